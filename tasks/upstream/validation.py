"""Whether a cell's validation covers a measurement: in time, in outcome and in frequency."""

import datetime
from collections.abc import Iterator

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.result import Result
from emcflow.tasks.clauses import DRAFT
from emcflow.tasks.context import Context, Finding
from emcflow.tasks.rules.doubts import doubts_about
from emcflow.tasks.sweeps.ranges import describe_ranges

CLAUSE = f"{DRAFT}, 5.2.2"
CRITERIA = ("uniformity", "tem_mode", "two_port")
AMPLIFIER_CHECKS = ("saturation",)
"""They say nothing of the cell. An immunity test judges them at its own powers."""


def valid_until(day: datetime.date, changed: datetime.date | None = None) -> datetime.date:
    """The last day on which a validation holds: its anniversary, or the eve of a change."""
    is_leap_day = (day.month, day.day) == (2, 29)
    anniversary = day.replace(year=day.year + 1, day=28 if is_leap_day else day.day)
    if changed and day < changed <= anniversary:
        return changed - datetime.timedelta(days=1)
    return anniversary


def check_validation(
    context: Context[Manifest],
    reference: str,
    frequency_hz: Floats,
    key: str = "validation",
    *,
    judged: Bools | None = None,
) -> Bools:
    """Where the cell is valid for this campaign. Publishes `validation` and `validated_range`.

    A caller that gives the frequencies that are `judged` withholds its pass frequency by
    frequency. Otherwise one frequency outside the usable range takes the pass from the whole.
    """
    validation = context.result(reference, "cell-validation", key=key)
    if validation.site_id != context.inputs.site_id:
        raise InputError(
            f'"{reference}" validates {validation.site_id}, not {context.inputs.site_id}',
            key=key,
            fix="name a validation of this cell",
        )
    is_whole = judged is None
    judged = np.ones(len(frequency_hz), dtype=bool) if judged is None else judged
    valid = _usable(validation, frequency_hz)
    outside = int(np.count_nonzero(judged & ~valid))
    where = describe_ranges(frequency_hz, judged & ~valid)
    context.verdict(
        "validated_range",
        "inconclusive" if outside else "pass",
        f"{validation.campaign} does not show the cell to be valid at {where}."
        if outside
        else "Every frequency lies in a range where the validation shows the cell to be usable.",
        remedy="validate the cell there, or measure those frequencies in another facility",
        value=outside,
        bound=0,
        unit="frequencies",
        clause=f"{DRAFT}, 5.2.2.2 and 5.2.2.3",
        role="condition" if is_whole else "aside",
    )
    lapses = [*_change(context, validation), *_overtaken(context, validation, frequency_hz[judged])]
    _judge_standing(context, validation, lapses, told_by_range=bool(outside))
    until, day = validation.valid_until, context.manifest.date
    return valid & (not lapses and not (until and day and day > until))


def _usable(validation: Result, frequency_hz: Floats) -> Bools:
    ranges = validation.table("usable_ranges")
    starts = np.append(-np.inf, ranges["from_hz"].to_numpy() * (1 - ROUNDING))
    ends = np.append(-np.inf, ranges["to_hz"].to_numpy() * (1 + ROUNDING))
    return np.asarray(frequency_hz <= ends[np.searchsorted(starts, frequency_hz, side="right") - 1])


def failed_criteria(validation: Result) -> list[str]:
    """Those of the checks of the cell itself that failed."""
    verdicts = validation.record.verdicts
    return [v.check for v in verdicts if v.check in CRITERIA and v.status == "fail"]


def _judge_standing(
    context: Context[Manifest], validation: Result, lapses: list[Finding], *, told_by_range: bool
) -> None:
    """The verdict `validation`. Where a criterion fails is left to `validated_range`."""
    name, made, day = validation.campaign, validation.measured_on, context.manifest.date
    graver = [
        v.check for v in validation.record.verdicts if v.check in CRITERIA and v.status != "warning"
    ]
    findings = lapses + doubts_about(
        context,
        validation,
        but=(*graver, *AMPLIFIER_CHECKS, "range"),
        overdue=None if lapses else "inconclusive",
    )
    if made and day and made > day:
        text = f"{name} was made on {made}, after this measurement."
        findings.append(Finding("warning", text, f"name the validation in force on {day}"))
    follows = "validated_range" if told_by_range and not findings else ""
    if failed := failed_criteria(validation):
        text = f"{name} failed in {' and '.join(failed)}, in a part of its range."
        remedy = "have the cell repaired, or narrow the validation with from_hz and to_hz"
        findings.append(Finding("warning", text, remedy))
    context.judge(
        "validation",
        findings,
        f"{name} was made on {made}, and is in force.",
        value=(day - made).days if made and day else None,
        bound=(valid_until(made) - made).days if made else None,
        unit="days",
        clause=CLAUSE,
        follows=follows,
    )


def _change(context: Context[Manifest], validation: Result) -> Iterator[Finding]:
    made, changed = validation.measured_on, context.cell.changed
    dates = (made, context.manifest.date or datetime.date.max)
    if made and changed and min(filter(None, dates)) < changed <= max(filter(None, dates)):
        text = f"The cell was changed on {changed}, between {validation.campaign} and this test."
        yield Finding("inconclusive", text, "name a validation of the cell as it was at the test")


def _overtaken(
    context: Context[Manifest], validation: Result, frequency_hz: Floats
) -> Iterator[Finding]:
    """What the cell's validations between the one that is named and the test have found."""
    for name, later in context.later.items():
        if later is None:
            text = f"The later validation {name} cannot be processed, and may have failed."
            yield Finding("inconclusive", text, "mend its input, or take it out of the lab")
            continue
        swept_hz = later.table("uniformity" if later.has("uniformity") else "two_port")
        low_hz, high_hz = swept_hz["frequency_hz"].iloc[[0, -1]]
        failed = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
        failed &= ~_usable(later, frequency_hz)
        if failed_criteria(later) and failed.any():
            text = (
                f"The cell failed {name} on {later.measured_on}, after {validation.campaign} and "
                f"before this test, at {describe_ranges(frequency_hz, failed)}."
            )
            yield Finding("inconclusive", text, "repair and validate the cell, then test again")
        else:
            context.note(f"The cell was validated again before this test: see {name}.")
