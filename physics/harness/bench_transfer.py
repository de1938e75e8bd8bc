"""The transfer of a bench at any frequency, from solutions at a few.

The frequency axis has fixed spans, and each is sampled on its own. So the transfer at one frequency
does not depend on which others a scan holds, and a span can be kept for the next scan.
"""

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from emcflow.physics.constants import SPEED_OF_LIGHT, Complexes, Floats, Ints
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.moments import BenchSolver, mode_orders
from emcflow.physics.harness.path import Dipoles, clearance, cut
from emcflow.physics.harness.radiation import Pickup
from emcflow.physics.harness.rational import Rational, Sampled, approximate
from emcflow.physics.harness.wires import LOBATTO

METHOD_VERSION = 1
"""Raise it with any change of a number, so that no span that was kept is used again."""

EDGES_HZ = (*(ROD_BELOW_HZ / 8.0**n for n in range(5, -1, -1)), 125e6, 260e6, 500e6, 780e6, 1050e6)
"""A span reaches from one of these up to the next. None reaches over the rod's limit."""

OVERLAP = 0.04
"""A span also holds this far beyond its edges."""

_TOLERANCE = 5e-4
_MAX_MODES = 3200  # a solution then takes about a second
_MAX_DIPOLES = 1500
_PER_HZ = 2 * math.pi / SPEED_OF_LIGHT
_ONE_AT_A_TIME = threading.Lock()
_MAX_REMEMBERED = 200
_solved: dict["Span", Sampled] = {}


class Span(NamedTuple):
    """A sub-range of frequencies for one set-up."""

    bench: Bench
    layout: Layout
    low_hz: float
    high_hz: float

    @property
    def extent_k(self) -> tuple[float, float]:
        """The wavenumbers at which it holds."""
        return self.low_hz * _PER_HZ * (1 - OVERLAP), self.high_hz * _PER_HZ * (1 + OVERLAP)

    @property
    def is_solvable(self) -> bool:
        """Whether the table needs few enough modes, and the harness few enough dipoles."""
        modes = math.prod(mode_orders(self.bench, self.layout, self.extent_k[1]))
        return modes <= _MAX_MODES and len(dipoles_of(self.layout).at_m) <= _MAX_DIPOLES

    @property
    def first_samples(self) -> int:
        """About half of those that it will need, by how far the paths' phases turn across it."""
        across_m = math.hypot(*np.ptp(self.bench.table, axis=1), self.bench.height_m or 0)
        return 4 + math.ceil((self.high_hz - self.low_hz) * _PER_HZ * across_m / 2)

    def pickup(self, rational: Rational) -> Pickup:
        """The transfer that `solve` has found."""

        def transfer(k: Floats) -> Complexes:
            return np.asarray(rational(k).reshape(len(k), 2, -1) / (1j * k[:, None, None]))

        return Pickup(dipoles_of(self.layout), transfer)


def spans_for(bench: Bench, layout: Layout, frequency_hz: Floats) -> list[tuple[Span, Ints]]:
    """The solvable spans that hold any of the frequencies, with the rows in each."""
    found = []
    for low_hz, high_hz in pairwise(EDGES_HZ):
        span = Span(bench, layout.at(low_hz), low_hz, high_hz)
        rows = np.flatnonzero((frequency_hz >= low_hz) & (frequency_hz < high_hz))
        if len(rows) and span.is_solvable:
            found.append((span, rows))
    return found


def transfer_at(bench: Bench, layout: Layout, frequency_hz: Floats) -> Complexes:
    """V/m per A in each of `dipoles_of`, at rising frequencies that solvable spans hold."""
    pieces = [
        span.pickup(solve(span).rational).at(frequency_hz[rows] * _PER_HZ)
        for span, rows in spans_for(bench, layout, frequency_hz)
    ]
    return np.concatenate(pieces)


@lru_cache(maxsize=8)
def dipoles_of(layout: Layout) -> Dipoles:
    """The harness as the solver cuts it, in every span."""
    apart_m = clearance(layout.corners_m, np.array(layout.antenna_m))
    return cut(layout.corners_m, min(0.14, apart_m / 3), LOBATTO)


@lru_cache(maxsize=1)
def _solver(bench: Bench, layout: Layout, highest_k: float) -> BenchSolver:
    return BenchSolver(bench, layout, dipoles_of(layout), highest_k)


def solve(span: Span, tell: Callable[[int], None] = lambda _: None) -> Sampled:
    """jk times the transfer over a span. `tell` hears how many frequencies have been solved.

    It computes on one thread, because a matrix product's last bits depend on their number.
    """
    with _ONE_AT_A_TIME:
        if span not in _solved:
            with threadpool_limits(1, user_api="blas"):
                _solved[span] = _sample(span, tell)
            if len(_solved) > _MAX_REMEMBERED:
                del _solved[next(iter(_solved))]
        return _solved[span]


def _sample(span: Span, tell: Callable[[int], None]) -> Sampled:
    highest_k = max(span.high_hz, ROD_BELOW_HZ) * _PER_HZ * (1 + OVERLAP)
    solver, done = _solver(span.bench, span.layout, highest_k), 0

    def transfer(k: float) -> Complexes:
        nonlocal done
        tell(done := done + 1)
        return solver.transfer(k).ravel()

    def judged(values: Complexes) -> list[Complexes]:
        groups = list(values.reshape(len(values), 2, -1).transpose(1, 0, 2))
        if span.high_hz <= ROD_BELOW_HZ:  # where a uniform current's field is a small remainder
            groups.append(np.stack([group.sum(axis=1) for group in groups], axis=1))
        return groups

    return approximate(transfer, span.extent_k, span.first_samples, _TOLERANCE, judged)
