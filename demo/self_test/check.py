"""A value from outside the product, and how the product computes it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """Passes when `compute()` is within `tolerance` of `expected`."""

    name: str
    source: str
    expected: float
    tolerance: float
    unit: str
    compute: Callable[[], float]
