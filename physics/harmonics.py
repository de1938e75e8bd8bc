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
_MAX_ORDER = 200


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
    while len(left):
        own_hz, within_hz = lines_hz[left], tolerance_hz[left]
        clock = None
        if of_clock := _best_clock(own_hz, within_hz, np.array(clocks_hz)):
            clock, members = of_clock
            fundamental_hz = clocks_hz[clock]
        elif unknown := _best_fundamental(own_hz, within_hz):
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
    matches, chance = _matches(lines_hz, within_hz, clocks_hz, odd_only=False)
    best = int(chance.argmin())
    return (best, matches[best]) if chance[best] * len(clocks_hz) < _CHANCE_FOR_CLOCKS else None


def _best_fundamental(lines_hz: Floats, tolerance_hz: Floats) -> tuple[float, Bools] | None:
    """Each line is tried as a family's highest harmonic, of each order.

    A low order gets a larger share of the chance, so the highest fundamental is preferred.
    """
    every_order = np.arange(2, _MAX_ORDER + 1)
    least, best = _CHANCE_FOR_UNKNOWN, None
    for top in range(2, len(lines_hz)):
        lower_hz = lines_hz[:top]
        within_hz = tolerance_hz[:top] + tolerance_hz[top] * lower_hz / lines_hz[top]
        for odd_only, orders in ((False, every_order), (True, every_order[1::2])):
            fundamentals_hz = lines_hz[top] / orders
            matches, chance = _matches(lower_hz, within_hz, fundamentals_hz, odd_only=odd_only)
            share = 1 / orders / np.sum(1 / orders) / (2 * (len(lines_hz) - 2))
            weighted = np.where(matches.sum(axis=1) >= 2, chance / share, np.inf)
            if weighted[at := int(weighted.argmin())] <= least:
                members = np.zeros(len(lines_hz), dtype=bool)
                members[:top], members[top] = matches[at], True
                least, best = weighted[at], (float(fundamentals_hz[at]), members)
    return best


def _matches(
    lines_hz: Floats, within_hz: Floats, fundamentals_hz: Floats, *, odd_only: bool
) -> tuple[Bools, Floats]:
    """For each fundamental: the lines at its harmonics, and the chance of at least so many."""
    fundamental_hz = fundamentals_hz[:, None]
    orders = np.rint(lines_hz / fundamental_hz)
    matches = (np.abs(lines_hz - orders * fundamental_hz) <= within_hz) & (orders >= 1)
    spacing_hz = fundamentals_hz
    if odd_only:
        matches &= orders % 2 == 1
        spacing_hz = 2 * fundamentals_hz
    each = np.minimum(2 * within_hz.mean() / spacing_hz, 1.0)
    found, chance = matches.sum(axis=1), np.ones(len(each))
    unusual = found > each * len(lines_hz)
    chance[unusual] = bdtrc(found[unusual] - 1, len(lines_hz), each[unusual])
    return matches, chance
