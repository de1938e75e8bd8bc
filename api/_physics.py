"""The public equations. Each checks its arguments, and then calls its twin in `physics`."""

from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from emcflow._arguments import (
    FINITE,
    FREQUENCY,
    LEVEL,
    LINEAR,
    POSITIVE,
    RATIO,
    SPREAD,
    Allowed,
    ArgumentError,
    labelled_like,
    number,
    numbers,
    one_of,
    together,
)
from emcflow.physics import facilities, height_scan, limits, radiation, uniformity
from emcflow.physics import field_factor as cross_section
from emcflow.physics.constants import Floats
from emcflow.physics.facilities import Facility
from emcflow.schemas.manifests.limits import LimitName
from emcflow.schemas.manifests.radiated import detector_name

_DIRECTIVITY = Allowed("a ratio of at least 1, and not in dBi", 1, 1e300)
_DISTANCE = Allowed("in metres, above 0 and up to 300", 1e-300, 300)
_HEIGHT = Allowed("in metres, from 0 to 20", 0, 20)
_PROBABILITY = Allowed("between 0 and 1, such as 0.75", 0, 1 - 1e-15)
_COVERAGE = Allowed("a coverage factor from 0 to 10, such as 1.15", 0, 10)


def normalised_field(primary_v_per_m: ArrayLike, forward_power_dbm: ArrayLike) -> Any:
    """The field that 1 W of forward power would give, in dB(V/m).

    Parameters
    ----------
    primary_v_per_m
        The primary field component. A grid is shaped (frequencies, points).
    forward_power_dbm
        One value, one for each reading, one for each frequency, or one for each point.

    Returns
    -------
    An array, or a pandas object if one was given.

    >>> float(normalised_field(10, 30))
    20.0
    """
    power: ArrayLike = forward_power_dbm
    shape = numbers("primary_v_per_m", primary_v_per_m, LINEAR).shape
    power_dbm = numbers("forward_power_dbm", power, LEVEL)
    by_label = hasattr(power, "axes") and hasattr(primary_v_per_m, "axes")
    if len(shape) == 2 and power_dbm.shape == shape[:1] and not by_label:
        if shape[0] == shape[1] and np.ptp(power_dbm):
            raise ArgumentError(
                f"forward_power_dbm may belong to the {shape[0]} frequencies or to as many points",
                fix=f"shape it ({shape[0]}, 1) for the frequencies, or (1, {shape[0]})",
            )
        power = power_dbm[:, None]
    field, power_dbm = together(
        primary_v_per_m=(primary_v_per_m, LINEAR), forward_power_dbm=(power, LEVEL)
    )
    result = np.asarray(uniformity.normalised_field(*np.broadcast_arrays(field, power_dbm)))
    return labelled_like(result, primary_v_per_m, forward_power_dbm)


def field_statistics(normalised_db: ArrayLike) -> tuple[Floats, Floats]:
    """The mean and the sample standard deviation of a normalised field over a grid, in dB.

    IEC 61000-4-20 draft, eq. 2 and 7.

    Parameters
    ----------
    normalised_db
        Shaped (frequencies, points), or the points of one frequency.
    """
    return uniformity.field_statistics(_grid("normalised_db", normalised_db, LEVEL, 2))


def rayleigh_quantile(ratios: ArrayLike, probability: float = 0.75) -> Floats:
    """A quantile of the secondary-to-primary field ratio over a grid.

    IEC 61000-4-20 draft, eq. 11 to 13.

    Parameters
    ----------
    ratios
        Linear ratios, shaped (frequencies, points), or the points of one frequency.
    probability
        The share of the area that lies under the quantile.
    """
    grid = _grid("ratios", ratios, RATIO, 1)
    share = number("probability", probability, _PROBABILITY)
    return uniformity.rayleigh_quantile(np.atleast_2d(grid), share).reshape(grid.shape[:-1])[()]


def _grid(name: str, values: ArrayLike, allowed: Allowed, min_points: int) -> Floats:
    grid = numbers(name, values, allowed)
    if grid.ndim not in (1, 2) or grid.shape[-1] < min_points:
        raise ArgumentError(
            f"{name} is shaped {grid.shape}",
            fix=f"shape it (frequencies, points), with {min_points} or more points",
        )
    return grid


