"""The texture of a trace: its noise floor, its noise, and what a dead or copied one looks like.

Levels are in dB, on a rising grid.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import runs

_SAMPLED = 2000  # points of a stretch that its statistics are taken from
_SPOTS = 64
_STILL_DB = 1e-3
_ROUNDED_DB = 0.06  # a copy may have been rounded to a tenth of a dB


def sampled(values: Floats) -> Floats:
    """Evenly spread values, enough for a median."""
    return values[:: 1 + len(values) // _SAMPLED]


def floor_db(frequency_hz: Floats, level_db: Floats, edges_hz: Floats) -> Floats:
    """The median level between each two edges; NaN where there is no point."""
    starts = np.searchsorted(frequency_hz, edges_hz[:-1])
    stops = np.searchsorted(frequency_hz, edges_hz[1:], side="right")
    parts = (level_db[start:stop] for start, stop in zip(starts, stops, strict=True))
    return np.array([np.median(sampled(part)) if len(part) else np.nan for part in parts])


def roughness_db(level_db: Floats) -> float:
    """How far a typical point lies from the mean of its neighbours: 0 for a smooth curve."""
    if len(level_db) < 3:
        return 0.0
    before, own, after = (sampled(part) for part in (level_db[:-2], level_db[1:-1], level_db[2:]))
    return float(np.median(np.abs(own - (before + after) / 2)))


def still_share(level_db: Floats) -> float:
    """The share of the steps over which the level does not move."""
    steps = sampled(level_db[1:]) - sampled(level_db[:-1])
    return float(np.mean(np.abs(steps) < _STILL_DB)) if len(steps) else 1.0


def longest_still(level_db: Floats, least: int) -> slice | None:
    """The longest stretch over which the level does not move, if it has `least` points."""
    stride = max(1, least // 1000)
    starts, follows = level_db[:-1:stride], level_db[1::stride]
    still = max(runs(np.abs(follows - starts) < _STILL_DB), key=_length, default=slice(0, 0))
    found = slice(still.start * stride, (still.stop - 1) * stride + 2)
    if _length(found) < least or np.ptp(level_db[found]) > 10 * _STILL_DB:
        return None
    return found


def _length(stretch: slice) -> int:
    return int(stretch.stop - stretch.start)


def possible_copies(levels_db: Sequence[Floats]) -> Iterator[tuple[int, int]]:
    """The pairs of traces, in order, that a few points do not rule out for `copy_offset_db`."""
    spots = np.zeros((len(levels_db), _SPOTS))
    for row, level_db in zip(spots, levels_db, strict=True):
        if len(level_db):
            row[:] = level_db[np.arange(_SPOTS) * len(level_db) // _SPOTS]
    for first, row in enumerate(spots):
        differ = np.ptp(spots[first + 1 :] - row, axis=1) > 2 * _ROUNDED_DB
        yield from ((first, first + 1 + int(later)) for later in np.flatnonzero(~differ))


def copy_offset_db(first_db: Floats, second_db: Floats) -> float | None:
    """What was added to one noisy trace to give the other; None if their noise is their own."""
    if first_db.shape != second_db.shape:
        return None
    if np.ptp(sampled(second_db) - sampled(first_db)) > 2 * _ROUNDED_DB:
        return None
    difference_db = second_db - first_db
    spread_db = float(np.ptp(difference_db))
    if spread_db > 2 * _ROUNDED_DB or roughness_db(first_db) <= max(spread_db, 0.02):
        return None
    return float(difference_db.mean())


def thermal_noise_dbuv(bandwidth_hz: float) -> float:
    """The noise of a 50 Ω source at 290 K: −174 dBm in 1 Hz.

    >>> round(thermal_noise_dbuv(120e3), 1)
    -16.2
    """
    return -173.98 + 106.99 + 10 * math.log10(bandwidth_hz)
