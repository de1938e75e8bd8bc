"""Finding the clocks behind the narrow lines of a scan.

A family is claimed only if lines at random frequencies would rarely match as well. Every
fundamental that is tried uses up a share of a fixed chance, which limits false claims for the
whole scan. The trials overlap, so the real rate is lower than that chance:
benchmarks/harmonic_families.py measures it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from emcflow.physics.constants import Bools, Floats, Ints

CLOCK_TOLERANCE = 1e-4
"""How far a clock may be from its nominal frequency: 100 ppm."""
_CHANCE_FOR_CLOCKS, _CHANCE_FOR_UNKNOWN = 0.003, 0.015
_ORDERS = np.arange(2, 201)
"""The orders that are tried for the highest harmonic of an unknown fundamental."""
_IS_TRIED = np.stack([_ORDERS > 0, _ORDERS % 2 == 1])
"""By trial and order. The first trial counts all harmonics, and the second only the odd ones."""


@dataclass(frozen=True)
class Family:
    """Lines at whole multiples of one frequency."""

    fundamental_hz: float
    lines: Ints
    """Indices into the lines that were given."""
    orders: Ints
    clock: int | None
    """Index of the stated clock that is the fundamental, if one is."""


def line_tolerance_hz(half_step_hz: Floats, bandwidth_hz: Floats) -> Floats:
    """How far a line may be from its highest point in a scan. The filter's top is almost flat."""
    return np.hypot(half_step_hz, bandwidth_hz / 4)


def harmonic_families(
    lines_hz: Floats, tolerance_hz: Floats, clocks_hz: Sequence[float] = ()
) -> list[Family]:
    """The harmonic families among rising lines, each of which is known to its `tolerance_hz`.

    Stated clocks are tried first. No line is in two families.

    >>> lines_hz = np.array([99e6, 140.3e6, 165e6, 231e6])
    >>> (family,) = harmonic_families(lines_hz, np.full(4, 30e3))
    >>> family.fundamental_hz, family.orders.tolist()
    (33000000.0, [3, 5, 7])
    """
    left, families = np.arange(len(lines_hz)), []
    trials = _Trials(lines_hz, tolerance_hz)
    while len(left):
        own_hz, within_hz = lines_hz[left], tolerance_hz[left]
        clock = None
        if of_clock := _best_clock(own_hz, within_hz, np.array(clocks_hz)):
            clock, members = of_clock
            fundamental_hz = clocks_hz[clock]
        elif unknown := trials.best_fundamental(left):
            fundamental_hz, members = unknown
        else:
            break
        orders = np.rint(own_hz[members] / fundamental_hz).astype(np.intp)
        if clock is None:
            orders //= np.gcd.reduce(orders)
            fundamental_hz = float(orders @ own_hz[members] / (orders @ orders))
        families.append(Family(fundamental_hz, left[members], orders, clock))
        left = left[~members]
    return families


def _best_clock(
    lines_hz: Floats, tolerance_hz: Floats, clocks_hz: Floats
) -> tuple[int, Bools] | None:
    """The clock whose matches are least likely to be chance, and the lines that it matches."""
    if not len(clocks_hz):
        return None
    within_hz = tolerance_hz + CLOCK_TOLERANCE * lines_hz
    matches, _ = _matches(lines_hz, within_hz, clocks_hz)
    chance = _chance(matches.sum(axis=0), len(lines_hz), 2 * within_hz.mean() / clocks_hz)
    best = int(chance.argmin())
    return (best, matches[:, best]) if chance[best] * len(clocks_hz) < _CHANCE_FOR_CLOCKS else None


class _Trials:
    """Each line tried as a family's highest harmonic, of each order, against the lower lines."""

    def __init__(self, lines_hz: Floats, tolerance_hz: Floats) -> None:
        self._fundamentals_hz = lines_hz[:, None] / _ORDERS
        within_hz = tolerance_hz + tolerance_hz[:, None] * lines_hz / lines_hz[:, None]
        # The first axis is the highest line, and the second a lower one.
        self._within_hz = np.tril(within_hz, -1)
        self._matches = np.zeros((*within_hz.shape, *_IS_TRIED.shape), dtype=bool)
        for top, fundamentals_hz in enumerate(self._fundamentals_hz):
            matches, orders = _matches(lines_hz[:top], within_hz[top, :top], fundamentals_hz)
            is_odd = (orders.astype(np.intp) & 1) == 1
            self._matches[top, :top, 0] = matches
            self._matches[top, :top, 1] = matches & is_odd & _IS_TRIED[1]

    def best_fundamental(self, left: Ints) -> tuple[float, Bools] | None:
        """The fundamental that best explains some of the lines `left`, and which those are.

        A low order gets a larger share of the chance, so the highest fundamental is preferred.
        """
        tops, lower_lines = left[2:], np.arange(2, len(left))[:, None, None]
        if not len(tops):
            return None
        matches = self._matches[np.ix_(tops, left)]
        # From here on, arrays are shaped (tops, trials, orders).
        found = matches.sum(axis=1, dtype=np.int16)
        found[found < 2] = 0
        within_hz = self._within_hz[np.ix_(tops, left)].sum(axis=1)[:, None, None] / lower_lines
        spacing_hz = self._fundamentals_hz[tops, None] * [[1], [2]]
        share = 1 / _ORDERS / np.sum(_IS_TRIED / _ORDERS, axis=1, keepdims=True) / (2 * len(tops))
        weighted = _chance(found, lower_lines, 2 * within_hz / spacing_hz) / share
        if weighted.min() > _CHANCE_FOR_UNKNOWN:
            return None
        top, trial = np.argwhere(weighted.min(axis=2) == weighted.min())[-1]
        order = weighted[top, trial].argmin()
        members = matches[top, :, trial, order] | (left == tops[top])
        return float(self._fundamentals_hz[tops[top], order]), members


def _matches(lines_hz: Floats, within_hz: Floats, fundamentals_hz: Floats) -> tuple[Bools, Floats]:
    """Whether a line lies at a harmonic, and that harmonic's order: (lines, fundamentals)."""
    line_hz = lines_hz[:, None]
    orders = np.rint(line_hz / fundamentals_hz)
    is_near = np.abs(line_hz - orders * fundamentals_hz) <= within_hz[:, None]
    return is_near & (orders >= 1), orders


def _chance(found: Ints, lines: int | Ints, each: Floats) -> Floats:
    """The chance that at least `found` of `lines` match, if each does with the chance `each`.

    It is given as 1 where no more were found than are expected.
    """
    lines, chance = np.broadcast_to(lines, found.shape), np.ones(found.shape)
    unusual = found > each * lines
    chance[unusual] = bdtrc(found[unusual] - 1, lines[unusual], each[unusual])
    return chance
