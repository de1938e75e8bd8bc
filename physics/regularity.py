"""Statistics that tell readings which are too regular to come from a real measurement.

In an ideal reverberation chamber the field's amplitude has a Rayleigh distribution over a stirrer
rotation. Its *scatter* is the standard deviation over the mean. Amplitudes are linear, and are
shaped (rotations, steps). Levels are in dB, and are shaped (curves, frequencies).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.reverberation import MIN_STEPS, group_means, group_sizes
from emcflow.physics.traces import sampled

RAYLEIGH_SCATTER = math.sqrt(4 / math.pi - 1)
SIGNAL_DB = 10.0
"""A signal stands this far above the level on both sides of it."""

_MAX_BLOCKS, _BLOCKS_BESIDE = 1000, 5
_SUB_RANGES, _SUB_RANGE_POINTS = 8, 12
_MAX_COMPARED = 500  # frequencies at which every curve is compared with every other
_VALUES_UNDER_TOP = 5


def scatter(amplitudes: Floats, starts: Ints) -> Floats:
    """The scatter of each group of readings, where `starts` is each group's first reading.

    >>> scatter(np.array([1.0, 2.0, 3.0, 5.0, 5.0]), np.array([0, 3])).round(9).tolist()
    [0.5, 0.0]
    """
    sizes, mean = group_sizes(starts, len(amplitudes)), group_means(amplitudes, starts)
    variance = np.maximum(group_means(amplitudes**2, starts) - mean**2, 0)
    variance *= sizes / np.maximum(sizes - 1, 1)
    return np.asarray(np.sqrt(variance) / np.maximum(mean, 1e-300))


def chance_of_scatter(limit: float, steps: int, rotations: int, of: int) -> float:
    """How often a stirred field stays under a scatter of `limit` in `rotations` out of `of`.

    The sample variance is taken as chi-squared. Only 12 steps are assumed to be independent.
    """
    degrees = min(steps, MIN_STEPS) - 1
    each = special.gammainc(degrees / 2, degrees / 2 * (limit / RAYLEIGH_SCATTER) ** 2)
    return float(special.betainc(rotations, of - rotations + 1, each))


def step_changes(amplitudes: Floats) -> Floats:
    """The rms change of the field from each step to the next, and from the last to the first.

    It is 1 between independent samples of an ideal chamber, and 0 if the stirrer did not move.
    """
    relative = amplitudes / np.maximum(amplitudes.mean(axis=1, keepdims=True), 1e-300)
    changes = np.roll(relative, -1, axis=1) - relative
    return np.asarray(np.sqrt(np.mean(changes**2, axis=0) / 2) / RAYLEIGH_SCATTER)


def covered_angle_deg(angles_deg: Floats, starts: Ints) -> Floats:
    """The part of a rotation that each group of rising angles covers, including one mean step.

    >>> covered_angle_deg(np.array([0.0, 120, 240, 0, 10, 350]), np.array([0, 3])).tolist()
    [360.0, 30.0]
    """
    sizes = group_sizes(starts, len(angles_deg))
    lasts = starts + sizes - 1
    gaps = np.diff(angles_deg, append=0.0)
    gaps[lasts] = 360 - (angles_deg[lasts] - angles_deg[starts])
    widest = np.maximum.reduceat(gaps, starts)
    return np.asarray((360 - widest) * sizes / np.maximum(sizes - 1, 1))


def correlations(curves: Floats) -> Floats:
    """The correlation coefficient of each row with each other. A constant row has 0."""
    centred = curves - curves.mean(axis=1, keepdims=True)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    return np.asarray(unit @ unit.T)


def signal_points(level_db: Floats, height_db: float = SIGNAL_DB) -> Ints:
    """The highest point of each narrow signal in a sweep. Noise and a step in the floor have none.

    >>> signal_points(np.array([0.0, 1, 30, 20, 0, 0, 15, 15, 15])).tolist()
    [2]
    """
    width = math.ceil(len(level_db) / _MAX_BLOCKS)
    blocks = np.pad(level_db, (0, -len(level_db) % width), mode="edge").reshape(-1, width)
    highest = blocks.max(axis=1)
    means = np.pad(blocks.mean(axis=1), _BLOCKS_BESIDE, constant_values=np.inf)
    lowest = sliding_window_view(means, _BLOCKS_BESIDE).min(axis=1)
    beside = np.maximum(lowest[: len(blocks)], lowest[-len(blocks) :])
    is_top = (highest > np.roll(highest, 1)) & (highest >= np.roll(highest, -1))
    found = np.flatnonzero(is_top & (highest >= beside + height_db))
    return np.asarray(found * width + blocks[found].argmax(axis=1))


def largest_sigma_db(levels_db: Floats) -> float:
    """The standard deviation between curves: its rms value in the sub-range where it is largest."""
    variance = np.var(levels_db, axis=0, ddof=1)
    parts = np.array_split(variance, np.clip(len(variance) // _SUB_RANGE_POINTS, 1, _SUB_RANGES))
    return math.sqrt(max(part.mean() for part in parts))


def chance_of_offsets(levels_db: Floats) -> float:
    """How often noise alone separates the curves' mean levels this far: a two-way F test."""
    curves, frequencies = levels_db.shape
    relative_db = levels_db - levels_db.mean(axis=0)
    offsets_db = relative_db.mean(axis=1, keepdims=True)
    between, within = curves - 1, (curves - 1) * (frequencies - 1)
    noise = max(float(np.sum((relative_db - offsets_db) ** 2)) / within, 1e-12)
    ratio = frequencies * float(np.sum(offsets_db**2)) / between / noise
    return float(special.fdtrc(between, within, ratio))


