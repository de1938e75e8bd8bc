"""Combining uncertainties that add in dB (IEC 61000-4-20, Annexes F and G; JCGM 100 and 101).

| Symbol | Variable          | Meaning                                        |
|--------|-------------------|------------------------------------------------|
| u      | `standard_db`     | standard uncertainty of one input              |
| c·u    | `contributions`   | the same, times the input's signed sensitivity |
| r      | `correlation`     | matrix of correlation coefficients             |
| u_c    | `combined(...)`   | combined standard uncertainty                  |
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from emcflow.physics.constants import Bools, Floats

Distribution: TypeAlias = Literal["normal", "rectangular", "triangular", "u-shaped"]

COVERAGE_FACTOR = 2.0
DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
"""Half-width over standard deviation, for the distributions that have bounds."""

_BATCH = 50_000  # trials drawn at once, which bounds the memory
_FEW = 200  # inputs whose draws may all be held at once
_KNOTS = np.linspace(-6, 6, 2401)


@dataclass(frozen=True)
class Quantity:
    """One input of a budget."""

    distribution: Distribution
    standard_db: float
    sensitivity: float = 1.0
    centre_db: float = 0.0
    """Midpoint of unequal bounds. It moves the Monte Carlo interval, and never u_c."""
    degrees_of_freedom: float = math.inf
    """Finite for a normal input whose spread was estimated from a few readings."""


def standard_uncertainty(half_width_db: float, distribution: Distribution, k: float = 1.0) -> float:
    """u from a half-width, or for a normal input from a value stated at coverage factor `k`."""
    return half_width_db / DIVISORS.get(distribution, k)


def is_consistent(correlation: Floats) -> bool:
    """Whether any set of quantities can have these correlation coefficients."""
    tied = correlated(correlation)
    return bool(np.linalg.eigvalsh(correlation[np.ix_(tied, tied)]).min(initial=1) > -1e-9)


def correlated(correlation: Floats) -> Bools:
    """Which inputs vary together with another."""
    return np.asarray(np.count_nonzero(correlation, axis=1) > 1)


def combined(contributions: Floats, correlation: Floats) -> float:
    """u_c by the law of propagation of uncertainty."""
    return math.sqrt(max(0.0, float(contributions @ correlation @ contributions)))


def shares(contributions: Floats, correlation: Floats) -> Floats:
    """Each input's part of u_c², summing to 1.

    A covariance is split evenly between its two inputs, so a share can be negative.
    """
    variance = combined(contributions, correlation) ** 2
    if variance < 1e-18:
        return np.zeros_like(contributions)
    return contributions * (correlation @ contributions) / variance


def monte_carlo_interval(
    quantities: Sequence[Quantity],
    correlation: Floats,
    *,
    trials: int = 200_000,
    seed: int = 0,
    probability: float = 0.95,
) -> tuple[float, float]:
    """Probabilistically symmetric coverage interval of the sum, in dB.

    Inputs are tied by a Gaussian copula with the given coefficients. Only their draws are held
    together; any other input is added as it is drawn.
    """
    tied = correlated(correlation)
    if tied.any() and len(quantities) <= _FEW:
        tied[:] = True  # the order of the sum decides its last digit
    values, vectors = np.linalg.eigh(correlation[np.ix_(tied, tied)])
    # The symmetric root is unique, so a seed gives the same draws with any linear algebra library.
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    generator = np.random.default_rng(seed)
    sums = np.zeros(trials)
    for start in range(0, trials, _BATCH):
        batch = sums[start : start + _BATCH]
        held = np.empty((len(root), len(batch)))
        rows = iter(held)
        for quantity, is_tied in zip(quantities, tied, strict=True):
            if is_tied:
                generator.standard_normal(out=next(rows))
            else:
                batch += _draws(generator.standard_normal(len(batch)), quantity)
        for quantity, scores in zip(compress(quantities, tied), root @ held, strict=True):
            batch += _draws(scores, quantity)
    low, high = np.quantile(sums, [(1 - probability) / 2, (1 + probability) / 2])
    return float(low), float(high)


def _draws(scores: Floats, quantity: Quantity) -> Floats:
    """What an input adds to the sum in each trial."""
    draws = quantity.centre_db + quantity.standard_db * _reshape(scores, quantity)
    return quantity.sensitivity * draws


@lru_cache(maxsize=1024)
def _student(degrees_of_freedom: float) -> Floats:
    """Student's quantile at the knots. It is too slow to take of every draw."""
    return np.asarray(special.stdtrit(degrees_of_freedom, special.ndtr(_KNOTS)))


def _reshape(scores: Floats, quantity: Quantity) -> Floats:
    """Standard normal draws, turned into draws of the quantity's distribution in units of u."""
    if quantity.distribution == "normal":
        if math.isinf(quantity.degrees_of_freedom):
            return scores
        return np.interp(scores, _KNOTS, _student(quantity.degrees_of_freedom))
    even: Floats = special.erf(scores / math.sqrt(2))  # uniform from -1 to 1
    if quantity.distribution == "triangular":
        even = np.sign(even) * (1 - np.sqrt(1 - np.abs(even)))
    elif quantity.distribution == "u-shaped":
        even = np.sin(even * math.pi / 2)
    return even * DIVISORS[quantity.distribution]


def excess(expanded_db: float, reference_db: float) -> float:
    """What the decision rule of CISPR 16-4-2 adds to a level before it meets the limit."""
    return max(0.0, expanded_db - reference_db)
