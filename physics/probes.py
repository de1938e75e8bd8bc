"""Reference fields for calibrating a probe (IEC 61000-4-20 draft, Annex E)."""

import math

import numpy as np

from emcflow.physics.constants import SPEED_OF_LIGHT, Complexes, Floats, wavenumber


def watts(power_dbm: Floats) -> Floats:
    """Power in W."""
    return 10 ** ((power_dbm - 30) / 10)


def dbm(power_w: Floats | float) -> Floats:
    """Power in dBm."""
    return np.asarray(30 + 10 * np.log10(power_w))


def vswr(reflection: Floats) -> Floats:
    """Voltage standing wave ratio for a reflection coefficient's magnitude, which is under 1."""
    return (1 + reflection) / (1 - reflection)


def net_power(forward_w: Floats, reflection: Floats) -> Floats:
    """Power that the cell takes (E.6). With reflection² = reverse / forward this is E.5."""
    return forward_w * (1 - reflection**2)


def standard_field(net_w: Floats, septum_height_m: float, impedance_ohm: float = 50.0) -> Floats:
    """Field in V/m midway between septum and floor of a two-port cell (E.2)."""
    return np.sqrt(impedance_ohm * net_w) / septum_height_m


def monopole_effective_length(frequency_hz: Floats, length_m: float) -> Floats:
    """Effective length in m of a thin monopole. NaN where it is longer than half a wavelength."""
    k = wavenumber(frequency_hz)
    phase = k * length_m
    # tan(kl/2) is (1 - cos kl) / sin kl, without the cancellation of a short rod.
    shape = np.where(phase <= np.pi / 2, np.tan(phase / 2), 1 - np.cos(phase))
    return np.where(phase <= np.pi * (1 + 1e-12), shape / k, np.nan)


def monopole_antenna_factor(
    frequency_hz: Floats, length_m: float, antenna_ohm: Complexes, load_ohm: float = 50.0
) -> Floats:
    """Field over load voltage, in 1/m."""
    effective_m = monopole_effective_length(frequency_hz, length_m)
    return np.abs(load_ohm + antenna_ohm) / (load_ohm * effective_m)


def highest_frequency(head_m: float) -> float:
    """The frequency in Hz at which a probe's head measures a quarter of a wavelength."""
    return SPEED_OF_LIGHT / (4 * head_m)


def allowed_step_hz(frequency_hz: Floats) -> Floats:
    """The largest step upwards from each calibration frequency."""
    return np.where(frequency_hz < 1e9, 50e6, 200e6)


def empty_nodes(places_m: Floats, step_m: float) -> int:
    """How many nodes of the coarsest even grid around the places have no place near them.

    `places_m` is shaped (points, 3), and no step of the grid is longer than `step_m`.
    """
    near = []
    for values in places_m.T:
        steps = max(math.ceil(np.ptp(values) / step_m - 1e-9), 1)
        nodes, spacing = np.linspace(values.min(), values.max(), steps + 1, retstep=True)
        # A third of the spacing, so that a finer grid serves too.
        near.append(np.where(np.abs(values - nodes[:, None]) <= 0.35 * spacing, 1.0, 0.0))
    return int(np.count_nonzero(np.einsum("ip,jp,kp->ijk", *near) == 0))
