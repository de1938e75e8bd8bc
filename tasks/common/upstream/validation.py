"""Whether a facility's validations cover a measurement: in time, in outcome and in frequency."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Cell
from emcflow.tasks.common.clauses import DRAFT, OWN_RULE
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context

CLAUSE = f"{DRAFT}, 5.2.2"
CRITERIA = ("uniformity", "tem_mode", "two_port", "attenuation", "vswr")
"""The checks of the facility itself. The table `usable_ranges` shows where they are met."""
AMPLIFIER_CHECKS = ("saturation",)
"""These say nothing about the facility. An immunity test judges them at its own powers."""


def valid_until(
    day: datetime.date, changed: datetime.date | None = None, years: int = 1
) -> datetime.date:
    """The last day of a validation's validity: its anniversary, or the day before a change."""
    is_leap_day = (day.month, day.day) == (2, 29)
    anniversary = day.replace(year=day.year + years, day=28 if is_leap_day else day.day)
    if changed and day < changed <= anniversary:
        return changed - datetime.timedelta(days=1)
    return anniversary


def validation_clause(context: Context[Manifest], of_cell: str = CLAUSE) -> str:
    """Return the clause on a validation's validity. Only for a cell does a source have one."""
    return of_cell if isinstance(context.site, Cell) else OWN_RULE


def named_validation(
    context: Context[Manifest], reference: str, kind: str, key: str = "validation"
) -> Result:
    """The result that a manifest names, which must be of this kind and of its own site."""
    validation = context.result(reference, kind, key=key)
    if validation.site_id != context.inputs.site_id:
        raise InputError(
            f'"{reference}" validates {validation.site_id}, not {context.inputs.site_id}',
            key=key,
            fix=f"name a validation of this {context.facility}",
        )
    return validation


def check_validation(
    context: Context[Manifest],
    reference: str,
    frequency_hz: Floats,
    key: str = "validation",
    *,
    judged: Bools | None = None,
) -> Bools:
    """`check_validations` for the one validation that a cell has."""
    validation = named_validation(context, reference, "cell-validation", key)
    usable = usable_at(validation, frequency_hz)
    return check_validations(context, [validation], frequency_hz, usable, judged=judged)


def check_validations(
    context: Context[Manifest],
    validations: Sequence[Result],
    frequency_hz: Floats,
    usable: Bools,
    *,
    judged: Bools | None = None,
    proviso: str = "",
) -> Bools:
    """Return where the facility is valid, and publish `validation` and `validated_range`.

    `usable` is where the validations hold, and `proviso` qualifies the message where they do not.
    A caller that gives the `judged` frequencies must not pass those that are not valid.
    Otherwise one frequency outside the usable range withholds the pass of the whole campaign.
    """
    is_whole, noun = judged is None, context.facility
    judged = np.ones(len(frequency_hz), dtype=bool) if judged is None else judged
    outside = int(np.count_nonzero(judged & ~usable))
    where = describe_ranges(frequency_hz, judged & ~usable)
    names = " and ".join(validation.campaign for validation in validations)
    verb = "does" if len(validations) == 1 else "do"
    context.add_check(
        "validated_range",
        "inconclusive" if outside else "pass",
        f"{names} {verb} not show the {noun} to be valid{proviso} at {where}."
        if outside
        else f"Every frequency lies in a range where the validation shows the {noun} to be usable.",
        remedy=f"validate the {noun} there, or measure those frequencies in another facility",
        value=outside,
        bound=0,
        unit="frequencies",
        clause=validation_clause(context, f"{DRAFT}, 5.2.2.2 and 5.2.2.3"),
        role="condition" if is_whole else "aside",
    )
    findings = [finding for one in validations for finding in _change(context, one)]
    findings += _later_failures(context, validations, frequency_hz[judged])
    has_lapsed = any(finding.status == "inconclusive" for finding in findings)
    _check_validity(context, validations, findings, has_lapsed, outside_range=bool(outside))
    day = context.manifest.date
    has_ended = any(day and one.valid_until and day > one.valid_until for one in validations)
    return usable & (not (has_lapsed or has_ended))


def usable_at(validation: Result, frequency_hz: Floats) -> Bools:
    """Which frequencies lie in one of a validation's usable ranges."""
    ranges = validation.table("usable_ranges")
    starts = np.append(-np.inf, ranges["from_hz"].to_numpy() * (1 - ROUNDING))
    ends = np.append(-np.inf, ranges["to_hz"].to_numpy() * (1 + ROUNDING))
    return np.asarray(frequency_hz <= ends[np.searchsorted(starts, frequency_hz, side="right") - 1])


