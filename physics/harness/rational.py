"""A costly function of frequency from few samples: many curves that share their poles.

This is the AAA algorithm (Nakatsukasa, Sète and Trefethen) with one denominator for all curves,
which scipy's does not offer. A resonance is a pole, so its tails give it away long before a sample
falls on its peak.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emcflow.physics.constants import Complexes, Floats

_MAX_SAMPLES = 150
_CONFIRMATIONS = 3
_CANDIDATES = 1024


@dataclass(frozen=True)
class Rational:
    """Σ w·f/(x − node) over Σ w/(x − node)."""

    nodes: Floats
    weights: Complexes
    values: Complexes
    """Shaped (nodes, curves)."""

    def __call__(self, x: Floats) -> Complexes:
        apart = x[:, None] - self.nodes
        shares = self.weights / np.where(apart == 0, 1e-100, apart)
        return np.asarray(shares / shares.sum(axis=1, keepdims=True) @ self.values)


@dataclass(frozen=True)
class Sampled:
    """An approximation, and what it took."""

    rational: Rational
    samples: int
    error: float
    """The largest relative miss at the last samples, each of which it had to predict."""


def approximate(
    function: Callable[[float], Complexes],
    extent: tuple[float, float],
    first_samples: int,
    tolerance: float,
    judged: Callable[[Complexes], list[Complexes]],
) -> Sampled:
    """Sample `function` until three new samples in a row come out as predicted.

    They are taken by turns where the last two fits differ most, and in the widest gap. `judged`
    turns values (samples, curves) into groups of curves, each of which must meet the `tolerance`
    relative to its own size.
    """

    def place(angle: Floats) -> Floats:
        return np.asarray(extent[0] + (extent[1] - extent[0]) * np.sin(angle / 2) ** 2)

    def miss(found: Complexes, true: Complexes) -> Floats:
        pairs = zip(judged(found - true), judged(true), strict=True)
        return np.asarray(np.max([_size(error) / _size(whole) for error, whole in pairs], axis=0))

    # Uneven by a little, so that rounding never has to choose between two equal gaps.
    angles = math.pi * np.linspace(0, 1, first_samples) ** 1.03
    candidates = math.pi * (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES
    values = np.array([function(x) for x in place(angles)])
    fit = before = _fit(place(angles), values, tolerance / 5, judged)
    misses: list[float] = []
    while len(angles) < _MAX_SAMPLES:
        free = candidates[~np.isin(candidates, angles)]
        change = miss(before(place(free)), fit(place(free)))
        if change.max() > tolerance / 2 and len(misses) % 3 != 2:
            angle = free[change.argmax()]
        else:
            ordered = np.sort(angles)
            widest = np.diff(ordered).argmax()
            angle = 0.48 * ordered[widest] + 0.52 * ordered[widest + 1]
        x = place(np.array([angle]))
        angles, values = np.r_[angles, angle], np.vstack([values, function(x[0])])
        misses.append(float(miss(fit(x), values[-1:])[0]))
        if len(misses) >= _CONFIRMATIONS and max(misses[-_CONFIRMATIONS:]) < tolerance:
            break
        before, fit = fit, _fit(place(angles), values, tolerance / 5, judged)
    return Sampled(fit, len(angles), max(misses[-_CONFIRMATIONS:]))


def _size(curves: Complexes) -> Floats:
    return np.asarray(np.linalg.norm(curves, axis=1) + 1e-300)


def _fit(
    x: Floats,
    values: Complexes,
    tolerance: float,
    judged: Callable[[Complexes], list[Complexes]],
) -> Rational:
    """Add the sample that is missed most to the nodes, until the others are met."""
    groups = judged(values)
    curves = np.hstack([group / np.median(_size(group)) for group in groups])
    left, strengths, _ = np.linalg.svd(curves, full_matrices=False)
    curves = (left * strengths)[:, strengths > 0.01 * tolerance]
    size = _size(curves)
    is_node, error = np.zeros(len(x), dtype=bool), size
    for _ in range(len(x) - 1):
        is_node[np.where(is_node, -1, error).argmax()] = True
        slopes = (curves[~is_node, None] - curves[is_node]) / (
            (x[~is_node, None] - x[is_node]) * size[~is_node, None]
        )[..., None]
        loewner = np.linalg.qr(slopes.transpose(0, 2, 1).reshape(-1, is_node.sum()), mode="r")
        weights = np.linalg.svd(loewner)[2][-1].conj()
        error = _size(Rational(x[is_node], weights, curves[is_node])(x) - curves) / size
        if error.max() < tolerance:
            break
    return Rational(x[is_node], weights, values[is_node])