def power_for_field(
    field_v_per_m: ArrayLike, mean_db: ArrayLike, sigma_db: ArrayLike, coverage_factor: float = 1.15
) -> Any:
    """The forward power in dBm at which a share of the uniform area reaches a test field.

    IEC 61000-4-20 draft, eq. 14 and 15.

    Parameters
    ----------
    field_v_per_m
        The test level.
    mean_db, sigma_db
        The results of `field_statistics`.
    coverage_factor
        1.15 stands for 75 % of the area.

    Returns
    -------
    An array, or a pandas object if one was given.
    """
    field, mean, sigma = together(
        field_v_per_m=(field_v_per_m, POSITIVE),
        mean_db=(mean_db, LEVEL),
        sigma_db=(sigma_db, SPREAD),
    )
    factor = number("coverage_factor", coverage_factor, _COVERAGE)
    result = np.asarray(uniformity.power_for_field(field, mean, sigma, factor))
    return labelled_like(result, field_v_per_m, mean_db, sigma_db)


def rectangular_field_factor(
    width_m: float,
    septum_height_m: float,
    gap_m: float,
    x_m: ArrayLike,
    y_m: ArrayLike,
    impedance_ohm: float = 50.0,
) -> Floats:
    """The field factor e0y in a cell's rectangular cross-section, in √Ω/m.

    IEC 61000-4-20 draft, eq. A.4.

    Parameters
    ----------
    width_m, septum_height_m, gap_m
        The inner width, the septum's height over the floor, and its gap to each side wall.
    x_m, y_m
        The position, from the centre line and from the floor.
    impedance_ohm
        The cell's characteristic impedance.
    """
    x, y = together(x_m=(x_m, FINITE), y_m=(y_m, FINITE))
    return cross_section.rectangular_field_factor(
        number("width_m", width_m, _HEIGHT),
        number("septum_height_m", septum_height_m, _HEIGHT),
        number("gap_m", gap_m, _HEIGHT),
        x,
        y,
        number("impedance_ohm", impedance_ohm),
    )


def radiated_power_dbm(
    frequency_hz: ArrayLike,
    voltage_dbuv: ArrayLike,
    field_factor: ArrayLike,
    impedance_ohm: float = 50.0,
) -> Floats:
    """The total radiated power of a small EUT in a TEM waveguide, in dBm.

    IEC 61000-4-20 draft, eq. A.1. It assumes equal electric and magnetic dipoles.

    Parameters
    ----------
    frequency_hz
        In any order.
    voltage_dbuv
        The root sum of squares of the port voltages in three orthogonal orientations.
    field_factor
        e0y, in √Ω/m.
    impedance_ohm
        The cell's characteristic impedance.
    """
    frequency, voltage, factor = together(
        frequency_hz=(frequency_hz, FREQUENCY),
        voltage_dbuv=(voltage_dbuv, LEVEL),
        field_factor=(field_factor, LINEAR),
    )
    impedance = number("impedance_ohm", impedance_ohm)
    return radiation.radiated_power_dbm(frequency, voltage, factor, impedance)[()]


def geometry_factors(
    frequency_hz: ArrayLike,
    distance_m: float,
    eut_height_m: float,
    antenna_height_m: tuple[float, float] = (1.0, 4.0),
) -> tuple[Floats, Floats]:
    """The horizontal and the vertical maximum of a height scan over a ground plane, in 1/m.

    IEC 61000-4-20 draft, eq. A.7.

    Parameters
    ----------
    frequency_hz
        In any order.
    distance_m
        From the EUT to the antenna, along the ground.
    eut_height_m
        Over the ground.
    antenna_height_m
        The lowest and the highest antenna position.
    """
    frequency = numbers("frequency_hz", frequency_hz, FREQUENCY)
    if (scan_m := numbers("antenna_height_m", antenna_height_m, _HEIGHT)).shape != (2,):
        raise ArgumentError("antenna_height_m must be two heights, such as (1, 4)")
    if not frequency.size:
        return frequency, frequency
    horizontal, vertical = height_scan.geometry_factors(
        frequency,
        number("distance_m", distance_m, _DISTANCE),
        number("eut_height_m", eut_height_m, _HEIGHT),
        (scan_m[0], scan_m[1]),
    )
    return horizontal[()], vertical[()]


