"""The checks of an uncertainty budget."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from emcflow.schemas import manifest_limits as limits
from emcflow.schemas.budget_templates import fold
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.uncertainty_budget import Input, UncertaintyBudget
from emcflow.schemas.result import Result
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.common.upstream.budget import IN_CELL, ON_SITE, facility
from emcflow.tasks.common.upstream.validation import AMPLIFIER_CHECKS, CRITERIA, failed_criteria
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.uncertainty_budget.bands import Range
from emcflow.tasks.kinds.uncertainty_budget.lines import Entry, input_key, template_line

_COVERAGE_TOLERANCE = 1.05  # Monte Carlo may reach this far beyond U before it matters
_OF_CELLS = ("Field non-uniformity", "Manipulator")
_OF_ANTENNAS = ("antennafactor", "siteimperfection", "siteattenuation")
_COMPUTED_LINES = {
    "from_validation": "Field non-uniformity",
    "mismatch": "Mismatch",
    "separation_tolerance_m": "Separation",
    "noise_floor": "Noise floor",
}


def require_allowed_size(manifest: UncertaintyBudget, bands: Sequence[Range]) -> None:
    """Refuse a budget that is too large. Each input counts once for every band that it is in."""
    given = [(band, line) for band in bands for line in manifest.inputs if band.includes(line)]
    limits.BUDGET_LINES.require(len(given), "bands")
    texts = (text for band, line in given for text in (band.name, line.name, line.comment or ""))
    limits.BUDGET_TEXT.require(sum(map(len, texts)), "bands")


def require_omitted_lines_exist(manifest: UncertaintyBudget, bands: Sequence[Range]) -> None:
    """Refuse to omit an unknown line, because a misspelt name would keep the real one."""
    for index, given in enumerate(manifest.inputs):
        meant = [band for band in bands if band.includes(given)]
        if given.omit and not any(template_line(band, given.name) for band in meant):
            names = {line.name for b in meant if b.template for line in b.template.lines}
            raise InputError(
                f'the template has no line "{given.name}" to omit',
                key=input_key(manifest, index),
                fix=suggest(given.name, names),
            )


def judge_template(
    context: Context[UncertaintyBudget], bands: Sequence[tuple[Range, list[Entry]]]
) -> None:
    """Warn of a line that may count twice, and of a template used outside its range."""
    findings, remedy = [], "correct the budget's lines and bands"
    for band, entries in bands:
        template = band.template
        if template is None:
            continue
        kept = [entry for entry in entries if entry.origin == "template"]
        for entry in kept:
            if printed := entry.line.printed_standard_db:
                context.note(
                    f"{template.table} prints u = {printed:g} dB for {entry.line.name}, although "
                    f"its bounds give {entry.standard_from_bounds_db:.2f} dB. The printed value "
                    "is used; override the line to replace it."
                )
        for given in context.manifest.inputs:
            added = band.includes(given) and not template_line(band, given.name)
            if added and (similar := _similar_line(given, [entry.line.name for entry in kept])):
                text = (
                    f'"{given.name}" is counted as well as the template\'s "{similar}": use that '
                    "name to replace it, or give that line a value of its own to keep both."
                )
                findings.append(
                    Finding(
                        "warning",
                        text,
                        remedy,
                        code="counted_twice",
                        key="inputs",
                        values={"input": given.name, "template_line": similar},
                    )
                )
        ends = (band.from_hz, band.to_hz)
        if any(f and not (template.from_hz or f) <= f <= (template.to_hz or f) for f in ends):
            text = f'The band "{band.name}" goes beyond the range of {template.table}.'
            findings.append(
                Finding(
                    "warning",
                    text,
                    remedy,
                    code="outside_template",
                    key="bands",
                    values={"band": band.name},
                )
            )
    tables = dict.fromkeys(band.template.table for band, _ in bands if band.template)
    if tables:
        names = " and ".join(tables)
        passed = f"The budget is based on {names}."
        context.judge("template", findings, passed, clause=f"{DRAFT}, {names}")


def _similar_line(given: Input, names: list[str]) -> str | None:
    """The template's line that an added input was probably meant to replace."""
    for key, name in _COMPUTED_LINES.items():
        if getattr(given, key) is not None and name in names:
            return name
    by_fold = {fold(name): name for name in names}
    close = get_close_matches(fold(given.name), by_fold, n=1, cutoff=0.8)
    return by_fold[close[0]] if close else None


def judge_validations(context: Context[UncertaintyBudget]) -> None:
    """Check that the budget's validations passed, and publish their site."""
    names = dict.fromkeys(i.from_validation for i in context.manifest.inputs if i.from_validation)
    validations = [context.upstream[name] for name in names]
    cells = sorted({str(validation.site_id) for validation in validations})
    if context.inputs.site_id and set(cells) - {context.inputs.site_id}:
        raise InputError(
            f"the budget is for {context.inputs.site_id}, but uses a validation of "
            + ", ".join(cells),
            key="site",
            fix="name a validation of the same site",
        )
    context.facts["for_site"] = cells[0] if len(cells) == 1 else context.inputs.site_id
    if not validations:
        return
    dates = [context.manifest.date, *(validation.measured_on for validation in validations)]
    ends = [validation.valid_until for validation in validations]
    for fact, days in (("measured_from", dates), ("inputs_valid_until", ends)):
        context.facts[fact] = min((day.isoformat() for day in days if day), default=None)
    # A σ over its acceptance limit is still a valid input: the cell fails, and not the budget.
    findings = [
        finding
        for validation in validations
        for finding in inherited_findings(context, validation, but=(*AMPLIFIER_CHECKS, *CRITERIA))
    ]
    findings += [
        Finding(
            "warning",
            f"Non-uniformity comes from {validation.campaign}, which did not pass.",
            "name a validation that passed",
            code="validation_not_passed",
            key="inputs",
            values={"validation": validation.campaign},
        )
        for validation in validations
        if failed_criteria(validation) or _is_inconclusive(validation)
    ]
    passed = f"Non-uniformity comes from {', '.join(names)}."
    context.judge("validation", findings, passed, clause=f"{DRAFT}, eq. F.6 to F.11")


