"""From levels and a limit to margins and statuses: the detector rules and the decision rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import ROUNDING, SWEEP_POINTS, WIDEST_BIN, nearest
from emcflow.physics.limits import Limit, Line
from emcflow.schemas.columns import labels, repeated
from emcflow.schemas.records import STATUSES
from emcflow.schemas.tables.limits import BANDS, DETECTORS, REASONS

Codes: TypeAlias = NDArray[np.int8]

NONE = -1
PASS = STATUSES.index("pass")
INCONCLUSIVE = STATUSES.index("inconclusive")
FAIL = STATUSES.index("fail")
OTHER_DETECTOR, NOISE_LIMITED, NOT_VALID, FINAL_MISSES, LINE_DRIFTS, AT_STEP, _ = range(
    len(REASONS)
)

_NEVER_BELOW = {
    "peak": set(DETECTORS),
    "quasi-peak": {"quasi-peak", "average", "min-peak"},
    "rms": {"rms", "average", "min-peak"},
    "average": {"average", "min-peak"},
}
"""For any signal, a detector reads at least as much as each of these."""


@dataclass(frozen=True)
class Reading:
    """One detector's levels on a rising grid, in the limit's unit."""

    detector: str
    frequency_hz: Floats
    level_db: Floats
    excess_db: Floats | None = None
    """The lab's uncertainty beyond the reference value; it is added to the level."""
    noise_limited: Bools | None = None
    """Where the level may be noise: over the limit it is inconclusive, not a failure."""
    valid: Bools | None = None
    """Where the method holds: elsewhere nothing passes."""
    rbw_hz: float | None = None
    tolerance_hz: float | None = None
    """Another detector's reading this close, or within `rbw_hz`, is of the same signal."""
    grids_hz: tuple[Floats, ...] = ()
    """The frequencies that its traces were measured at, where they differ: the coarsest first."""
    missed: Bools | None = None
    """Of a final reading: where it has not caught the peak, and so settles nothing."""
    drifting: Callable[[slice, Floats], Ints] | None = None
    """From a band and its margins: the points that pass only because their line drifts."""


@dataclass(frozen=True)
class Points:
    """A reading's result at each frequency, against the line that is worst for it."""

    limit_db: Floats
    margin_db: Floats
    status: Codes
    """Index into `STATUSES`; `NONE` where no line applies or another reading decides."""
    reason: Codes
    limit_detector: Codes

    def columns(self, limit_column: str = "limit_dbuv_m") -> dict[str, Any]:
        """The limit, and the columns of `schemas.tables.limits.judged_columns`."""
        return {
            limit_column: self.limit_db,
            "limit_detector": labels(self.limit_detector, DETECTORS),
            "margin_db": self.margin_db,
            "status": labels(self.status, STATUSES),
            "reason": labels(self.reason, REASONS),
        }


@dataclass(frozen=True)
class Judgement:
    """Readings against a limit."""

    limit: Limit
    readings: Sequence[Reading]
    points: Sequence[Points]
    """One for each reading."""
    bands: pd.DataFrame = field(repr=False)
    """A table of schema `BANDS`."""


def reads_at_least(detector: str, other: str) -> bool:
    """Whether, for any signal, a detector reads no less than another."""
    return other in _NEVER_BELOW.get(detector, ())


def statuses(margin_db: Floats, detector: str, limit_detector: str) -> Codes:
    """Indices into `STATUSES` for margins of one detector against a limit for another.

    A reading passes only if the limit's own detector cannot read more, and fails only if that
    cannot read less. Anything else, a margin that is not a number included, is inconclusive.
    """
    status = np.full(len(margin_db), INCONCLUSIVE, dtype=np.int8)
    if reads_at_least(detector, limit_detector):
        status[margin_db >= 0] = PASS
    if reads_at_least(limit_detector, detector):
        status[margin_db < 0] = FAIL
    return status


