"""Telling the signals of a scan apart: narrow lines, broad signals, and the noise floor.

Levels are in dB, on a rising grid. `points` are rising indices into that grid.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emcflow.physics.combs import noise_floor
from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import ROUNDING, runs
from emcflow.physics.traces import roughness_db

LINE_DB = 1.5
"""A point with more prominence than this belongs to a narrow line."""
EXCURSION_DB = 6.0
"""A peak that rises this far is a signal of its own in any scan."""

_SIDE_BANDWIDTHS = 1.5
_GAP = 0.01  # of the frequency
_MIN_POINTS_FOR_SCATTER = 30
_SCATTER_SIGMAS = 3.0
_SIGMA_PER_MAD = 1.4826
_MIN_LINES_KEPT = 3
_EXCURSION_PER_ROUGHNESS = 10.0  # eight standard deviations of the noise
_FLOOR_SAMPLES, _WIDEST_HUMP_SAMPLES = 32, 13


@dataclass(frozen=True)
class Signals:
    """Some points of a scan, grouped into signals."""

    points: Ints
    number: Ints
    """For each point, the number of its signal."""
    is_narrow: Bools
    """For each point, whether its signal is a narrow line."""


def prominence_db(
    frequency_hz: Floats, level_db: Floats, points: Ints, bandwidth_hz: Floats
) -> Floats:
    """How far each point lies above the mean of the levels 1.5 bandwidths to either side.

    The sides are at least one step away. A straight slope has no prominence, so a line on the
    flank of a hump is found. At an end of the scan, the one side counts twice.
    `level_db` may hold several traces, shaped (traces, frequencies).
    """
    own_hz, last = frequency_hz[points], len(frequency_hz) - 1
    away_hz = _SIDE_BANDWIDTHS * bandwidth_hz - ROUNDING * own_hz
    below = np.searchsorted(frequency_hz, own_hz - away_hz, side="right") - 1
    above = np.searchsorted(frequency_hz, own_hz + away_hz)
    below, above = np.where(below < 0, above, below), np.where(above > last, below, above)
    sides_db = level_db[..., below.clip(0, last)] + level_db[..., above.clip(0, last)]
    return np.asarray(level_db[..., points] - sides_db / 2)


def group_signals(
    frequency_hz: Floats, points: Ints, prominence: Floats, step_hz: Floats
) -> Signals:
    """Group points of a sweep into narrow lines and broad signals.

    Each run of prominent points is one line. The other points form broad signals, which end at
    a gap of over 1 % of the frequency. `prominence` and `step_hz` are given for each point.
    """
    own_hz = frequency_hz[points]
    starts_range = np.diff(own_hz, prepend=-np.inf) > np.maximum(_GAP * own_hz, 1.5 * step_hz)
    follows = (np.diff(points, prepend=-2) == 1) & ~starts_range
    is_narrow = prominence > LINE_DB
    edges = np.append(np.flatnonzero(starts_range), len(points))
    for at in np.flatnonzero(np.diff(edges) >= _MIN_POINTS_FOR_SCATTER):
        part = slice(edges[at], edges[at + 1])
        is_narrow[part] = _lines_in_scatter(prominence[part])
    starts_line = is_narrow & ~(follows & np.roll(is_narrow, 1))
    number = np.where(is_narrow, len(edges) + np.cumsum(starts_line), np.cumsum(starts_range))
    return Signals(points, number, is_narrow)


def _lines_in_scatter(prominence: Floats) -> Bools:
    """Which points of a broad signal are lines, although its own noise makes many prominent.

    A line must stand out from that noise. The most prominent ones are kept in any case.
    """
    sigma_db = _SIGMA_PER_MAD * np.median(np.abs(prominence - np.median(prominence)))
    clear_db = min(_SCATTER_SIGMAS * sigma_db, EXCURSION_DB)
    candidates = runs(prominence > LINE_DB)
    tops_db = np.array([prominence[run].max() for run in candidates])
    is_line = np.zeros(len(prominence), dtype=bool)
    for rank, at in enumerate(np.argsort(-tops_db, kind="stable")):
        is_line[candidates[at]] = rank < _MIN_LINES_KEPT or tops_db[at] > clear_db
    return is_line


def lowest_of_each(number: Ints, values: Floats) -> Ints:
    """For each distinct `number`, the index at which `values` is lowest."""
    order = np.lexsort((values, number))
    return np.asarray(order[np.diff(number[order], prepend=-1) != 0])


def highest_within(
    frequency_hz: Floats, level_db: Floats, at_hz: Floats, window_hz: Floats
) -> Ints:
    """For each frequency, the highest point within its window; -1 if there is no point."""
    starts = np.searchsorted(frequency_hz, at_hz - window_hz).tolist()
    stops = np.searchsorted(frequency_hz, at_hz + window_hz, side="right").tolist()
    found = [
        start + level_db[start:stop].argmax() if start < stop else -1
        for start, stop in zip(starts, stops, strict=True)
    ]
    return np.array(found, dtype=np.intp)


def thinned(level_db: Floats, most: int) -> Ints:
    """Every point of a short sweep; of a longer one, the highest of each of `most` intervals."""
    size = -(-len(level_db) // most)
    whole = len(level_db) // size * size
    tops = np.arange(0, whole, size) + level_db[:whole].reshape(-1, size).argmax(axis=1)
    return np.append(tops, np.arange(whole, len(level_db)))


def floor_under_humps(frequency_hz: Floats, level_db: Floats, at_hz: Floats) -> Floats:
    """The noise floor of a sweep, also under a broad signal of up to a third of its span.

    The running minimum of the sweep's medians removes the humps, and the running maximum of that
    restores the floor's own slope (a morphological opening).
    """
    samples_hz = np.linspace(frequency_hz[0], frequency_hz[-1], _FLOOR_SAMPLES)
    floor_db = noise_floor(frequency_hz, level_db, samples_hz)
    for extreme in (np.min, np.max):
        padded = np.pad(floor_db, _WIDEST_HUMP_SAMPLES // 2, mode="reflect")
        floor_db = extreme(sliding_window_view(padded, _WIDEST_HUMP_SAMPLES), axis=1)
    return np.interp(at_hz, samples_hz, floor_db)


def excursion_db(level_db: Floats) -> float:
    """How far a peak of this sweep must rise to be a signal and not its noise."""
    return max(EXCURSION_DB, _EXCURSION_PER_ROUGHNESS * roughness_db(level_db))


def extent_of_peak(level_db: Floats, top: int, excursion: float) -> slice:
    """The points around a peak, as far as the lowest point before the next peak on each side."""

    def reach(outward_db: Floats) -> int:
        rises = outward_db - np.minimum.accumulate(outward_db) > excursion
        return int(outward_db[: rises.argmax()].argmin()) if rises.any() else len(outward_db) - 1

    return slice(top - reach(level_db[top::-1]), top + reach(level_db[top:]) + 1)
