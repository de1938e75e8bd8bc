"""Bringing traces on different frequency grids together. All grids rise strictly."""

from itertools import pairwise

import numpy as np

from emcflow.physics.chunks import by_chunks
from emcflow.physics.constants import Bools, Floats, Ints

ROUNDING = 1e-9
"""Relative difference under which two frequencies are one, such as 0.03 GHz and 30 MHz."""
SWEEP_POINTS = 100
"""A shorter trace is a list of lines: it says nothing of the frequencies between them."""
WIDEST_BIN = 0.02
"""Of the frequency. Wider steps are those of a list of lines, not an analyser's bins."""
BAND_EDGE = 0.005
"""Of the frequency. A sweep may stop this much short of a band's edge."""


def same_grid(first_hz: Floats, second_hz: Floats) -> bool:
    """Whether two grids differ by no more than rounding."""
    if first_hz.shape != second_hz.shape:
        return False
    return np.array_equal(first_hz, second_hz) or np.allclose(
        first_hz, second_hz, rtol=ROUNDING, atol=0
    )


def nearest(grid_hz: Floats, frequency_hz: Floats) -> Ints:
    """For each frequency, the index of the nearest point of the grid."""
    return np.searchsorted((grid_hz[1:] + grid_hz[:-1]) / 2, frequency_hz)


def match_lines(
    first_hz: Floats, second_hz: Floats, tolerance_hz: float | Floats
) -> tuple[Ints, Ints]:
    """Indices into each grid of the lines that both hold.

    Two lines match when each is the other's nearest and they lie within the tolerance, which is
    one value or one for each line of `first_hz`. No line is used twice.
    """
    partner = nearest(second_hz, first_hz)
    mutual = nearest(first_hz, second_hz)[partner] == np.arange(len(first_hz))
    close = np.abs(second_hz[partner] - first_hz) <= tolerance_hz + ROUNDING * first_hz
    matched = np.flatnonzero(mutual & close)
    return matched, partner[matched]


def line_levels(
    frequency_hz: Floats, level_db: Floats, lines_hz: Floats, tolerance_hz: float | Floats
) -> Floats:
    """The highest level within the tolerance of each comb line; NaN where there is none.

    The trace may be a list of lines or a whole sweep. A point counts for its nearest line only.
    """
    line = nearest(lines_hz, frequency_hz)
    allowed = np.broadcast_to(tolerance_hz + ROUNDING * lines_hz, lines_hz.shape)
    close = np.abs(frequency_hz - lines_hz[line]) <= allowed[line]
    levels = np.full(len(lines_hz), np.nan)
    np.fmax.at(levels, line[close], level_db[close])
    return levels


def resample_peaks(frequency_hz: Floats, level_db: Floats, onto_hz: Floats) -> Floats:
    """A sweep on another grid, with no peak lost.

    Each new point takes the highest of the old points that are nearest to it, and never less
    than the interpolated level. Each sweep reaches half a step beyond its ends: new points past
    that are NaN, and old points past that are left out.
    """
    levels = np.interp(onto_hz, frequency_hz, level_db)
    low, high = reach(onto_hz)
    inside = (frequency_hz >= low) & (frequency_hz <= high)
    np.maximum.at(levels, nearest(onto_hz, frequency_hz[inside]), level_db[inside])
    low, high = reach(frequency_hz)
    levels[(onto_hz < low) | (onto_hz > high)] = np.nan
    return levels


def reach(frequency_hz: Floats) -> tuple[float, float]:
    """The range that a sweep stands for: half a step beyond each end."""
    first, last = float(frequency_hz[0]), float(frequency_hz[-1])
    if len(frequency_hz) > 1:
        first -= float(frequency_hz[1] - frequency_hz[0]) / 2
        last += float(frequency_hz[-1] - frequency_hz[-2]) / 2
    return first * (1 - ROUNDING), last * (1 + ROUNDING)


def swept_ranges(frequency_hz: Floats) -> list[tuple[float, float]]:
    """The sub-ranges of a sweep between its holes.

    A hole is a step of more than an octave, or one of over 1 % that is five times as wide as
    the steps on both sides, as between two bands that do not meet.
    """
    lows, highs = frequency_hz[:-1], frequency_hz[1:]
    wide = np.flatnonzero(by_chunks(lambda low, high: high - low > 0.01 * low, lows, highs))
    around = frequency_hz.take(wide + np.arange(-1, 3)[:, None], mode="clip")
    before, step, after = np.diff(around, axis=0)
    holes = wide[(step > 5 * np.maximum(before, after)) | (step > frequency_hz[wide])]
    starts = frequency_hz[np.concatenate([[0], holes + 1])]
    stops = frequency_hz[np.concatenate([holes, [-1]])]
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def runs(mask: Bools) -> list[slice]:
    """Each unbroken run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in list(pairwise(edges))[::2]]


def octave_means(frequency_hz: Floats, values: Floats) -> Floats:
    """At each frequency, the mean of the values within half an octave on either side."""
    low = np.searchsorted(frequency_hz, frequency_hz / 2**0.5)
    high = np.searchsorted(frequency_hz, frequency_hz * 2**0.5, side="right")
    sums = np.append(0, np.cumsum(values))
    return np.asarray((sums[high] - sums[low]) / (high - low))
