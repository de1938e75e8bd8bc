"""From levels and a limit to margins and statuses: the detector rules and the decision rule."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from emcflow.physics.constants import Floats
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import Line
from emcflow.schemas.columns import labels
from emcflow.schemas.findings import STATUSES
from emcflow.schemas.tables.limits import DETECTORS, REASONS
from emcflow.tasks.common.limits.readings import Reading, reads_at_least

Codes: TypeAlias = NDArray[np.int8]

NONE = -1
PASS = STATUSES.index("pass")
INCONCLUSIVE = STATUSES.index("inconclusive")
FAIL = STATUSES.index("fail")
OTHER_DETECTOR, NOISE_LIMITED, NOT_VALID, FINAL_MISSES, LINE_DRIFTS, AT_STEP, _ = range(
    len(REASONS)
)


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


def against(line: Line, reading: Reading) -> Points:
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
    undecided = {AT_STEP: _across_steps(line, reading, margin_db, limit_db)}
    if reading.drifting is not None:
        undecided[LINE_DRIFTS] = reading.drifting(band, margin_db).tolist()
    for code, points in undecided.items():
        reason[[at for at in points if status[at] == PASS]] = code
    if reading.valid is not None:
        reason[~reading.valid[band] & (status == PASS)] = NOT_VALID
    reason[np.isnan(margin_db)] = NOT_VALID
    status[reason != NONE] = INCONCLUSIVE
    if reading.marked is not None:
        status[reading.marked[band]] = reason[reading.marked[band]] = NONE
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