def judge(limit: Limit, readings: Sequence[Reading]) -> Judgement:
    """Judge each line of a limit on its own.

    Where readings of several detectors meet at a frequency, the one that says most about the
    line decides, so that a final measurement settles what a peak scan left open. The first
    reading is the scan.
    """
    sizes, worst = [len(reading.frequency_hz) for reading in readings], dict[int, Points]()
    bands = []
    for line in limit.lines_for(readings[0].frequency_hz):
        parts = [_against(line, reading) for reading in readings]
        if len(readings) > 1:
            _drop_superseded(line, readings, parts)
        if row := _band(line, readings, parts):
            bands.append(row | {"unit": limit.unit})
        for at, (reading, part) in enumerate(zip(readings, parts, strict=True)):
            if at not in worst and len(part.status) == sizes[at] and part.status.min() != NONE:
                worst[at] = part  # it is all there is so far, and a long sweep is not copied
            elif len(part.status):
                worst[at] = worst.get(at) or _unjudged(sizes[at])
                _keep_worse(worst[at], line.within(reading.frequency_hz), part)
    points = [worst.get(at) or _unjudged(size) for at, size in enumerate(sizes)]
    columns = {name: _band_column(name, [row[name] for row in bands]) for name in BANDS.columns}
    return Judgement(limit, readings, points, pd.DataFrame(columns, copy=False))


def _band_column(name: str, cells: list[Any]) -> Any:
    is_label = BANDS.columns[name].coerce and cells
    return repeated(cells, [1] * len(cells), sorted(set(cells))) if is_label else np.array(cells)


def _unjudged(size: int) -> Points:
    status, reason, detector = np.full((3, size), NONE, dtype=np.int8)
    return Points(np.full(size, np.nan), np.full(size, np.nan), status, reason, detector)


def _against(line: Line, reading: Reading) -> Points:
    """The part of a reading that lies in a line's band, against that line."""
    band = line.within(reading.frequency_hz)
    limit_db = line.at(reading.frequency_hz[band])
    margin_db = limit_db - reading.level_db[band]
    if reading.excess_db is not None:
        margin_db -= reading.excess_db[band]
    status = statuses(margin_db, reading.detector, line.detector)
    reason = np.full_like(status, NONE)
    reason[status == INCONCLUSIVE] = OTHER_DETECTOR
    if reading.noise_limited is not None:
        reason[reading.noise_limited[band] & (margin_db < 0)] = NOISE_LIMITED
    doubtful = {AT_STEP: _across_steps(line, reading, margin_db, limit_db)}
    if reading.drifting is not None:
        doubtful[LINE_DRIFTS] = reading.drifting(band, margin_db).tolist()
    for code, points in doubtful.items():
        reason[[at for at in points if status[at] == PASS]] = code
    if reading.valid is not None:
        reason[~reading.valid[band] & (status == PASS)] = NOT_VALID
    reason[np.isnan(margin_db)] = NOT_VALID
    status[reason != NONE] = INCONCLUSIVE
    detector = np.full_like(status, DETECTORS.index(line.detector))
    return Points(limit_db, margin_db, status, reason, detector)


def _across_steps(line: Line, reading: Reading, margin_db: Floats, limit_db: Floats) -> list[int]:
    """Points that stand for frequencies beyond a step, and would be over the limit there."""
    band, found = line.within(reading.frequency_hz), []
    corners_hz = np.unique(line.frequency_hz)[1:-1]
    if not len(margin_db):
        return []
    for corner_hz, strict_db in zip(corners_hz, line.at(corners_hz), strict=True):
        at = int(np.searchsorted(reading.frequency_hz, corner_hz))
        for point in range(max(at - 1, band.start), min(at + 1, band.stop)):
            own = point - band.start
            is_over = margin_db[own] < limit_db[own] - strict_db
            if is_over and _stands_for(line, reading, point, corner_hz):
                found.append(own)
    return found


def _stands_for(line: Line, reading: Reading, point: int, corner_hz: float) -> bool:
    """Whether a point is a matched line, or an analyser's bin, that reaches a corner."""
    own_hz = reading.frequency_hz[point : point + 1]
    away_hz = corner_hz - float(own_hz[0])
    if len(reading.grids_hz) > 1 and reading.tolerance_hz:
        return abs(away_hz) <= reading.tolerance_hz
    other = point + (1 if away_hz > 0 else -1)
    if len(reading.frequency_hz) < SWEEP_POINTS or not 0 <= other < len(reading.frequency_hz):
        return False
    step_hz = abs(float(reading.frequency_hz[other] - own_hz[0]))
    return bool(step_hz > line.bandwidth_at(own_hz)[0] and abs(away_hz) < step_hz / 2)


