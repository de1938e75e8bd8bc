"""Check values for emission in a TEM waveguide, and for conversion between facilities."""

import math
from functools import partial

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics import radiation
from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, wavenumber
from emcflow.physics.facilities import Facility, convert_level
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.height_scan import geometry_factors
from emcflow.physics.limits import builtin_limit
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import DRAFT

_OATS, _FAR = Facility("oats", 10), Facility("far", 3)


def _field_factor(*geometry_m: float) -> float:
    return float(rectangular_field_factor(*geometry_m))


def _port_voltage(limit_dbuv_m: float, site: Facility, frequency_hz: float) -> float:
    port = Facility("tem-port", field_factor=8.16)
    return float(
        convert_level(limit_dbuv_m, site, port, frequency_hz=frequency_hz, directivity=1.5)
    )


def _scan_error_db(frequency_hz: float, distance_m: float) -> float:
    """The larger difference of the two polarisations from a scan in 0.1 mm steps."""
    grid_hz = np.geomspace(frequency_hz / 2, frequency_hz, 5000)
    heights_m, k = np.linspace(1, 4, 30_001), wavenumber(grid_hz)[-7]
    paths = np.hypot(distance_m, [heights_m - 1, heights_m + 1])
    rays = np.exp(-1j * k * paths) / paths
    scanned = [abs(rays[0] - rays[1]).max(), abs((rays * (distance_m / paths) ** 2).sum(0)).max()]
    found = [factor[-7] for factor in geometry_factors(grid_hz, distance_m, 1.0)]
    return float(np.abs(20 * np.log10(np.divide(found, scanned))).max())


def _dipole_field_dbuv_m() -> float:
    """1 µA·m at 300 MHz through a cell's port voltage, to 3 m in free space."""
    frequency_hz, factor = np.array([300e6]), 8.16
    port_dbuv = np.array([20 * math.log10(factor * math.sqrt(50) / 2)])
    power_dbm = radiation.radiated_power_dbm(frequency_hz, port_dbuv, factor)
    return float(radiation.field_dbuv_m(power_dbm, 1 / 3)[0])


CHECKS = (
    *(
        Check(
            f"Field factor of a {size[0]} m cell at ({point[0]}, {point[1]}) m",
            source,
            expected,
            tolerance,
            "√Ω/m",
            partial(_field_factor, *size, *point),
        )
        for size, point, source, expected, tolerance in (
            ((1.6, 0.8, 0.288), (0, 0.4), f"{DRAFT}, eq. A.4, summed", 8.659, 0.001),
            ((1.6, 0.8, 0.288), (0.2, 0.2), f"{DRAFT}, eq. A.4, summed", 6.967, 0.001),
            ((3.009, 1.5, 0.536), (0, 0.75), f"{DRAFT}, eq. A.4, summed", 4.6212, 0.0001),
        )
    ),
    *(
        Check(
            f"Field factor at ({point[0]}, {point[1]}) m against the field solution",
            "Laplace solution of the 1.6 m cross-section",
            expected,
            0.05,
            "√Ω/m",
            partial(_field_factor, 1.6, 0.8, 0.288, *point),
        )
        for point, expected in (((0, 0.4), 8.648), ((0.2, 0.2), 6.925))
    ),
    Check(
        "Field of a short dipole, correlated from its port voltage",
        "Closed form: η·k·Il/4πr",
        20 * math.log10(FREE_SPACE_IMPEDANCE * (300e6 / 299_792_458) / (2 * 3)),
        0.001,
        "dBµV/m",
        _dipole_field_dbuv_m,
    ),
    *(
        Check(
            f"Error of the height scan at {distance_m} m near {hertz(frequency_hz)}",
            f"{DRAFT}, eq. A.7, scanned in 0.1 mm steps",
            0.0,
            0.01,
            "dB",
            partial(_scan_error_db, frequency_hz, distance_m),
        )
        for frequency_hz, distance_m in ((100e6, 10), (1e9, 3), (40e9, 10))
    ),
    Check(
        "40 dBµV/m at 10 m over ground, in a TEM line at 1 m",
        f"{DRAFT}, Annex H",
        54.0,
        0.05,
        "dBµV/m",
        lambda: float(convert_level(40, _OATS, Facility("tem-line", 1))),
    ),
    *(
        Check(
            f"Port voltage for {limit} dBµV/m at {hertz(mhz * 1e6)}",
            f"{DRAFT}, Annex F",
            expected,
            0.1,
            "dBµV",
            partial(_port_voltage, limit, site, mhz * 1e6),
        )
        for limit, site, voltages in (
            (30, _OATS, {30: 50.7, 100: 40.2, 230: 33.0}),
            (37, _OATS, {230: 40.0, 300: 37.7, 1000: 27.2}),
            (70, _FAR, {1000: 55.8, 3000: 46.2}),
            (74, _FAR, {3000: 50.2, 6000: 44.2}),
        )
        for mhz, expected in voltages.items()
    ),
    Check(
        "CISPR 32 class B at 3 m, at the step at 230 MHz",
        "CISPR 32:2015, from secondary sources",
        40.0,
        1e-9,
        "dBµV/m",
        lambda: float(builtin_limit("cispr32-b", 3).at(np.array([230e6]))[0]),
    ),
)