class Differences(NamedTuple):
    """How each curve differs from each other, as a standard deviation in dB for one curve."""

    total_db: Floats
    varying_db: Floats
    """Without the constant offset between the two."""
    noise_db: Floats
    """The part that is independent from one frequency to the next."""


def differences(levels_db: Floats) -> Differences:
    """Compare every pair of curves, which need at least three frequencies."""
    stride = math.ceil(levels_db.shape[1] / _MAX_COMPARED)
    levels = levels_db[:, ::stride] - levels_db[0, ::stride]
    before, own, after = (
        part[:, ::stride] for part in (levels_db[:, :-2], levels_db[:, 1:-1], levels_db[:, 2:])
    )
    return Differences(
        _distances(levels),
        _distances(levels - levels.mean(axis=1, keepdims=True)),
        _distances((before - 2 * own + after) / math.sqrt(6)),
    )


def _distances(curves: Floats) -> Floats:
    products = curves @ curves.T / curves.shape[1]
    squares = np.diag(products)
    return np.asarray(np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0) / 2))


def chance_of_ties(values: Floats, ties: int) -> float:
    """How often `ties` independent readings share the highest value by rounding alone.

    Rounding puts about as many readings on the highest value as on each of the values just under
    it. Clipping puts far more there. With no lower readings to compare with, the chance is 1.
    """
    top = values.max()
    lower = values[values < top]
    if ties < 2 or len(lower) < _VALUES_UNDER_TOP:
        return 1.0
    highest = np.partition(lower, max(len(lower) - 2000, 0))[-2000:]
    distinct, counts = (part[::-1] for part in np.unique(highest, return_counts=True))
    at_top = len(values) - len(lower)
    if len(distinct) < _VALUES_UNDER_TOP or at_top <= 2 * counts[:_VALUES_UNDER_TOP].max():
        return 1.0
    steps = np.diff(np.unique(np.concatenate([sampled(lower), highest, [top]])))
    resolution = steps[steps > 1e-9 * np.ptp(values)].min()
    steps_under_top = np.maximum((top - distinct[:_VALUES_UNDER_TOP]) / resolution, 1)
    expected = np.max((np.cumsum(counts[:_VALUES_UNDER_TOP]) + 1) / steps_under_top)
    return float(special.gammainc(ties - 1, expected))


def separate_runs(mask: Bools) -> int:
    """The number of unbroken runs of True."""
    return int(mask[0]) + int(np.count_nonzero(mask[1:] & ~mask[:-1]))