def _is_inconclusive(validation: Result) -> bool:
    """Whether uniformity is inconclusive. A spread from too few positions may be too small."""
    verdict = validation.verdict("uniformity")
    return verdict is not None and verdict.status == "inconclusive"


def name_facility(context: Context[UncertaintyBudget], entries: Sequence[Entry]) -> None:
    """Publish the type of facility that the budget is for, where its lines or its site show it."""
    inputs, names = context.manifest.inputs, [fold(entry.line.name) for entry in entries]
    validated = [
        facility(context.upstream[i.from_validation].site) for i in inputs if i.from_validation
    ]
    of_cell = (
        IN_CELL in validated
        or any(line.separation_tolerance_m for line in inputs)
        or any(entry.origin == "template" and entry.line.name in _OF_CELLS for entry in entries)
    )
    if validated and not of_cell:
        context.facts["for_facility"] = validated[0]
    elif not of_cell and any(word in name for name in names for word in _OF_ANTENNAS):
        context.facts["for_facility"] = facility(context.site) or ON_SITE
    elif of_cell or (not context.site and fold(_OF_CELLS[0]) in names):
        context.facts["for_facility"] = IN_CELL
    else:
        context.facts["for_facility"] = facility(context.site)


def judge_totals(context: Context[UncertaintyBudget], summary: pd.DataFrame) -> None:
    """Compare U with the Monte Carlo interval, and with the reference value."""
    _judge_coverage(context, summary)
    _judge_reference(context, summary)


def _judge_coverage(context: Context[UncertaintyBudget], summary: pd.DataFrame) -> None:
    """Add the check `coverage`. The interval may be no wider than ±U, but it may be off centre.

    One-sided inputs move it. That hides no excess while it ends under the reference value.
    With no reference value nothing is added to a level, and an offset of up to u_c is accepted.
    """
    low, high, expanded, combined, reference = (
        summary[f"{name}_db"].to_numpy()
        for name in ("interval_low", "interval_high", "expanded", "combined", "reference_expanded")
    )
    reach, centred = np.maximum(np.abs(low), np.abs(high)), _COVERAGE_TOLERANCE * expanded
    is_beyond = reach > centred
    room = np.where(np.isnan(reference), combined, np.maximum(reference - centred, 0))
    bound = centred + np.where(is_beyond, np.minimum(np.abs(low + high) / 2, room), 0)
    worst = int(np.argmax(reach - (bound if (reach > bound).any() else centred)))
    row, is_covered = summary.iloc[worst], reach[worst] <= bound[worst]
    interval = (
        f"The Monte Carlo 95 % interval is {low[worst]:+.2f} to {high[worst]:+.2f} dB "
        f"({row['band']})"
    )
    stated = f"±{expanded[worst]:.2f} dB at k = 2"
    if not is_covered:
        detail = f"{interval}, so {stated} understates it."
        if (hidden := reach[worst] - np.maximum(expanded[worst], reference[worst])) > 0:
            detail += (
                f" It ends over the reference value of {reference[worst]:g} dB, so a margin of "
                f"under {hidden:.2f} dB may hide an excess."
            )
    elif is_beyond[worst]:
        detail = (
            f"{interval}. One-sided inputs move it off centre, but it is no wider than {stated}."
        )
        if not np.isnan(reference[worst]):
            detail += f" It ends under the reference value of {reference[worst]:g} dB."
    else:
        detail = f"{interval}, so {stated} is adequate."
    context.add_check(
        "coverage",
        "pass" if is_covered else "warning",
        detail,
        remedy="correct for the offset of one-sided inputs, or take more repeated readings",
        value=float(reach[worst]),
        bound=float(bound[worst]),
        unit="dB",
        clause="JCGM 101",
    )


def _judge_reference(context: Context[UncertaintyBudget], summary: pd.DataFrame) -> None:
    judged = summary.dropna(subset="reference_expanded_db")
    if judged.empty:
        return
    row = judged.iloc[int((judged["expanded_db"] - judged["reference_expanded_db"]).argmax())]
    context.add_check(
        "reference_uncertainty",
        "warning" if row["excess_db"] > 0 else "pass",
        f"U is {row['excess_db']:.2f} dB over the reference value ({row['band']}). That much is "
        "added to every level there before it is compared with a limit."
        if row["excess_db"] > 0
        else "U is within the reference value, so nothing is added to a level before it is "
        "compared with a limit.",
        remedy="reduce the largest inputs, or accept the excess",
        value=float(row["expanded_db"]),
        bound=float(row["reference_expanded_db"]),
        unit="dB",
        clause="CISPR 16-4-2",
    )
