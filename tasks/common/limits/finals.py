"""How final measurements decide a scan against one line of a limit, and which are still needed.

`parts` are the readings' points in the line's band, the scan's first. A point that another
reading decides loses its status.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.limits import Line
from emcflow.physics.signals import EXCURSION_DB, floor_under_humps
from emcflow.tasks.common.limits.margins import (
    AT_STEP,
    FAIL,
    FINAL_MISSES,
    INCONCLUSIVE,
    LINE_DRIFTS,
    NONE,
    NOT_VALID,
    OTHER_DETECTOR,
    PASS,
    Codes,
    Points,
)
from emcflow.tasks.common.limits.readings import Match, Reading, reads_at_least
from emcflow.tasks.common.limits.signals import estimate_db, points_to_measure, signals_of


@dataclass(frozen=True)
class Estimates:
    """Points of the scan that pass because of a final measurement elsewhere in their signal."""

    line: Line
    points: Ints
    level_db: Floats
    """The highest level that the final's detector can read there."""
    margin_db: Floats


@dataclass(frozen=True)
class NeededFinal:
    """A final measurement that an undecided signal needs."""

    point: int
    """Where in the scan to take it."""
    detector: str
    bandwidth_hz: float
    start_hz: float
    stop_hz: float
    limit_db: float
    margin_db: float
    reason: int


def drop_superseded(line: Line, readings: Sequence[Reading], parts: Sequence[Points]) -> None:
    """Take the status from points for which another detector has a better answer."""
    bands = [line.within(reading.frequency_hz) for reading in readings]
    ranks = [_rank(line, reading, part) for reading, part in zip(readings, parts, strict=True)]
    judged = [part.status != NONE for part in parts]
    missed = [
        reading.match.missed[band] if reading.match else np.zeros(len(part.status), dtype=bool)
        for reading, band, part in zip(readings, bands, parts, strict=True)
    ]
    for own, (reading, part) in enumerate(zip(readings, parts, strict=True)):
        own_hz = reading.frequency_hz[bands[own]]
        bandwidth_hz = reading.rbw_hz or line.bandwidth_at(own_hz)
        window_hz = np.maximum(reading.latitude_at(own_hz), bandwidth_hz)
        for other in set(range(len(readings))) - {own}:
            other_hz = readings[other].frequency_hz[bands[other]]
            for usable in (False, True):
                among = judged[other] & (missed[other] != usable)
                if not among.any():
                    continue
                partner = np.flatnonzero(among)[nearest(other_hz[among], own_hz)]
                outranked = np.abs(other_hz[partner] - own_hz) <= window_hz
                outranked &= ranks[other][partner] > ranks[own]
                if usable:
                    part.status[outranked & (part.status != FAIL)] = NONE
                else:
                    part.reason[outranked & (part.reason == OTHER_DETECTOR)] = FINAL_MISSES
        part.status[missed[own] & (part.status != FAIL)] = NONE


def _rank(line: Line, reading: Reading, part: Points) -> Codes:
    """How much each point says about a line: most if by its own detector, next if decisive."""
    if reading.detector == line.detector:
        return np.full_like(part.status, 3)
    reads_higher = reads_at_least(reading.detector, line.detector)
    return np.where(part.status == INCONCLUSIVE, int(reads_higher), 2).astype(np.int8)


def estimate_signals(
    line: Line, readings: Sequence[Reading], parts: Sequence[Points]
) -> list[Estimates]:
    """Estimate the rest of each signal from its final measurement."""
    scan, part, found = readings[0], parts[0], []
    if not reads_at_least(scan.detector, line.detector) or scan.detector == line.detector:
        return []
    for final, own in zip(readings[1:], parts[1:], strict=True):
        match = final.match
        if not match or np.isnan(match.drop_db).all() or not (own.status == PASS).any():
            continue
        if reads_at_least(final.detector, line.detector):
            found += [
                _over_the_limit(line, scan, part, final, match),
                _flanks(line, scan, part, final, match, own),
            ]
    _drop_uninformative(line, readings, parts)
    return [estimates for estimates in found if len(estimates.points)]


def _drop_uninformative(line: Line, readings: Sequence[Reading], parts: Sequence[Points]) -> None:
    """Ignore a final with another detector than the line's, if its peak is already decided."""
    undecided = line.within(readings[0].frequency_hz).start + np.flatnonzero(
        parts[0].status == INCONCLUSIVE
    )
    for final, own in zip(readings[1:], parts[1:], strict=True):
        if final.match and not np.isnan(final.match.drop_db).all():
            peak = final.match.peak[line.within(final.frequency_hz)]
            own.status[(own.reason == OTHER_DETECTOR) & (peak >= 0) & ~np.isin(peak, undecided)] = (
                NONE
            )


