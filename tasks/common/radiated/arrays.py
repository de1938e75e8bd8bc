"""From `measurements` to arrays on one grid, and from arrays to `detector_fields`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from emcflow.physics import grids
from emcflow.physics.combs import noise_floor
from emcflow.physics.constants import Floats
from emcflow.physics.limits import standard_bandwidth_hz
from emcflow.schemas.columns import arrays, blocks, repeated
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.limits import DETECTORS
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.radiated.limit import limit_of
from emcflow.tasks.common.radiated.settings import ReceiverSettings
from emcflow.tasks.common.radiated.signal_lists import POLARISATIONS, side_by_side
from emcflow.tasks.context import Context

Trace: TypeAlias = tuple[Floats, Floats]
"""Frequencies and levels."""

AMBIENT, PATTERN, REFERENCE = "ambient", "pattern", "reference"
"""How the names of traces begin that are not the EUT's own readings."""
_UNITS = {"level_dbuv": "dBuV", "level_dbuv_m": "dBuV/m", "level_dbm": "dBm"}
_SIGNAL_DB = 6.0  # over the noise floor


@dataclass(frozen=True)
class Sweep:
    """One detector's traces on one grid."""

    detector: str
    frequency_hz: Floats
    names: list[str]
    levels: Floats
    """Shaped (names, frequencies). NaN where a signal has a final in one polarisation only."""
    ambient: Floats | None
    """NaN outside the required range, where it was not swept."""


def stored_traces(context: Context[Radiated], column: str) -> dict[str, dict[str, Trace]]:
    """A column of `measurements`, by detector and trace."""
    frame = context.tables["measurements"]
    frequency_hz, values = frame["frequency_hz"].to_numpy(), frame[column].to_numpy()
    traces: dict[str, dict[str, Trace]] = {}
    for (detector, name), rows in blocks(frame, "detector", "trace"):
        traces.setdefault(detector, {})[name] = frequency_hz[rows], values[rows]
    return traces


def product_traces(context: Context[Radiated]) -> dict[str, dict[str, Trace]]:
    """The EUT's own readings, by detector and trace."""
    by_detector = stored_traces(context, _level_column(context))
    return {detector: _of_product(traces) for detector, traces in by_detector.items()}


def _of_product(traces: Mapping[str, Trace]) -> dict[str, Trace]:
    return {name: trace for name, trace in traces.items() if is_product(name)}


def is_product(name: str) -> bool:
    """Whether a trace is one of the EUT's own readings."""
    return not name.startswith((AMBIENT, PATTERN, REFERENCE))


def _level_column(context: Context[Radiated]) -> str:
    return next(name for name in _UNITS if name in context.tables["measurements"])


def reading_unit(context: Context[Radiated]) -> str:
    """The unit in which `measurements` holds the receiver's readings."""
    return _UNITS[_level_column(context)]


def sweeps(context: Context[Radiated]) -> Iterator[Sweep]:
    """The `sweep_of` each detector."""
    return (sweep_of(context, detector) for detector in product_traces(context))


def sweep_of(context: Context[Radiated], detector: str) -> Sweep:
    """The EUT's own readings and the ambient, on one grid."""
    by_detector = stored_traces(context, _level_column(context))
    traces, scan_detector = by_detector[detector], next(iter(by_detector))
    own, scan = _of_product(traces), _of_product(by_detector[scan_detector])
    tolerance_hz = context.manifest.frequency_tolerance_hz
    if detector not in (scan_detector, *context.manifest.detector):
        is_listed = detector in context.handed(ReceiverSettings).listed_detectors
        if is_listed or all(
            len(frequency_hz) < grids.SWEEP_POINTS for frequency_hz, _ in own.values()
        ):
            # The receiver is tuned again for each trace.
            lowest_hz = np.array([frequency_hz[0] for frequency_hz, _ in own.values()])
            tolerance_hz = tolerance_hz or float(standard_bandwidth_hz(lowest_hz).min()) / 2
            if own.keys() <= scan.keys() <= POLARISATIONS:
                grid_hz, levels = side_by_side(own, list(scan), tolerance_hz)
                return Sweep(detector, grid_hz, list(scan), levels, None)
    grid_hz = common_grid(context, own, tolerance_hz)
    rows = [covering(context, name, trace, grid_hz, tolerance_hz) for name, trace in own.items()]
    is_as_stored = all(row is trace[1] for row, trace in zip(rows, own.values(), strict=True))
    stored = _stored_levels(context, detector) if is_as_stored else None  # a long sweep is large
    levels = np.stack(rows) if stored is None else stored
    ambient = _ambient(context, traces[AMBIENT], grid_hz) if AMBIENT in traces else None
    return Sweep(detector, grid_hz, list(own), levels, ambient)


