"""The check `limit_coverage`: whether the scan covers the whole range of the limit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from emcflow.physics.bands import merge_bands
from emcflow.physics.chunks import by_chunks
from emcflow.physics.constants import Floats
from emcflow.physics.grids import BAND_EDGE, SWEEP_POINTS, swept_ranges
from emcflow.physics.limits import Limit, Line
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import count, hertz, listing, span
from emcflow.tasks.common.limits.readings import Reading
from emcflow.tasks.context import Context

Range: TypeAlias = tuple[float, float]

_HOLE = 2.9  # times the steps beside it: two rows are missing
_THINNED = 1.9  # times the step of another trace


def check_coverage(
    context: Context[Any], limit: Limit, scan: Reading, required_hz: Range | None
) -> None:
    """Publish `limit_coverage`. A gap in the scan does not change the check `limit`."""
    low, high = required_hz or (0.0, np.inf)
    needed = _merged([(max(line.start_hz, low), min(line.stop_hz, high)) for line in limit.lines])
    if not needed:
        raise InputError(
            f"{limit.name} has no band from {span(low, high)}",
            key="required_range_hz",
            fix="give the range in Hz, such as [30e6, 1e9]",
        )
    grids = scan.grids_hz or (scan.frequency_hz,)
    findings = _unswept(needed, grids[0], is_required=bool(required_hz))
    if required_hz and (beyond := _uncovered(required_hz, [(needed[0][0], needed[-1][1])])):
        listed = " or ".join(span(*gap) for gap in beyond)
        text = f"{limit.title} sets no limit from {listed}, so nothing is judged there."
        remedy = "narrow the required frequency range, or add a limit for the rest"
        findings.append(Finding("warning", text, remedy, code="no_limit", key="required_range_hz"))
    if len(grids[0]) < SWEEP_POINTS and not findings:
        listed = count(len(grids[0]), "frequency", "frequencies")
        text = f"The readings are a list of {listed}, and nothing is known between them."
        remedy = "add a peak sweep, with these readings as its final measurements"
        findings.append(Finding("warning", text, remedy, code="not_a_sweep"))
    elif not findings:
        lines = limit.lines_for(scan.frequency_hz)
        gaps = (unseen_between(line, grids, scan.detector, scan.rbw_hz) for line in lines)
        findings += [finding for found in gaps for finding in found][:1]
    passed = f"The sweep covers the limit from {span(needed[0][0], needed[-1][1])}."
    context.judge("limit_coverage", findings, passed, clause=limit.source, role="aside")


def _unswept(needed: list[Range], frequency_hz: Floats, *, is_required: bool) -> list[Finding]:
    swept = _merged(swept_ranges(frequency_hz))
    # A sweep may stop one step short of an edge, but no further.
    step_hz = float(np.diff(frequency_hz[[0, 1, -2, -1]])[::2].max()) if swept else 0.0
    missing = [gap for band in needed for gap in _uncovered(band, swept, step_hz)]
    if not missing:
        return []
    text = f"Nothing was measured from {listing([span(*gap) for gap in missing], 6)}."
    values = {"ranges_hz": [list(map(float, gap)) for gap in missing]}
    finding = Finding("inconclusive", text, "sweep that range too", code="not_swept", values=values)
    if is_required:
        return [finding]
    remedy = "sweep that range too, or state the frequency range that the test plan requires"
    return [replace(finding, status="warning", fix=remedy, key="required_range_hz")]


def unseen_between(
    line: Line, grids_hz: Sequence[Floats], detector: str, rbw_hz: float | None
) -> Iterator[Finding]:
    """Find the reasons why sweeps may miss a signal between their points, in the band of one line.

    `grids_hz` holds the frequencies of each trace that has a grid of its own.
    """
    parts = [grid[line.within(grid)] for grid in grids_hz]
    inside_hz = min(parts, key=len)
    narrowest_hz = line.bandwidth_at(inside_hz[:1])
    if not by_chunks(lambda a, b: b - a > narrowest_hz, inside_hz[:-1], inside_hz[1:]).any():
        return
    steps = np.diff(inside_hz)
    width_hz = line.bandwidth_at(inside_hz[:-1])
    if rbw_hz and detector != "quasi-peak":  # that detector exists in its own bandwidth only
        width_hz = np.maximum(width_hz, rbw_hz)
    wide = steps > width_hz * (1 + BAND_EDGE)
    if not wide.any():
        return
    at = int(np.argmax(np.where(wide, steps, 0)))
    if detector != "peak":  # an analyser's peak detector watches its whole bin
        text = (
            f"Steps of up to {hertz(steps[at])} are wider than the bandwidth of "
            f"{hertz(width_hz[at])}, so the {detector} detector misses signals between them."
        )
        remedy = f"sweep in steps of {hertz(width_hz[at] / 2)}, or with the peak detector first"
        yield Finding("warning", text, remedy, code="wide_steps", values={"step_hz": steps[at]})
    beside = np.pad(steps, 1)
    holes = wide & (steps > _HOLE * np.maximum(beside[:-2], beside[2:])) & (len(steps) > 2)
    for at in np.flatnonzero(holes)[:1].tolist():
        text = f"The sweep has a gap from {span(inside_hz[at], inside_hz[at + 1])}."
        yield Finding(
            "warning",
            text,
            "export the whole sweep again",
            code="gap_in_sweep",
            values={"from_hz": inside_hz[at], "to_hz": inside_hz[at + 1]},
        )
    most = max(map(len, parts))
    if most - 1 > _THINNED * len(steps):
        text = (
            f"One trace has {len(inside_hz):,} points where another has {most:,}, so it may have "
            "been thinned and lost its peaks."
        )
        yield Finding(
            "warning", text, "export every trace with all its points", code="thinned_trace"
        )


def _merged(ranges: list[Range]) -> list[Range]:
    """The union of ranges, without those that are empty."""
    bands = np.array([part for part in ranges if part[0] < part[1]]).reshape(-1, 2)
    return [(start, stop) for start, stop in merge_bands(bands).tolist()]


def _uncovered(band: Range, swept: list[Range], slack_hz: float = np.inf) -> list[Range]:
    starts = [band[0], *(max(stop, band[0]) for _, stop in swept)]
    stops = [*(min(start, band[1]) for start, _ in swept), band[1]]
    gaps = zip(starts, stops, strict=True)
    return [(a, b) for a, b in gaps if b - a > min(BAND_EDGE * a, 1.01 * slack_hz + 1e-9 * b)]
