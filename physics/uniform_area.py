"""Counting the points of an area that lie in a window of field strength.

This is the rule for an anechoic chamber's uniform field area, after IEC 61000-4-3, and was that for
TEM waveguides before the draft replaced it with statistics.

`normalised_db` is the field for 1 W, shaped (frequencies, points).
"""

import math
from typing import NamedTuple

import numpy as np

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.sampling import MAX_SPACING_M, PLACING_M

WINDOW_DB, WIDE_WINDOW_DB = 6.0, 10.0
SHARE_PERCENT, WIDE_PERCENT = 75, 3
SIDE_M = 1.5
"""Of the full area, with 16 points."""
_ROUNDING_DB = 1e-6


class Window(NamedTuple):
    """At each frequency, the window that holds enough points, or else the fullest."""

    reference_db: Floats
    """Its lower end, which is one of the points."""
    points: Ints
    holds: Bools


def needed_points(points: int, percent: float = SHARE_PERCENT) -> int:
    """A share of the points, rounded up."""
    return math.ceil(points * percent / 100 - 1e-9)


def is_whole_grid(x_m: Floats, y_m: Floats) -> bool:
    """Whether the points are the nodes of an even grid of at most 0.5 m, each once.

    More points in one part of the area would outvote the others. A point may miss its node by
    a tenth of the spacing.
    """

    def nodes(values: Floats, number: int) -> Ints | None:
        spacing = float(np.ptp(values)) / (number - 1)
        steps = (values - values.min()) / spacing
        fits = (
            spacing <= MAX_SPACING_M + 2 * PLACING_M and np.abs(steps - steps.round()).max() <= 0.1
        )
        return steps.round().astype(np.intp) if fits else None

    for columns in range(2, len(x_m) // 2 + 1):
        rows, rest = divmod(len(x_m), columns)
        across, up = nodes(x_m, columns), nodes(y_m, rows)
        if not (rest or across is None or up is None) and len(set(across * rows + up)) == len(x_m):
            return True
    return False


def find_window(
    normalised_db: Floats, width_db: float, needed: int, *, weakest_first: bool = True
) -> Window:
    """Try each point as the reference, and take the first with `needed` points in its window."""
    levels = np.sort(normalised_db, axis=1)[:, :: 1 if weakest_first else -1]
    counts = np.column_stack(
        [
            np.count_nonzero(
                np.abs(levels - reference[:, None] - width_db / 2) <= width_db / 2 + _ROUNDING_DB,
                axis=1,
            )
            for reference in levels.T
        ]
    )
    rows, first = np.arange(len(levels)), np.minimum(counts, needed).argmax(axis=1)
    return Window(levels[rows, first], counts[rows, first], counts[rows, first] >= needed)


def narrowest_window(normalised_db: Floats, needed: int) -> Floats:
    """The least width in dB that holds `needed` points."""
    levels = np.sort(normalised_db, axis=1)
    widths: Floats = (levels[:, needed - 1 :] - levels[:, : levels.shape[1] - needed + 1]).min(1)
    return widths


def allowed_wide(frequencies: int) -> int:
    """At how many of these frequencies the window may be the wide one: 3 %, rounded down."""
    return frequencies * WIDE_PERCENT // 100


class Counts(NamedTuple):
    """The earlier rule for a TEM waveguide, at each frequency."""

    in_window: Ints
    """Points in the fullest window of 6 dB."""
    in_tem_mode: Ints
    """Points with both cross components 6 dB down."""
    needed: int

    @property
    def holds(self) -> Bools:
        """Whether there are enough of both."""
        return np.minimum(self.in_window, self.in_tem_mode) >= self.needed


def count_points(normalised_db: Floats, ratios: Floats) -> Counts:
    """`ratios` is the larger cross component over the primary one; NaN where it is not known."""
    points = normalised_db.shape[1]
    bound = 10 ** ((_ROUNDING_DB - WINDOW_DB) / 20)
    in_window = find_window(normalised_db, WINDOW_DB, points).points
    return Counts(in_window, np.count_nonzero(~(ratios > bound), axis=1), needed_points(points))
