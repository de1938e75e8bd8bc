"""What antennas, receivers and chambers cannot do. The tolerances are emcflow's own."""

import math

import numpy as np

from emcflow.physics.constants import SPEED_OF_LIGHT, Floats

_ISOTROPIC_AT_1_MHZ_DB_M = -29.8  # in 50 Ω
_HORNS_FROM_HZ = 1e9
_MAX_GAIN_DBI, _MAX_HORN_GAIN_DBI = 17.0, 30.0


def antenna_gain_dbi(frequency_hz: Floats, antenna_factor_db_m: float | Floats) -> Floats:
    """The gain of a passive antenna that has this antenna factor in 50 Ω.

    >>> antenna_gain_dbi(np.array([1e9]), 8.0).round(1).tolist()
    [22.2]
    """
    isotropic_db_m = 20 * np.log10(frequency_hz / 1e6) + _ISOTROPIC_AT_1_MHZ_DB_M
    return np.asarray(isotropic_db_m - antenna_factor_db_m)


def max_antenna_gain_dbi(frequency_hz: Floats) -> Floats:
    """The gain that no EMC antenna exceeds: 17 dBi up to 1 GHz, and 30 dBi above."""
    return np.where(frequency_hz <= _HORNS_FROM_HZ, _MAX_GAIN_DBI, _MAX_HORN_GAIN_DBI)


def min_antenna_factor_db_m(frequency_hz: Floats) -> Floats:
    """The antenna factor of an antenna with `max_antenna_gain_dbi`."""
    return antenna_gain_dbi(frequency_hz, 0.0) - max_antenna_gain_dbi(frequency_hz)


def max_field_v_per_m(frequency_hz: Floats, power_w: Floats, distance_m: float) -> Floats:
    """The free-space field of an antenna with `max_antenna_gain_dbi`: √(30 P G) / d."""
    gain = 10 ** (max_antenna_gain_dbi(frequency_hz) / 10)
    return np.asarray(np.sqrt(30 * power_w * gain) / distance_m)


def first_resonance_hz(length_m: float, width_m: float, height_m: float) -> float:
    """The lowest resonance of a rectangular metal room, which its two longest sides set.

    >>> round(first_resonance_hz(3.0, 2.0, 4.0) / 1e6, 1)
    62.5
    """
    _, second_m, longest_m = sorted((length_m, width_m, height_m))
    return SPEED_OF_LIGHT / 2 * math.hypot(1 / longest_m, 1 / second_m)
