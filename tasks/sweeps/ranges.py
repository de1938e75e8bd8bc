"""Parts of a sweep in words, for the details of verdicts."""

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import runs
from emcflow.schemas.wording import count, span


def describe_ranges(frequency_hz: Floats, mask: Bools, most: int = 4) -> str:
    """The stretches of a sweep that `mask` marks, in words."""
    stretches = runs(mask)
    words = [span(frequency_hz[s.start], frequency_hz[s.stop - 1]) for s in stretches[:most]]
    rest = f" and {count(len(stretches) - most, 'more range')}" if len(stretches) > most else ""
    return ", ".join(words) + rest
