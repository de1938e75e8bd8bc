"""Read every member's field at the same spectral lines."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from emcflow.physics.combs import default_tolerance, is_dense, swept_lines
from emcflow.physics.constants import Floats
from emcflow.physics.correction_factor import pattern_factor
from emcflow.physics.grids import nearest
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest_limits import COMB_LINES
from emcflow.schemas.manifests.correlation_study import is_named
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.upstream.budget import budget_column
from emcflow.tasks.common.upstream.correction_factor import WIDEST_LINE_GAP_HZ, wide_gap_starts
from emcflow.tasks.common.upstream.reference_source import Trace
from emcflow.tasks.context import Tables
from emcflow.tasks.kinds.correlation_study.conditions import judge_conditions, require_alike
from emcflow.tasks.kinds.correlation_study.members import CLAUSE, Member, Study, gather


def match_lines(context: Study) -> Tables:
    """Check that the members are comparable, and read each at the lines that all of them have."""
    members = gather(context)
    require_alike(context, members)
    _require_budgets_are_used(context, members)
    judge_conditions(context, members)

    traces = [Trace.of(member.rows, "field_dbuv_m") for member in members]
    read: Callable[[Trace], Floats]
    if context.manifest.source_type == "noise":
        lines_hz, tolerance_hz = max(traces, key=_median_step).frequency_hz, 0.0
        read = partial(Trace.interpolated, frequency_hz=lines_hz)
        context.note("The noise source's spectra are interpolated onto the coarsest of the grids.")
    else:
        cells = [t for t, member in zip(traces, members, strict=True) if member.role == "cell"]
        lines_hz = _comb_lines(context, cells)
        tolerance_hz = context.manifest.tolerance_hz or default_tolerance(lines_hz)
        read = partial(Trace.at_lines, lines_hz=lines_hz, tolerance_hz=tolerance_hz)
    context.facts["tolerance_hz"] = tolerance_hz

    levels = np.array([read(trace) for trace in traces])
    is_present = np.isfinite(levels)
    common = is_present.all(axis=0)
    names = np.array([member.name for member in members])
    if not common.any():
        raise InputError(
            f"no line is present in every member within {hertz(tolerance_hz)}. Of {len(lines_hz)}, "
            + ", ".join(
                f"{name} has {n}" for name, n in zip(names, is_present.sum(1), strict=True)
            ),
            fix='check comb_spacing_hz, widen tolerance_hz, or give source_type = "noise"',
        )
    lost = np.flatnonzero(is_present.any(axis=0) & ~common)
    dropped = pd.DataFrame(
        {
            "frequency_hz": lines_hz[lost],
            "members": [", ".join(names[~is_present[:, i]]) for i in lost],
        }
    )
    lacking = names[~is_present[:, lost].all(axis=1)].tolist()
    _judge_lines(context, lines_hz[common], tolerance_hz, lacking, len(lost))
    frames = [
        pd.DataFrame(
            {
                "member": member.name,
                "site": member.site_id,
                "role": member.role,
                "frequency_hz": lines_hz[common],
                "field_dbuv_m": level[common],
                "pattern_db": _pattern(member, read, len(lines_hz))[common],
                "uncertainty_db": _uncertainty(context, member, lines_hz[common]),
            }
        )
        for member, level in zip(members, levels, strict=True)
    ]
    return {"measurements": pd.concat(frames), "dropped_lines": dropped}


def _median_step(trace: Trace) -> float:
    steps = np.diff(trace.frequency_hz)
    return float(np.median(steps)) if steps.size else math.inf


def _comb_lines(context: Study, cells: Sequence[Trace]) -> Floats:
    """The stated lines, or those of a cell, which unlike an open site has no ambient signals."""
    if spacing_hz := context.manifest.comb_spacing_hz:
        lines = float(max(trace.frequency_hz[-1] for trace in cells)) / spacing_hz
        COMB_LINES.require(lines, "comb_spacing_hz")
        return np.arange(1.0, math.ceil(lines) + 1) * spacing_hz
    swept = [swept_lines(trace.frequency_hz, trace.level_db) for trace in cells]
    if peaks := [lines_hz for lines_hz in swept if lines_hz is not None]:
        context.note("The comb's lines are the evenly spaced peaks of a cell's sweep.")
        return max(peaks, key=len)
    return max((trace.frequency_hz for trace in cells), key=len)


def _judge_lines(
    context: Study, lines_hz: Floats, tolerance_hz: float, lacking: list[str], dropped: int
) -> None:
    detail = (
        f"Every member measured the same {count(len(lines_hz), 'line')}, "
        f"{span(lines_hz[0], lines_hz[-1])}."
    )
    findings = []
    if dropped:
        text = (
            f"Lines are missing or in the noise in {', '.join(lacking)}. {dropped:,} are left out."
        )
        findings.append(
            Finding(
                "warning",
                f"{text} {detail}",
                "measure those lines again in those facilities",
                code="missing_lines",
                values={"members": lacking, "lines": dropped},
            )
        )
    is_guess = tolerance_hz > 0 and not context.manifest.comb_spacing_hz and is_dense(lines_hz)
    context.facts["lines_guessed"] = is_guess
    if is_guess:
        text = (
            "The frequencies are so close together that they may be a whole sweep, with noise "
            "between the comb's lines."
        )
        remedy = "state the comb's line spacing, or that the source is a noise source"
        findings.append(
            Finding("warning", text, remedy, code="lines_guessed", key="comb_spacing_hz")
        )
    context.judge("line_matching", findings, detail, value=dropped, bound=0, clause=CLAUSE)
    if len(lines_hz) > 1:
        widest_hz = float(np.diff(lines_hz).max())
        context.add_check(
            "line_spacing",
            "warning" if wide_gap_starts(lines_hz, tolerance_hz).size else "pass",
            f"The widest gap between lines is {hertz(widest_hz)}.",
            remedy="use a comb with lines at most 10 MHz apart",
            value=widest_hz,
            bound=WIDEST_LINE_GAP_HZ,
            unit="Hz",
            clause=CLAUSE,
        )


def _pattern(member: Member, read: Callable[[Trace], Floats], lines: int) -> Floats:
    """A cell's pattern factor, or NaN."""
    if not member.result.has("pattern"):
        return np.full(lines, np.nan)
    angles = member.result.table("pattern").groupby("start_angle_deg")
    return pattern_factor(np.array([read(Trace.of(rows, "field_dbuv_m")) for _, rows in angles]))


def _require_budgets_are_used(context: Study, members: Sequence[Member]) -> None:
    for word in context.manifest.budgets:
        if not any(is_named(word, member.name, member.site_id) for member in members):
            raise InputError(
                f'"{word}" is not a member, nor the site of one',
                key="budgets",
                fix=suggest(word, [name for m in members for name in (m.name, m.site_id)]),
            )


def _uncertainty(context: Study, member: Member, lines_hz: Floats) -> Floats:
    """A member's expanded uncertainty, or NaN."""
    for word, reference in context.manifest.budgets.items():
        if is_named(word, member.name, member.site_id):
            budget = context.result(reference, "uncertainty-budget", key="budgets")
            return budget_column(budget, "expanded_db", lines_hz, key="budgets")
    if "uncertainty_db" not in member.rows:
        return np.full(len(lines_hz), np.nan)
    own: Floats = member.rows["uncertainty_db"].to_numpy()
    return own[nearest(member.rows["frequency_hz"].to_numpy(), lines_hz)]
