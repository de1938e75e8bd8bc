"""The signals of a scan, and what final measurements say about the rest of their signal."""

import numpy as np

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.signals import Signals, group_signals, lowest_of_each, prominence_db
from emcflow.tasks.common.limits.readings import Match, Reading

ALLOWANCE_DB = 1.0
"""Added to a level that is estimated from a final measurement elsewhere in its signal."""


def signals_of(scan: Reading, points: Ints, margin_db: Floats) -> Signals:
    """Group some points of a scan into signals. In a list of frequencies, each is its own.

    A line counts also where a stronger polarisation or orientation hides it, if it is over the
    limit by itself. `margin_db` is given for each of the points.
    """
    if not scan.is_sweep:
        return Signals(points, np.arange(len(points)), np.ones(len(points), dtype=bool))
    own_hz = scan.frequency_hz[points]
    bandwidth_hz = scan.bandwidth_at(own_hz)
    prominence = prominence_db(scan.frequency_hz, scan.level_db, points, bandwidth_hz)
    if scan.traces:
        traces_db = scan.traces()
        weaker_db = traces_db[:, points].max(axis=0) - traces_db[:, points]
        each = prominence_db(scan.frequency_hz, traces_db, points, bandwidth_hz)
        is_hidden = (weaker_db > 0) & (margin_db + weaker_db < 0)
        prominence = np.maximum(prominence, np.where(is_hidden, each, -np.inf).max(axis=0))
    return group_signals(scan.frequency_hz, points, prominence, scan.step_at(own_hz))


def estimate_db(scan: Reading, signals: Signals, final: Reading, match: Match) -> Floats:
    """At each point of the signals, the most that the finals' detector can read. NaN: unknown.

    That is the scan's level less the signal's smallest drop, plus `ALLOWANCE_DB`. Beside a final,
    a point that is no higher than the final's own peak has the final's level at most.
    """
    valid = np.flatnonzero((match.peak >= 0) & ~match.missed & ~np.isnan(match.drop_db))
    if not len(valid) or not len(signals.points):
        return np.full(len(signals.points), np.nan)
    final_hz, final_db, peak = final.frequency_hz[valid], final.level_db[valid], match.peak[valid]
    own_hz, level_db = scan.frequency_hz[signals.points], scan.level_db[signals.points]

    drop_db = np.full(signals.number.max() + 1, np.nan)
    place = np.searchsorted(signals.points, peak).clip(max=len(own_hz) - 1)
    is_inside = signals.points[place] == peak
    np.fmin.at(drop_db, signals.number[place[is_inside]], match.drop_db[valid][is_inside])
    from_beside_db = _drops_beside(scan, signals, final_hz, final_db, peak)
    drop_db = np.where(np.isnan(drop_db), from_beside_db, drop_db)
    estimate = level_db - drop_db[signals.number] + ALLOWANCE_DB

    partner = nearest(final_hz, own_hz)
    is_beside = np.abs(final_hz[partner] - own_hz) <= scan.reach_at(own_hz)
    is_beside &= level_db <= scan.level_db[peak[partner]] + ALLOWANCE_DB
    return np.where(is_beside, np.fmin(estimate, final_db[partner]), estimate)


def _drops_beside(
    scan: Reading, signals: Signals, final_hz: Floats, final_db: Floats, peak: Ints
) -> Floats:
    """For each broad signal, the drop that finals on a line in it, or at its edge, show at least.

    Such a final holds the broad signal too, but a line's own drop says nothing about it.
    """
    drop_db = np.full(signals.number.max() + 1, np.nan)
    points, number = signals.points[~signals.is_narrow], signals.number[~signals.is_narrow]
    reach_hz = 2 * scan.reach_at(final_hz)
    starts = np.searchsorted(scan.frequency_hz[points], final_hz - reach_hz)
    stops = np.searchsorted(scan.frequency_hz[points], final_hz + reach_hz, side="right")
    for at in np.flatnonzero(starts < stops):
        near = slice(starts[at], stops[at])
        lowest_db = min(scan.level_db[points[near]].min(), scan.level_db[peak[at]])
        np.fmin.at(drop_db, number[near], lowest_db - final_db[at])
    return drop_db


def points_to_measure(scan: Reading, signals: Signals, margin_db: Floats, undecided: Ints) -> Ints:
    """The worst undecided point of each signal, as indices into the signals' points.

    A signal is left out if all of it lies beside a higher point that is listed.
    """
    own_hz, level_db = scan.frequency_hz[signals.points], scan.level_db[signals.points]
    number = signals.number[undecided]
    worst = undecided[lowest_of_each(number, margin_db[undecided])]
    first = undecided[lowest_of_each(number, own_hz[undecided])]
    last = undecided[lowest_of_each(number, -own_hz[undecided])]
    window_hz = scan.meeting_window_at(own_hz[worst])
    by_frequency = np.argsort(worst)
    is_needed = np.ones(len(worst), dtype=bool)
    for shift in (1, -1):
        other = np.empty_like(worst)
        other[by_frequency] = np.roll(worst[by_frequency], shift)
        furthest_hz = np.maximum(own_hz[last] - own_hz[other], own_hz[other] - own_hz[first])
        is_needed &= (furthest_hz > window_hz) | (level_db[worst] >= level_db[other])
    return np.sort(worst[is_needed])
