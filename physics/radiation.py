"""From a TEM waveguide's port voltages to radiated power and field (IEC 61000-4-20, Annex A).

=========  ==================================================================
e0y        `field_factor`, in √Ω/m
Zc         `impedance_ohm`, the cell's characteristic impedance
P0         total radiated power
D          `directivity`, the EUT's maximum, as a ratio
g          `geometry_factor`, in 1/m: 1/s in free space
=========  ==================================================================

Amplitudes are RMS. Voltages of several orientations are shaped (orientations, frequencies).
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from emcflow.physics.constants import (
    FREE_SPACE_IMPEDANCE,
    SPEED_OF_LIGHT,
    Complexes,
    Floats,
    Ints,
    wavenumber,
)
from emcflow.physics.orientations import TRIPLES

DIRECTIVITIES = {
    "isotropic": 1.0,
    "short-dipole": 1.5,
    "half-wave-dipole": 1.64,
    "combined-dipoles": 3.0,
}
DIPOLE_MODEL_DB = 10 * math.log10(2)
"""A plain dipole radiates twice the power of eq. A.1 for the same port voltages (eq. H.12)."""

_NEPERS = math.log(10) / 10  # of power, per dB


def power_sum_db(levels_db: Iterable[Floats]) -> Floats:
    """Rows of levels, added as powers."""
    return np.asarray(np.log(sum(np.exp(row * _NEPERS) for row in levels_db)) / _NEPERS)


def mean_power_db(levels_db: Floats) -> Floats:
    """The mean of the rows' powers, such as over a stirrer's positions."""
    return power_sum_db(levels_db) - 10 * math.log10(len(levels_db))


def triple_voltage_dbuv(levels_dbuv: Floats, triples: Sequence[Sequence[int]]) -> Floats:
    """S, the root sum of squares of the orthogonal triple that counts at each frequency.

    `triples` are rows of `levels_dbuv`. Of all four, the one that holds the highest single
    voltage counts; of fewer, or where several hold it, the one with the highest sum.
    """
    sums = np.array([power_sum_db(levels_dbuv[row] for row in rows) for rows in triples])
    if len(triples) == len(TRIPLES):
        highest = np.array([levels_dbuv[list(rows)].max(axis=0) for rows in triples])
        sums[highest < highest.max(axis=0)] = -np.inf
    return np.asarray(sums.max(axis=0))


def strongest(levels_db: Floats) -> tuple[Ints, Floats]:
    """The row with the highest level at each frequency, and that level. NaN means not measured."""
    highest = np.fmax.reduce(levels_db, axis=0)
    rows = np.zeros(len(highest), dtype=np.min_scalar_type(-len(levels_db) - 1))
    for row in reversed(range(len(levels_db))):  # far quicker than argmax across long rows
        np.copyto(rows, row, where=levels_db[row] == highest)
    return rows, highest


def radiated_power_dbm(
    frequency_hz: Floats,
    voltage_dbuv: Floats,
    field_factor: float | Floats,
    impedance_ohm: float = 50.0,
) -> Floats:
    """P0 from S, the root sum of squares of three orthogonal orientations (eq. A.1).

    It assumes equal electric and magnetic dipoles; add `DIPOLE_MODEL_DB` for a plain dipole.
    """
    watts_per_volt2 = (
        FREE_SPACE_IMPEDANCE
        * (wavenumber(frequency_hz) / field_factor) ** 2
        / (3 * math.pi * impedance_ohm)
    )
    return np.asarray(voltage_dbuv - 90 + 10 * np.log10(watts_per_volt2))


def field_dbuv_m(
    power_dbm: Floats, geometry_factor: float | Floats, directivity: float | Floats = 3.0
) -> Floats:
    """The highest field of an EUT that radiates P0: E = g·√(D·η·P0/4π) (eq. A.5)."""
    volts2_per_watt = directivity * FREE_SPACE_IMPEDANCE / (4 * math.pi) * geometry_factor**2
    return np.asarray(power_dbm + 90 + 10 * np.log10(volts2_per_watt))


def sphere_directivity(frequency_hz: Floats, radius_m: float) -> Floats:
    """Expected maximum directivity of an unintentional radiator inside a sphere (eq. H.23)."""
    ka = wavenumber(frequency_hz) * radius_m
    modes = 4 * ka**2 + 8 * ka
    return np.where(ka > 1, (0.577 + np.log(modes) + 1 / (2 * modes)) / 2, 1.55)


def cell_antenna_factor_db(
    frequency_hz: Floats,
    septum_height_m: float,
    port_distance_m: float,
    impedance_ohm: float = 50.0,
) -> Floats:
    """From port voltage to a large EUT's field at the port's distance, in dB/m (A.5.1.2)."""
    per_wavelength = FREE_SPACE_IMPEDANCE * septum_height_m / (impedance_ohm * port_distance_m)
    return 20 * np.log10(per_wavelength * frequency_hz / SPEED_OF_LIGHT)


def dipole_moments(
    frequency_hz: Floats,
    port_1_v: Complexes,
    port_2_v: Complexes,
    field_factor: float | Floats,
    impedance_ohm: float = 50.0,
) -> tuple[Floats, Floats]:
    """|p| along y in A·m and |m| along x in A·m², from a two-port cell, by reciprocity.

    The phases of both voltages are referred to the EUT.
    """
    volts_per_moment = field_factor * math.sqrt(impedance_ohm)
    electric = np.abs(port_1_v + port_2_v) / volts_per_moment
    magnetic = np.abs(port_1_v - port_2_v) / (volts_per_moment * wavenumber(frequency_hz))
    return electric, magnetic


def dipole_power_dbm(frequency_hz: Floats, electric_a_m: Floats, magnetic_a_m2: Floats) -> Floats:
    """P0 of an electric and a magnetic dipole, each shaped (3 components, frequencies)."""
    k = wavenumber(frequency_hz)
    moments = (electric_a_m**2).sum(axis=0) + k**2 * (magnetic_a_m2**2).sum(axis=0)
    return np.asarray(30 + 10 * np.log10(FREE_SPACE_IMPEDANCE * k**2 * moments / (6 * math.pi)))