def _ambient(context: Context[Radiated], trace: Trace, grid_hz: Floats) -> Floats:
    """The ambient on the traces' grid. It must cover the required range, and need cover no more."""
    levels = _resampled(context, trace, grid_hz, context.manifest.frequency_tolerance_hz)
    if (is_missing := np.isnan(levels)).any():
        low_hz, high_hz = context.manifest.required_range_hz or (0.0, np.inf)
        is_missing &= (grid_hz >= low_hz) & (grid_hz <= high_hz)
        if limit := limit_of(context):
            is_missing &= limit.covers(grid_hz)
        _refuse_missing(AMBIENT, grid_hz[is_missing], "over the required range")
    return levels


def _stored_levels(context: Context[Radiated], detector: str) -> Floats | None:
    """The EUT's own levels as one view of `measurements`, if no other trace lies between them."""
    frame = context.tables["measurements"]
    own = [
        rows
        for (own_detector, name), rows in blocks(frame, "detector", "trace")
        if own_detector == detector and is_product(name)
    ]
    if any(first.stop != second.start for first, second in pairwise(own)):
        return None
    levels: Floats = frame[_level_column(context)].to_numpy()[own[0].start : own[-1].stop]
    levels.flags.writeable = False
    return levels.reshape(len(own), -1)


def own_grids(traces: Mapping[str, Trace]) -> tuple[Floats, ...]:
    """The different grids that some traces were measured on, the coarsest first."""
    found: list[Floats] = []
    for frequency_hz, _ in traces.values():
        if not any(grids.same_grid(frequency_hz, other) for other in found):
            found.append(frequency_hz)
    return tuple(sorted(found, key=len))


def common_grid(
    context: Context[Radiated], traces: Mapping[str, Trace], tolerance_hz: float | None = None
) -> Floats:
    """The coarsest of the traces' grids, with the others' own points wherever they show a signal.

    So no peak is moved to another frequency, where the limit may be laxer. `tolerance_hz` is
    by default the manifest's.
    """
    tolerance_hz = tolerance_hz or context.manifest.frequency_tolerance_hz
    coarsest = min(traces, key=lambda name: len(traces[name][0]))
    grid_hz = traces[coarsest][0]
    kept = []
    for name, (frequency_hz, levels) in traces.items():
        if grids.same_grid(frequency_hz, grid_hz):
            continue
        _require_alike({name: frequency_hz, coarsest: grid_hz}, tolerance_hz)
        if not tolerance_hz:
            signal = levels > noise_floor(frequency_hz, levels, frequency_hz) + _SIGNAL_DB
            with_flanks = np.convolve(signal, np.ones(3, dtype=bool), mode="same")
            inside = (frequency_hz > grid_hz[0]) & (frequency_hz < grid_hz[-1])
            kept.append(frequency_hz[with_flanks & inside])
    if not kept:
        return grid_hz
    every_hz = np.unique(np.concatenate([grid_hz, *kept]))
    return np.asarray(every_hz[np.diff(every_hz, prepend=0) > grids.ROUNDING * every_hz])


