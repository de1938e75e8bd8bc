"""The values of a finding that concerns some frequencies of a sweep."""

from emcflow.physics.constants import Bools, Floats


def affected(frequency_hz: Floats, mask: Bools) -> dict[str, float]:
    """Count the frequencies that `mask` selects, and give the lowest and the highest of them."""
    found_hz = frequency_hz[mask]
    return {
        "frequencies": len(found_hz),
        "from_hz": float(found_hz.min()),
        "to_hz": float(found_hz.max()),
    }
