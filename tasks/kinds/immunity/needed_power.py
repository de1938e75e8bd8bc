"""The forward power that the test level needs, at any frequency."""

from collections.abc import Callable
from dataclasses import dataclass

from emcflow.physics.constants import Bools, Floats, Ints


@dataclass(frozen=True)
class NeededPower:
    """What a facility needs in one polarisation. Nothing is extrapolated."""

    ends_hz: tuple[float, float]
    """The range that the test must cover."""
    is_known: Callable[[Floats], Bools]
    """Which frequencies lie where the facility is calibrated and usable."""
    dbm: Callable[[Floats], Floats]
    """The unmodulated forward power."""
    stirrer_steps: Callable[[Floats], Ints] | None = None
    """In a reverberation chamber, the steps that a stirrer rotation must have."""
