"""Which keys may name the same data, for the check `same_data`.

A key that names a file is a measurement of its own, unless it is annotated with one of these.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Shared:
    """The same data may serve wherever it has this role, in any campaign."""

    role: str


ANY_ROLE = Shared("any")
"""Never compared: the data may be a part of another key's file, or repeat it by design."""
WITHIN_KEY = Shared("entries of one key")
"""The entries of one table or list may share a file, but no other key or campaign may have it."""

AMBIENT = Shared("ambient")
ANTENNA_FACTOR = Shared("antenna factor")
CERTIFICATE = Shared("certificate")
DIRECT = Shared("direct reading")
GAIN = Shared("gain")
LOSS = Shared("loss")
NETWORK = Shared("network")