def field_dbuv_m(
    power_dbm: ArrayLike, geometry_factor: ArrayLike, directivity: ArrayLike | str = 3.0
) -> Floats:
    """The highest field on a test site of an EUT that radiates a given power, in dBµV/m.

    IEC 61000-4-20 draft, eq. A.5.

    Parameters
    ----------
    power_dbm
        The total radiated power.
    geometry_factor
        In 1/m: from `geometry_factors`, or 1/distance in free space.
    directivity
        A ratio, or a name as in a manifest, such as `"short-dipole"`.
    """
    power, factor, ratio = together(
        power_dbm=(power_dbm, LEVEL),
        geometry_factor=(geometry_factor, LINEAR),
        directivity=(_directivity(directivity), _DIRECTIVITY),
    )
    return radiation.field_dbuv_m(power, factor, ratio)[()]


def convert_level(
    level: ArrayLike,
    source: Facility,
    target: Facility,
    *,
    frequency_hz: ArrayLike | None = None,
    directivity: ArrayLike | str = 3.0,
) -> Floats:
    """A level or a limit in one facility, as the same EUT would show it in another.

    IEC 61000-4-20 draft, Annex H.

    Parameters
    ----------
    level
        In the `unit` of `source`. The result is in that of `target`.
    source, target
        Each a `Facility`.
    frequency_hz
        Needed for a port voltage and for a height scan.
    directivity
        A ratio or a name. It cancels between two fields.

    >>> round(float(convert_level(40, Facility("oats", 10), Facility("tem-line", 1))), 1)
    54.0
    """
    if not (isinstance(source, Facility) and isinstance(target, Facility)):
        raise ArgumentError(
            'source and target must each be a Facility, such as Facility("oats", 10)'
        )
    own_level, ratio, frequency = together(
        level=(level, LEVEL),
        directivity=(_directivity(directivity), _DIRECTIVITY),
        frequency_hz=(1.0 if frequency_hz is None else frequency_hz, FREQUENCY),
    )
    stated_hz = None if frequency_hz is None else frequency
    return facilities.convert_level(
        own_level, source, target, frequency_hz=stated_hz, directivity=ratio
    )


def _directivity(given: ArrayLike | str) -> ArrayLike:
    if not isinstance(given, str):
        return given
    return radiation.DIRECTIVITIES[one_of("directivity", given, list(radiation.DIRECTIVITIES))]


class BuiltinLimit(limits.Limit):
    """A built-in limit, as `builtin_limit` gives it."""

    def at(self, frequency_hz: ArrayLike, detector: str | None = None) -> Floats:
        """The limit in dBµV/m. It is NaN at a frequency where there is none for that detector.

        Parameters
        ----------
        frequency_hz
            In any order.
        detector
            Such as `"quasi-peak"` or `"QP"`. By default, the lowest line of any detector.
        """
        frequency = numbers("frequency_hz", frequency_hz, FREQUENCY)
        rising_hz, places = np.unique(frequency, return_inverse=True)
        own = None if detector is None else detector_name(str(detector))
        return super().at(rising_hz, own)[places].reshape(frequency.shape)[()]


def builtin_limit(name: str, distance_m: float | None = None) -> BuiltinLimit:
    """A built-in limit for radiated emission. Its method `at` gives the levels.

    Parameters
    ----------
    name
        As in a manifest, such as `"cispr32-b"`.
    distance_m
        By default, the distances of its standard. The classes of CISPR 25 are never scaled.

    >>> builtin_limit("CISPR32-B", 10).at([500e6, 100e6], "QP").tolist()
    [37.0, 30.0]
    """
    own_name = one_of("built-in limit", name, [n for n in get_args(LimitName) if n != "none"])
    own_m = None if distance_m is None else number("distance_m", distance_m, _DISTANCE)
    return BuiltinLimit(**vars(limits.builtin_limit(own_name, own_m)))
