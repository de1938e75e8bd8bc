"""Telling a comb generator's lines from the noise between them."""

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import line_levels
from emcflow.physics.traces import sampled

CLEAR_OF_NOISE_DB = 6.0
_PROMINENT_DB = 10.0
_MIN_LINES = 5
_DENSE_STEP_HZ = 0.99e6
_POINTS_PER_LINE = 3  # a trace with fewer shows no noise between its lines


def noise_floor(frequency_hz: Floats, level_db: Floats, at_hz: Floats) -> Floats:
    """The level between the lines of a sweep: its median in each sub-range."""
    stretches = int(np.clip(len(level_db) // 15, 1, 32))
    centres = [sampled(part).mean() for part in np.array_split(frequency_hz, stretches)]
    medians = [np.median(sampled(part)) for part in np.array_split(level_db, stretches)]
    return np.interp(at_hz, centres, medians)


def swept_lines(frequency_hz: Floats, level_db: Floats) -> Floats | None:
    """Frequencies of the evenly spaced peaks in a sweep of a comb.

    None for anything else, such as a list of lines or a noise source.
    """
    raised = level_db > noise_floor(frequency_hz, level_db, frequency_hz) + _PROMINENT_DB
    runs = np.flatnonzero(np.diff(raised, prepend=False, append=False)).reshape(-1, 2)
    if not _MIN_LINES <= len(runs) <= len(level_db) / _POINTS_PER_LINE:
        return None
    peaks = frequency_hz[[start + level_db[start:stop].argmax() for start, stop in runs]]
    gaps = np.diff(peaks)
    is_even = np.abs(gaps / np.median(gaps) - 1) < 0.15
    return peaks if is_even.mean() >= 0.6 else None


def is_dense(frequency_hz: Floats) -> bool:
    """Whether points lie so close that they are more likely a sweep than a list of lines."""
    return len(frequency_hz) > 1 and float(np.median(np.diff(frequency_hz))) < _DENSE_STEP_HZ


def default_tolerance(lines_hz: Floats) -> float:
    """How far apart two instruments may put one line: 5 % of the spacing, in Hz."""
    if len(lines_hz) < 2:
        return 1e-3 * float(lines_hz[0])
    return 0.05 * float(np.median(np.diff(lines_hz)))


def comb_levels(
    frequency_hz: Floats, level_db: Floats, lines_hz: Floats, tolerance_hz: float
) -> Floats:
    """A trace's level at each line.

    NaN where it has no point, or where a sweep shows only noise or the flank of a peak.
    """
    levels = line_levels(frequency_hz, level_db, lines_hz, tolerance_hz)
    found = np.isfinite(levels)
    if len(frequency_hz) < _POINTS_PER_LINE * found.sum():
        return levels
    clear = levels >= noise_floor(frequency_hz, level_db, lines_hz) + CLEAR_OF_NOISE_DB
    if clear.sum() < found.sum() / 4:  # a smooth trace
        return levels
    beside = np.pad(level_db, 1, mode="edge")
    tops_db = np.where((level_db >= beside[:-2]) & (level_db >= beside[2:]), level_db, np.nan)
    is_top = line_levels(frequency_hz, tops_db, lines_hz, tolerance_hz) == levels
    return np.where(clear & is_top, levels, np.nan)
