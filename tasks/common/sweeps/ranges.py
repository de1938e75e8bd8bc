"""Sub-ranges of a sweep: selecting those that a manifest asks for, and describing them."""

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING, runs
from emcflow.schemas.errors import InputError
from emcflow.schemas.wording import count, span


def describe_ranges(frequency_hz: Floats, mask: Bools, most: int = 4) -> str:
    """Describe in words the sub-ranges of a sweep that `mask` marks."""
    parts = runs(mask)
    words = [span(frequency_hz[s.start], frequency_hz[s.stop - 1]) for s in parts[:most]]
    rest = f" and {count(len(parts) - most, 'more range')}" if len(parts) > most else ""
    return ", ".join(words) + rest


def extent(frequency_hz: Floats) -> dict[str, float]:
    """Return the first and the last of some frequencies, as the values of a finding."""
    return {"from_hz": frequency_hz[0], "to_hz": frequency_hz[-1]}


def within(frequency_hz: Floats, from_hz: float | None, to_hz: float | None) -> Bools:
    """Mark the frequencies that lie in a manifest's range, or raise an error if none does."""
    low, high = from_hz or 0.0, to_hz or np.inf
    inside = (frequency_hz >= low * (1 - ROUNDING)) & (frequency_hz <= high * (1 + ROUNDING))
    if not inside.any():
        raise InputError(
            f"the range leaves out all of the sweep, {span(frequency_hz[0], frequency_hz[-1])}",
            key="from_hz" if from_hz else "to_hz",
            fix="give from_hz and to_hz in Hz",
        )
    return inside
