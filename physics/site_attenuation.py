"""What an ideal test site would show, after CISPR 16-1-4."""

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.height_scan import geometry_factors

DEVIATION_BOUND_DB, VSWR_BOUND_DB = 4.0, 6.0
VSWR_OFFSETS_M = (0.0, 0.02, 0.10, 0.18, 0.30, 0.40)


def _attenuation_db(frequency_hz: Floats, geometry_factor: Floats | float) -> Floats:
    return 32.0 - 20 * np.log10(frequency_hz / 1e6 * geometry_factor)


def over_ground(
    frequency_hz: Floats, distance_m: float, source_height_m: float, *, is_vertical: bool
) -> Floats:
    """Normalised site attenuation in dB, with the receiving antenna scanned from 1 to 4 m."""
    factors = geometry_factors(frequency_hz, distance_m, source_height_m)
    return _attenuation_db(frequency_hz, factors[is_vertical])


def in_free_space(frequency_hz: Floats, distance_m: float) -> Floats:
    """Normalised site attenuation in dB, for the direct ray alone."""
    return _attenuation_db(frequency_hz, 1 / distance_m)


def site_vswr(levels_db: Floats, distance_m: float | None) -> Floats:
    """Largest less smallest of the readings at `VSWR_OFFSETS_M`, shaped (6, frequencies).

    With `distance_m`, that of the first reading, each is first raised by its longer path.
    """
    if distance_m is not None:
        levels_db = levels_db + 20 * np.log10(1 + np.array(VSWR_OFFSETS_M) / distance_m)[:, None]
    spread: Floats = np.ptp(levels_db, axis=0)
    return spread
