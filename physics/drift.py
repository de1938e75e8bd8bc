"""A line that moves between traces whose powers are summed, so that the sum never holds it all."""

import numpy as np

from emcflow.physics.constants import Floats

WIDEST_DRIFT = 0.01
"""Of the frequency: a free-running oscillator as it warms up."""
_LINE_DB = 12.0
_GONE_DB = 3.0
_FLOOR_POINTS = 20


def realigned(frequency_hz: Floats, levels_db: Floats, at: int, reach_hz: float) -> Floats:
    """Each trace's level of the line at point `at`, wherever within reach that trace holds it.

    `levels_db` is shaped (traces, frequencies). A trace holds the line elsewhere if it has a line
    there and none here, while the trace that is strongest here has none there.
    """
    here_db: Floats = levels_db[:, at].copy()
    ends = np.searchsorted(frequency_hz, frequency_hz[at] + np.array([-reach_hz, reach_hz]))
    first, last = max(min(ends[0], at - 1), 0), max(ends[1], at + 2)
    around = levels_db[:, max(min(first, at - _FLOOR_POINTS), 0) : max(last, at + _FLOOR_POINTS)]
    line_db = np.median(around, axis=1) + _LINE_DB
    leader = int(here_db.argmax())
    if here_db[leader] < line_db[leader]:
        return here_db
    near = levels_db[:, first:last]
    there = near.argmax(axis=1)
    there_db = near[np.arange(len(near)), there]
    peaks_here = (here_db >= line_db) & (here_db >= levels_db[:, max(at - 1, 0) : at + 2].max(1))
    moved = (there_db >= line_db) & (there_db > here_db + _GONE_DB) & ~peaks_here
    moved &= near[leader, there] < here_db[leader] - _GONE_DB
    return np.where(moved, there_db, here_db)
