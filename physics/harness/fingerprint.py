"""The chamber factor K (Jia, eq. 5): its resonances, and its value between its frequencies."""

from typing import TypeAlias

import numpy as np
from scipy.ndimage import label

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING

Curve: TypeAlias = tuple[Floats, Floats, Bools]
"""Rising frequencies, K in dB at each, and a mark on some."""

ROD_BELOW_HZ = 30e6  # CISPR 25 measures with a rod, and so vertically only, below this
TABLE_RESONANCE_HZ = (2e6, 30e6)  # a table's capacitance to the floor, with its earth straps
_TREND_RATIO = 1.3
_SAME_LINE = 0.005  # of the frequency: a lined chamber's K is steady over this


def trend(frequency_hz: Floats, factor_db: Floats) -> Floats:
    """Running median of K within a factor of 1.3 in frequency, and over five points at least."""
    count = len(frequency_hz)
    wanted = np.geomspace(frequency_hz[0], frequency_hz[-1], 1000)
    anchors = np.unique(np.searchsorted(frequency_hz, wanted).clip(max=count - 1))
    at_hz = frequency_hz[anchors]
    starts = np.minimum(np.searchsorted(frequency_hz, at_hz / _TREND_RATIO), anchors - 2)
    stops = np.maximum(np.searchsorted(frequency_hz, at_hz * _TREND_RATIO), anchors + 3)
    medians = [np.median(factor_db[max(a, 0) : b]) for a, b in zip(starts, stops, strict=True)]
    return np.interp(np.log(frequency_hz), np.log(at_hz), medians)


def resonances(excursion_db: Floats, height_db: float) -> Bools:
    """Where K leaves its trend by more than `height_db`, down to half that on either flank."""
    size = np.abs(excursion_db)
    runs = label(size > height_db / 2)[0]
    return np.isin(runs, runs[size > height_db])


def interpolate(known_hz: Floats, values: Floats, frequency_hz: Floats) -> Floats:
    """Linear over lg f, leaving out NaN values. NaN outside the rest: nothing is extrapolated."""
    valid = ~np.isnan(values)
    if not valid.any():
        return np.full(len(frequency_hz), np.nan)
    known_hz, values = known_hz[valid], values[valid]
    inside = (frequency_hz >= known_hz[0] * (1 - ROUNDING)) & (
        frequency_hz <= known_hz[-1] * (1 + ROUNDING)
    )
    return np.where(inside, np.interp(np.log(frequency_hz), np.log(known_hz), values), np.nan)


def above_lower_neighbour(known_hz: Floats, values: Floats, frequency_hz: Floats) -> Floats:
    """How much of an interpolated value the lower of the two known ones around it lacks."""
    before = np.searchsorted(known_hz, frequency_hz * (1 + _SAME_LINE)) - 1
    after = np.searchsorted(known_hz, frequency_hz * (1 - _SAME_LINE))
    lower = np.minimum(values.take(before, mode="clip"), values.take(after, mode="clip"))
    return np.asarray(interpolate(known_hz, values, frequency_hz) - lower)


def touches(known_hz: Floats, marked: Bools, frequency_hz: Floats) -> Bools:
    """Where an interpolated value owes anything to a marked one."""
    return interpolate(known_hz, marked.astype(float), frequency_hz) > 1e-3


def difference(first: Curve, second: Curve) -> Curve:
    """First minus second where both are known, at the frequencies of whichever has fewer there.

    A difference is marked if a marked value went into it.
    """
    shared = [
        own[~np.isnan(interpolate(other, other, own))]
        for own, other in ((first[0], second[0]), (second[0], first[0]))
    ]
    frequency_hz = min(shared, key=len)
    values = [interpolate(known_hz, k_db, frequency_hz) for known_hz, k_db, _ in (first, second)]
    marks = [touches(known_hz, marked, frequency_hz) for known_hz, _, marked in (first, second)]
    return frequency_hz, values[0] - values[1], marks[0] | marks[1]