def refused_at(validation: Result, frequency_hz: Floats) -> Bools:
    """Which frequencies lie in the range that a validation judged, and are not usable."""
    ends_hz = [validation.facts.get(f"judged_{end}_hz") for end in ("from", "to")]
    if None in ends_hz:  # a cell's result from before these facts
        swept = validation.table("uniformity" if validation.has("uniformity") else "two_port")
        ends_hz = swept["frequency_hz"].iloc[[0, -1]].tolist()
    low_hz, high_hz = np.array(ends_hz, dtype=float)
    inside: Bools = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
    return inside & ~usable_at(validation, frequency_hz)


def failed_criteria(validation: Result) -> list[str]:
    """Those of the checks of the facility itself that failed."""
    verdicts = validation.record.verdicts
    return [v.check for v in verdicts if v.check in CRITERIA and v.status == "fail"]


def _check_validity(
    context: Context[Manifest],
    validations: Sequence[Result],
    findings: list[Finding],
    has_lapsed: bool,
    *,
    outside_range: bool,
) -> None:
    """Publish `validation`. The check `validated_range` reports where a criterion fails."""
    day = context.manifest.date
    for validation in validations:
        name, made, verdicts = (
            validation.campaign,
            validation.measured_on,
            validation.record.verdicts,
        )
        not_warnings = [v.check for v in verdicts if v.check in CRITERIA and v.status != "warning"]
        findings += inherited_findings(
            context,
            validation,
            but=(*not_warnings, *AMPLIFIER_CHECKS, "range"),
            overdue=None if has_lapsed else "inconclusive",
        )
        if made and day and made > day:
            text = f"{name} was made on {made}, after this measurement."
            remedy = f"use the validation that was valid on {day}"
            findings.append(
                Finding("warning", text, remedy, code="validated_later", key="validation")
            )
    follows = "validated_range" if outside_range and not findings else ""
    for validation in validations:
        if failed := failed_criteria(validation):
            checks = " and ".join(failed).replace("_", " ")
            text = f"{validation.campaign} failed in {checks}, in a part of its range."
            remedy = f"have the {context.facility} repaired, or validate it for a narrower range"
            findings.append(
                Finding("warning", text, remedy, code="partly_failed", values={"checks": failed})
            )
    first_due = min(validations, key=lambda one: one.valid_until or datetime.date.max)
    made, years = first_due.measured_on, int(first_due.facts.get("valid_years") or 1)
    context.judge(
        "validation",
        findings,
        " ".join(f"{v.campaign} was made on {v.measured_on}, and is valid." for v in validations),
        value=(day - made).days if made and day else None,
        bound=(valid_until(made, years=years) - made).days if made else None,
        unit="days",
        clause=validation_clause(context),
        follows=follows,
    )


def _change(context: Context[Manifest], validation: Result) -> Iterator[Finding]:
    made, changed = validation.measured_on, context.site.changed if context.site else None
    dates, noun = (made, context.manifest.date or datetime.date.max), context.facility
    if made and changed and min(filter(None, dates)) < changed <= max(filter(None, dates)):
        text = f"The {noun} was changed on {changed}, between {validation.campaign} and this test."
        remedy = f"use a validation of the {noun} as it was at the test"
        yield Finding("inconclusive", text, remedy, code="site_changed", key="validation")


def _later_failures(
    context: Context[Manifest], validations: Sequence[Result], frequency_hz: Floats
) -> Iterator[Finding]:
    """Check the site's validations between those that are named and the test.

    A failure in an aspect that the test does not depend on, such as another distance, only warns.
    """
    noun = context.facility
    for name, later in context.later.items():
        if later is None:
            text = f"The later validation {name} cannot be processed, and may have failed."
            remedy = "correct its input, or remove it from the lab"
            yield Finding("inconclusive", text, remedy, code="later_validation_unusable")
            continue
        alike = [one for one in validations if one.facts.get("aspect") == later.facts.get("aspect")]
        named, day = min(alike or validations, key=_day), _day(later)
        if day <= _day(named):
            continue
        failed = refused_at(later, frequency_hz)
        if failed_criteria(later) and failed.any():
            text = (
                f"The {noun} failed {name} on {day}, after {named.campaign} and "
                f"before this test, at {describe_ranges(frequency_hz, failed)}."
            )
            remedy = f"repair and validate the {noun}, then test again"
            yield Finding(
                "inconclusive" if alike else "warning",
                text,
                remedy,
                code="later_validation_failed",
                values={"campaign": name},
            )
        elif alike:
            context.note(f"The {noun} was validated again before this test: see {name}.")


def _day(validation: Result) -> datetime.date:
    return validation.measured_on or datetime.date.min