def _drop_superseded(line: Line, readings: Sequence[Reading], parts: Sequence[Points]) -> None:
    """Take the status from points for which another detector has a better answer."""
    ranks = [_rank(line, reading, part) for reading, part in zip(readings, parts, strict=True)]
    bands = [line.within(reading.frequency_hz) for reading in readings]
    for reading, part, rank, band in zip(readings, parts, ranks, bands, strict=True):
        grid = reading.frequency_hz[band]
        window = meeting_window(reading, line.bandwidth_at(reading.frequency_hz))[band]
        for other, other_rank, other_band in zip(readings, ranks, bands, strict=True):
            other_grid = other.frequency_hz[other_band]
            if other is reading or not len(other_grid):
                continue
            partner = nearest(other_grid, grid)
            close = np.abs(other_grid[partner] - grid) <= window
            outranked = close & (other_rank[partner] > rank) & (part.status != FAIL)
            if other.missed is not None:
                missed = outranked & other.missed[other_band][partner]
                part.reason[missed & (part.reason == OTHER_DETECTOR)] = FINAL_MISSES
                outranked &= ~missed
            part.status[outranked] = NONE
    for reading, part, band in zip(readings, parts, bands, strict=True):
        if reading.missed is not None:
            part.status[reading.missed[band] & (part.status != FAIL)] = NONE


def _rank(line: Line, reading: Reading, part: Points) -> Codes:
    """How much each point says about a line: most if by its own detector, next if decisive."""
    if reading.detector == line.detector:
        return np.full_like(part.status, 3)
    bounds_it = reads_at_least(reading.detector, line.detector)
    return np.where(part.status == INCONCLUSIVE, int(bounds_it), 2).astype(np.int8)


def meeting_window(reading: Reading, bandwidth_hz: Floats) -> Floats:
    """How far from each point another detector's reading is of the same signal.

    `bandwidth_hz` serves where the reading states none.
    """
    return np.maximum(latitude_hz(reading), reading.rbw_hz or bandwidth_hz)


def latitude_hz(reading: Reading) -> Floats:
    """How far from each point its signal may lie: half a bin, or the stated tolerance."""
    frequency_hz = reading.frequency_hz
    swept_hz = reading.grids_hz[0] if reading.grids_hz else frequency_hz
    steps = np.pad(np.diff(swept_hz), 1, constant_values=np.inf)
    half_bin = np.minimum(np.minimum(steps[1:], steps[:-1]) / 2, WIDEST_BIN * swept_hz)
    if len(swept_hz) != len(frequency_hz):
        half_bin = half_bin[nearest(swept_hz, frequency_hz)]
    return np.asarray(np.maximum(half_bin, reading.tolerance_hz or 0) + ROUNDING * frequency_hz)


def _keep_worse(total: Points, band: slice, part: Points) -> None:
    before = total.status[band]
    tighter = (part.status == before) & (part.margin_db < total.margin_db[band])
    worse = (part.status > before) | tighter
    for name, values in vars(part).items():
        np.copyto(getattr(total, name)[band], values, where=worse)


def _band(line: Line, readings: Sequence[Reading], parts: Sequence[Points]) -> dict[str, Any]:
    """A line's row of `BANDS`; empty if it holds no reading."""
    candidates = []
    for reading, part in zip(readings, parts, strict=True):
        gravest = int(part.status.max(initial=NONE))
        if gravest == NONE:
            continue
        among = part.status == gravest
        least_db = np.fmin.reduce(part.margin_db, where=among, initial=np.inf)
        worst = int(np.argmax(among & (part.margin_db == least_db) if least_db < np.inf else among))
        index = line.within(reading.frequency_hz).start + worst
        candidates.append(
            {
                "frequency_hz": reading.frequency_hz[index],
                "detector": reading.detector,
                "level_db": reading.level_db[index],
                "limit_db": part.limit_db[worst],
                "margin_db": part.margin_db[worst],
                "status": STATUSES[gravest],
            }
        )
    if not candidates:
        return {}
    return max(candidates, key=lambda row: (STATUSES.index(row["status"]), -row["margin_db"])) | {
        "start_hz": line.start_hz,
        "stop_hz": line.stop_hz,
        "limit_detector": line.detector,
        "points": sum(int(np.count_nonzero(part.status != NONE)) for part in parts),
    }
