"""Check values of reverberation chambers, uniform field areas and test sites."""

import math
from functools import partial

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics import reverberation, site_attenuation, uniform_area
from emcflow.physics.constants import Floats
from emcflow.tasks.common.clauses import TEST_SITE, UNIFORM_FIELD

_POSITIONS = 20_000
_POWERS_DBM = (27, 22, 37, 33, 31, 29, 23, 27, 28, 30, 30, 31, 40, 30, 31, 31)
_ATTENUATIONS_DB = {
    (3, "horizontal"): (15.83, -2.04, -12.77, -23.53),
    (3, "vertical"): (8.20, -0.70, -10.48, -22.39),
    (10, "horizontal"): (29.76, 9.74, -3.25, -13.76),
}


def _ideal_powers(steps: int) -> Floats:
    """Three channels at many positions of a simulated ideal chamber, one stirrer rotation each."""
    return np.random.default_rng(steps).exponential(size=(_POSITIONS * steps, 3))


def _largest(steps: int) -> Floats:
    return reverberation.group_maxima(_ideal_powers(steps), np.arange(_POSITIONS) * steps)


def _sigma_db(steps: int) -> float:
    _, sigma_db = reverberation.field_statistics(np.sqrt(_largest(steps)), np.zeros(1, np.intp))
    return float(sigma_db[0, 3])


def _loss_over_factor(steps: int) -> float:
    means = reverberation.group_means(_ideal_powers(steps), np.arange(_POSITIONS) * steps)
    return float(_largest(steps).mean() / means.mean())


def _window() -> uniform_area.Window:
    return uniform_area.find_window(-np.array([_POWERS_DBM], dtype=float), 6.0, 12)


def _attenuation_db(distance_m: float, polarisation: str, frequency_mhz: float) -> float:
    frequency_hz, is_vertical = np.array([frequency_mhz * 1e6]), polarisation == "vertical"
    return float(
        site_attenuation.over_ground(frequency_hz, distance_m, 1.0, is_vertical=is_vertical)[0]
    )


def _free_space_vswr(distance_m: float | None) -> float:
    levels_db = -20 * np.log10(3 + np.array(site_attenuation.VSWR_OFFSETS_M))
    return float(site_attenuation.site_vswr(levels_db[:, None], distance_m)[0])


CHECKS = (
    *(
        Check(
            f"σ of a simulated ideal reverberation chamber with {steps} steps",
            "The maximum of that number of Rayleigh variables",
            expected,
            0.02,
            "dB",
            partial(_sigma_db, steps),
        )
        for steps, expected in ((12, 1.56), (18, 1.40), (50, 1.12))
    ),
    Check(
        "IL over AVF of that chamber with 12 steps",
        "Closed form, 1 + 1/2 + … + 1/12",
        sum(1 / n for n in range(1, 13)),
        0.02,
        "",
        partial(_loss_over_factor, 12),
    ),
    Check(
        "Power for a uniform area whose 16 points need 22 to 40 dBm",
        UNIFORM_FIELD,
        33.0,
        1e-9,
        "dBm",
        lambda: -float(_window().reference_db[0]),
    ),
    Check(
        "Points within 6 dB in that area",
        UNIFORM_FIELD,
        12,
        0,
        "points",
        lambda: int(_window().points[0]),
    ),
    *(
        Check(
            f"Site attenuation at {distance_m} m, {polarisation}, {frequency_mhz} MHz",
            TEST_SITE,
            expected,
            0.02,
            "dB",
            partial(_attenuation_db, distance_m, polarisation, frequency_mhz),
        )
        for (distance_m, polarisation), values in _ATTENUATIONS_DB.items()
        for frequency_mhz, expected in zip((30, 100, 300, 1000), values, strict=True)
    ),
    Check(
        "Site VSWR of free space", "Closed form", 0.0, 1e-9, "dB", partial(_free_space_vswr, 3.0)
    ),
    Check(
        "The same at 3 m with no correction for distance",
        "Closed form, 20 lg(3.4/3)",
        20 * math.log10(3.4 / 3),
        1e-9,
        "dB",
        partial(_free_space_vswr, None),
    ),
)
