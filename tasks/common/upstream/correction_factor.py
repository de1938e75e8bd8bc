"""Applying a correlation study's correction factor to another campaign's frequencies."""

from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import ROUNDING
from emcflow.reports.wording import name_and_unit
from emcflow.schemas.comparability import SIZES, correlation_settings, same_size, target_words
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.result import Result
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.context import Context

WIDEST_LINE_GAP_HZ = 10e6
"""The maximum spacing of a comb generator's lines, according to the draft."""
_SAME_LINE = 1e-3  # a frequency this close to the study's first or last line is that line


def correction_at(
    context: Context[Any],
    reference: str,
    frequency_hz: Floats,
    *,
    target_type: str,
    distance_m: float,
    detector: str | None = None,
) -> Floats:
    """The study's correction factor in dB, to subtract from the field.

    Publishes the check `correction`.
    """
    study = context.result(reference, "correlation-study", key="correction")
    _require_same_target(study, target_words(target_type, distance_m))
    findings = _compare_cells(context, study)
    table = study.table("correction")
    lines_hz = table["frequency_hz"].to_numpy()
    _require_covered(study, lines_hz, frequency_hz)

    findings += _compare_settings(context, study)
    if detector and detector != study.facts["detector"]:
        context.note(
            f"The correction was found with the {study.facts['detector']} detector and is applied "
            f"to {detector} readings too: it describes the cell, not the signal."
        )
    tolerance_hz = float(study.facts["tolerance_hz"] or 0)
    if gaps := _wide_gaps(lines_hz, frequency_hz, tolerance_hz):
        text = (
            f"The correction is interpolated across {count(len(gaps), 'gap')} of more than "
            f"{hertz(WIDEST_LINE_GAP_HZ)} between the study's lines, first from {span(*gaps[0])}."
        )
        findings.append(
            Finding("warning", text, "add lines there to the study", code="wide_line_gap")
        )
    findings += _changed_since(context, study)
    # Lines that the study lacks matter only where they leave a gap that this campaign uses.
    but = (
        ["line_spacing"] if study.facts.get("lines_guessed") else ["line_spacing", "line_matching"]
    )
    findings += inherited_findings(context, study, but=but)
    passed = f"{study.campaign} holds for this cell, target and frequency range."
    context.judge("correction", findings, passed, clause=f"{DRAFT}, A.4 and eq. A.19")
    correction_db: Floats = table["correction_db"].to_numpy()
    return np.interp(np.log(frequency_hz), np.log(lines_hz), correction_db)


def _changed_since(context: Context[Any], study: Result) -> list[Finding]:
    changed, made, day = context.cell.changed, study.measured_on, context.manifest.date
    is_member = context.inputs.site_id in set(study.table("members")["site"])
    if not (is_member and changed and made and made < changed <= (day or changed)):
        return []
    text = f"The cell was changed on {changed}, after {study.campaign} began."
    return [
        Finding("warning", text, "measure the reference source in it again", code="site_changed")
    ]


def _require_same_target(study: Result, wanted: str) -> None:
    studied = target_words(str(study.facts["target_type"]), float(study.facts["distance_m"] or 0))
    if studied != wanted:
        raise InputError(
            f"{study.campaign} holds for the target {studied}, and this target is {wanted}",
            key="correction",
            fix="correlate to the study's target, or remove the correction",
        )


def _compare_cells(context: Context[Any], study: Result) -> list[Finding]:
    """Refuse a cell that the study does not hold for. Returns what could not be compared."""
    cell, facts = context.cell, study.facts

    def refusal(reason: str) -> InputError:
        fix = "name a study that holds for this cell, or remove the correction"
        return InputError(f"{study.campaign} {reason}", key="correction", fix=fix)

    if cell.type != facts["cell_type"]:
        raise refusal(f"is for cells of type {facts['cell_type']}, and this is a {cell.type}")
    if facts["only_cell"] not in (None, context.inputs.site_id):
        raise refusal(f"has a single cell, so it holds for {facts['only_cell']} only")
    is_member = context.inputs.site_id in set(study.table("members")["site"])
    unknown = []
    for name in SIZES:
        own, studied = getattr(cell, name), facts[f"cell_{name}"]
        if own is None or studied is None:
            unknown.append(name)
        elif not same_size(own, float(studied)):
            raise refusal(f"is for cells with {name} = {studied:g}, and this one has {own:g}")
    if is_member or not unknown:
        return []
    text = "The cell cannot be shown to be of the study's size."
    sizes = " and ".join(name_and_unit(name)[0].lower() for name in unknown)
    remedy = f"state the {sizes} of every cell"
    return [Finding("warning", text, remedy, code="cell_size_unknown", key=f"site.{unknown[0]}")]


def _require_covered(study: Result, lines_hz: Floats, frequency_hz: Floats) -> None:
    first, last = float(lines_hz[0]), float(lines_hz[-1])
    low, high = float(frequency_hz.min()), float(frequency_hz.max())
    tolerance_hz = float(study.facts["tolerance_hz"] or 0)
    below, above = (min(tolerance_hz, _SAME_LINE * end) + ROUNDING * end for end in (first, last))
    if low < first - below or high > last + above:
        raise InputError(
            f"{study.campaign} covers {span(first, last)}, but is needed from {span(low, high)}",
            key="correction",
            fix="a correction is never extrapolated: extend the study, or measure the rest of "
            "the range as a campaign without one",
        )


def _compare_settings(context: Context[Any], study: Result) -> list[Finding]:
    if not isinstance(context.manifest, Emission):
        return []
    return [
        Finding(
            "warning",
            f'The setting "{name_and_unit(name)[0]}" is {studied} for the study\'s cells, '
            f"but {own} for this EUT.",
            "use the study's setting for this EUT",
            code="other_setting",
            key=name if hasattr(context.manifest, name) else f"target.{name}",
            values={"study": studied, "eut": own},
        )
        for name, own in correlation_settings(context.manifest).items()
        if (studied := study.facts.get(f"correlated_{name}", own)) != own
    ]


def wide_gap_starts(lines_hz: Floats, tolerance_hz: float) -> Floats:
    """The lines that are too far from the next one."""
    return lines_hz[:-1][np.diff(lines_hz) > WIDEST_LINE_GAP_HZ * (1 + ROUNDING) + 2 * tolerance_hz]


def _wide_gaps(
    lines_hz: Floats, frequency_hz: Floats, tolerance_hz: float
) -> list[tuple[float, float]]:
    """The wide gaps in which some frequency lies."""
    starts = wide_gap_starts(lines_hz, tolerance_hz)
    stops = lines_hz[np.searchsorted(lines_hz, starts) + 1]
    return [
        (start, stop)
        for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        if ((frequency_hz > start + tolerance_hz) & (frequency_hz < stop - tolerance_hz)).any()
    ]