def _over_the_limit(
    line: Line, scan: Reading, part: Points, final: Reading, match: Match
) -> Estimates:
    """Decide the undecided points whose estimate is under the limit."""
    own, start = _in_signals(line, scan, part)
    signals = signals_of(scan, start + own, part.margin_db[own])
    level_db = estimate_db(scan, signals, final, match)
    margin_db = part.margin_db[own] + scan.level_db[signals.points] - level_db
    own_hz = scan.frequency_hz[signals.points]
    half_bin_hz = scan.latitude_at(own_hz)
    beside_db = np.fmin(*(line.at(np.sort(own_hz + side * half_bin_hz)) for side in (-1, 1)))
    stricter_db = np.fmax(part.limit_db[own] - beside_db, 0)  # where a bin straddles a step
    passes = (margin_db >= stricter_db) & (part.status[own] == INCONCLUSIVE)
    passes &= ~np.isin(part.reason[own], (LINE_DRIFTS, NOT_VALID))
    if scan.valid is not None:
        passes &= scan.valid[signals.points]
    part.status[own[passes]] = NONE
    return Estimates(line, signals.points[passes], level_db[passes], margin_db[passes])


def _flanks(
    line: Line, scan: Reading, part: Points, final: Reading, match: Match, of_final: Points
) -> Estimates:
    """Estimate the points of a measured signal that pass, but by less than its final does.

    They cannot change the verdict. But the flank of a hump passes through the limit, and so
    would always be reported as the worst margin.
    """
    band = line.within(scan.frequency_hz)
    passed = of_final.status == PASS
    passed_hz = final.frequency_hz[line.within(final.frequency_hz)][passed]
    own = np.flatnonzero(part.margin_db < of_final.margin_db[passed].max())
    own_hz, scan_db = scan.frequency_hz[band][own], scan.level_db[band][own]
    is_near = part.margin_db[own] < of_final.margin_db[passed][nearest(passed_hz, own_hz)]
    if scan.is_sweep:
        floor_db = floor_under_humps(scan.frequency_hz, scan.level_db, own_hz)
        is_near &= scan_db > floor_db + EXCURSION_DB
    if scan.marked is not None:
        is_near &= ~scan.marked[band][own]
    own, scan_db = own[is_near], scan_db[is_near]
    signals = signals_of(scan, band.start + own, part.margin_db[own])
    level_db = estimate_db(scan, signals, final, match)
    lower = (part.status[own] == PASS) & (level_db < scan_db)
    part.status[own[lower]] = NONE
    margin_db = part.margin_db[own] + scan_db - level_db
    return Estimates(line, signals.points[lower], level_db[lower], margin_db[lower])


def _in_signals(line: Line, scan: Reading, part: Points) -> tuple[Ints, int]:
    """The points of a part that are over the limit or may be, and where the part starts."""
    band = line.within(scan.frequency_hz)
    is_over = (part.margin_db < 0) | (part.reason == AT_STEP) | (part.reason == LINE_DRIFTS)
    if scan.marked is not None:
        is_over &= ~scan.marked[band]
    return np.flatnonzero(is_over), band.start


def needed_finals(line: Line, scan: Reading, part: Points) -> list[NeededFinal]:
    """List one final measurement for each undecided signal that the line's detector can decide."""
    if scan.detector == line.detector or not reads_at_least(scan.detector, line.detector):
        return []
    if not (part.status == INCONCLUSIVE).any():
        return []
    own, start = _in_signals(line, scan, part)
    is_undecided = (part.status[own] == INCONCLUSIVE) & (part.reason[own] != NOT_VALID)
    if not is_undecided.any():
        return []
    signals = signals_of(scan, start + own, part.margin_db[own])
    needed = []
    for at in points_to_measure(scan, signals, part.margin_db[own], np.flatnonzero(is_undecided)):
        in_signal = signals.number == signals.number[at]
        signal_hz = scan.frequency_hz[signals.points[in_signal]]
        was_missed = FINAL_MISSES in part.reason[own[in_signal & is_undecided]]
        needed.append(
            NeededFinal(
                point=int(signals.points[at]),
                detector=line.detector,
                bandwidth_hz=line.bandwidth_at(signal_hz)[0],
                start_hz=signal_hz[0],
                stop_hz=signal_hz[-1],
                limit_db=part.limit_db[own[at]],
                margin_db=part.margin_db[own[at]],
                reason=FINAL_MISSES if was_missed else int(part.reason[own[at]]),
            )
        )
    return needed
