"""Whether a scan has seen all that a band may hold."""

import math
from collections.abc import Iterator

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import BAND_EDGE, ROUNDING, SWEEP_POINTS, WIDEST_BIN, swept_ranges
from emcflow.physics.limits import Limit, Line
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.current_scan.readings import Acquisition, Readings
from emcflow.tasks.common.limits.coverage import unseen_between
from emcflow.tasks.context import Context

_FINE_STEP_HZ = 10e3


def judge_gaps(context: Context[HarnessScan], limit: Limit, readings: Readings) -> None:
    """Publish `limit_coverage` for a receiver's traces. It does not change the bands' status."""
    passed = "The sweeps leave no gap in the bands that they cover."
    findings = list(_gaps(context, limit, readings))[:1]
    context.judge("limit_coverage", findings, passed, clause=limit.source, role="aside")


def _gaps(context: Context[HarnessScan], limit: Limit, readings: Readings) -> Iterator[Finding]:
    frequency_hz, first = readings.frequency_hz, readings.traces[0]
    if context.manifest.lines_hz:
        text = "Only the stated lines were taken from the traces."
        yield Finding(
            "warning",
            text,
            "state no lines, so that the whole sweeps are judged",
            code="only_stated_lines",
            key="fundamental_hz" if context.manifest.fundamental_hz else "frequencies_hz",
        )
        return
    for line in limit.lines:
        inside_hz = frequency_hz[line.within(frequency_hz)]
        grids_hz = [trace.frequency_hz for trace in readings.traces]
        grids_hz.sort(key=lambda grid_hz: len(grid_hz[line.within(grid_hz)]))
        yield from unseen_between(
            line, grids_hz, context.handed(Acquisition).detector, first.rbw_hz
        )
        steps = np.diff(inside_hz)
        wide = steps[steps > np.maximum(WIDEST_BIN * inside_hz[1:], _FINE_STEP_HZ)]
        if len(wide):
            text = (
                f"Steps of up to {hertz(wide.max())} leave room for emissions that were not seen."
            )
            remedy = "sweep in steps of under 2 % of the frequency"
            yield Finding(
                "warning", text, remedy, code="wide_steps", values={"step_hz": wide.max()}
            )
    if len(frequency_hz) < SWEEP_POINTS:
        listed = count(len(frequency_hz), "frequency", "frequencies")
        text = f"The traces are a list of {listed}, and nothing is known between them."
        yield Finding("warning", text, "save a whole sweep at each position", code="not_a_sweep")


def shortfalls(context: Context[HarnessScan], line: Line, inside_hz: Floats) -> list[Finding]:
    """Find the reasons why the required part of a band does not count as measured."""
    manifest = context.manifest
    required = manifest.required_range_hz or (0.0, math.inf)
    low, high = max(line.start_hz, required[0]), min(line.stop_hz, required[1])
    if low >= high:
        return []
    findings = _unevaluated(context, low, high)
    remedy = f"measure there, or {'narrow' if required[0] else 'state'} the required range"

    def not_measured(text: str) -> Finding:
        return Finding("inconclusive", text, remedy, code="not_swept", key="required_range_hz")

    if not len(inside_hz):
        text = f"Nothing was measured from {span(low, high)}."
        return findings or [not_measured(text)]
    if manifest.method == "casm-fd" and not manifest.lines_hz:
        if not _is_swept(context.tables["field"]["frequency_hz"].to_numpy(), low, high):
            text = f"The traces cover only a part of the band from {span(low, high)}."
            findings.append(not_measured(text))
    elif high > (top_hz := _reach_of_lines(context)):
        text = f"Nothing was measured above {hertz(top_hz)}."
        findings.append(not_measured(text))
    return findings


def _unevaluated(context: Context[HarnessScan], low: float, high: float) -> list[Finding]:
    if "other_lines" not in context.tables:
        return []
    others = context.tables["other_lines"]["frequency_hz"]
    # A line on a band's edge may have been found just beyond it.
    slack_hz = context.handed(Acquisition).resolution_hz / 4
    others = others[others.between(low - slack_hz, high + slack_hz)]
    if others.empty:
        return []
    text = (
        f"The probe also shows {count(len(others), 'line')} not evaluated, the first at "
        f"{hertz(others.iloc[0])}."
    )
    remedy = "state the frequency of every line"
    return [Finding("inconclusive", text, remedy, code="lines_left_out", key="frequencies_hz")]


def _reach_of_lines(context: Context[HarnessScan]) -> float:
    """Return the frequency up to which no line can have been missed."""
    manifest = context.manifest
    top_hz = context.handed(Acquisition).nyquist_hz
    if manifest.fundamental_hz:
        top_hz = min(top_hz, (manifest.lines_hz[-1] + manifest.fundamental_hz) * (1 - ROUNDING))
    return top_hz


def _is_swept(frequency_hz: Floats, low: float, high: float) -> bool:
    """Whether one sub-range of the sweep reaches both edges, or stops within a step of them."""
    for start, stop in swept_ranges(frequency_hz):
        steps = np.diff(frequency_hz[(frequency_hz >= start) & (frequency_hz <= stop)])
        if len(steps):
            slack = np.minimum(1.01 * steps[[0, -1]], BAND_EDGE * np.array([low, high]))
            if start <= low + slack[0] and stop >= high - slack[1]:
                return True
    return False