def _require_alike(pair: Mapping[str, Floats], tolerance_hz: float | None) -> None:
    fine_hz, coarse_hz = pair.values()
    extents = " but ".join(
        f"trace {name} has {count(len(grid), 'point')} from {span(grid[0], grid[-1])}"
        for name, grid in pair.items()
    )
    if tolerance_hz:
        matched, _ = grids.match_lines(fine_hz, coarse_hz, tolerance_hz)
        if len(matched) < len(fine_hz):
            alone = hertz(np.delete(fine_hz, matched)[0])
            raise InputError(
                f"{extents}, and the line at {alone} is in only one of them",
                key="frequency_tolerance_hz",
                fix="measure the same lines in every trace, or widen the tolerance",
            )
    elif len(coarse_hz) < grids.SWEEP_POINTS:
        raise InputError(
            f"the frequencies differ: {extents}",
            key="traces",
            fix="measure the same frequencies in every trace; if the same lines only lie a little "
            "apart, add frequency_tolerance_hz, such as 100e3",
        )
    else:
        fine, coarse = (np.array(grids.swept_ranges(grid)) for grid in pair.values())
        step_hz = float(np.median(np.diff(coarse_hz)))
        if fine.shape != coarse.shape or np.abs(fine - coarse).max() > step_hz / 2:
            raise InputError(
                f"the sweeps cover different ranges: {extents}",
                key="traces",
                fix="sweep the same range, without holes, for every trace",
            )


def covering(
    context: Context[Radiated],
    name: str,
    trace: Trace,
    grid_hz: Floats,
    tolerance_hz: float | None = None,
) -> Floats:
    """A trace's levels on a grid that it must cover. The default tolerance is the manifest's."""
    levels = _resampled(
        context, trace, grid_hz, tolerance_hz or context.manifest.frequency_tolerance_hz
    )
    if levels is not trace[1]:
        _refuse_missing(name, grid_hz[np.isnan(levels)], "over the same range")
    return levels


def _resampled(
    context: Context[Radiated], trace: Trace, grid_hz: Floats, tolerance_hz: float | None
) -> Floats:
    frequency_hz, levels = trace
    if grids.same_grid(frequency_hz, grid_hz):
        return levels
    if tolerance_hz:
        moved = grids.line_levels(frequency_hz, levels, grid_hz, tolerance_hz)
        context.note(
            f"The traces' frequencies differ: lines within {hertz(tolerance_hz)} were matched."
        )
    else:
        own_bin = levels[grids.nearest(frequency_hz, grid_hz)]
        moved = np.maximum(grids.resample_peaks(frequency_hz, levels, grid_hz), own_bin)
        context.note(
            f"The traces' frequencies differ: they were resampled to {len(grid_hz):,} points, "
            "each of which keeps the highest level near it."
        )
    return moved


def _refuse_missing(name: str, missing: Floats, where: str) -> None:
    if len(missing):
        raise InputError(
            f"trace {name} has no reading at {count(len(missing), 'frequency', 'frequencies')} "
            f"of the others, the first at {hertz(missing[0])}",
            key=name.split()[0] if name.startswith((AMBIENT, PATTERN)) else "traces",
            fix=f"measure it {where}",
        )


def sweep_columns(context: Context[Radiated], sweep: Sweep, highest: Floats) -> dict[str, Any]:
    """The columns that every kind of sweep has. `highest` is compared with the ambient."""
    size = len(sweep.frequency_hz)
    columns = {
        "frequency_hz": sweep.frequency_hz,
        "detector": repeated([sweep.detector], [size], DETECTORS),
    }
    if context.manifest.ambient:
        above_db = np.full(size, np.nan) if sweep.ambient is None else highest - sweep.ambient
        columns["above_ambient_db"] = above_db
        columns["noise_limited"] = above_db < context.manifest.ambient_margin_db
    return columns


def stacked(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """One table from each detector's columns."""
    frames = [pd.DataFrame(part, copy=False) for part in parts]
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)


def with_columns(frame: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """The table with more columns. Unlike `assign`, it copies none."""
    return pd.DataFrame(arrays(frame) | columns, copy=False)


def distinct(frequency_hz: Floats) -> tuple[Floats, NDArray[np.intp] | slice]:
    """Several detectors' frequencies as one rising grid, and where each lies in it."""
    if (frequency_hz[1:] > frequency_hz[:-1]).all():
        return frequency_hz, slice(None)
    return np.unique(frequency_hz, return_inverse=True)
