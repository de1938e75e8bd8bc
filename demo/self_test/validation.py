"""Check values of cell validation and probe calibration."""

import math
from functools import partial

import numpy as np

from emcflow.demo.self_test.check import Check
from emcflow.physics import probes, sampling, uniformity
from emcflow.tasks.common.clauses import DRAFT


def _power_for_three_volts() -> float:
    mean_db = uniformity.normalised_field(np.array([9.0]), np.array([30 + 10 * math.log10(81)]))
    return float(probes.watts(uniformity.power_for_field(3.0, mean_db, np.zeros(1)))[0])


CHECKS = (
    Check(
        "Power for 3 V/m where 81 W gives 9 V/m",
        f"{DRAFT}, eq. 15",
        9.0,
        1e-9,
        "W",
        _power_for_three_volts,
    ),
    Check(
        "Q75 of a Rayleigh distribution of scale 1",
        f"{DRAFT}, eq. 13",
        1.6651,
        5e-5,
        "",
        lambda: float(uniformity.rayleigh_quantile(np.full((1, 5), math.sqrt(2)))[0]),
    ),
    Check(
        "Sample standard deviation of 1, 2, 3, 4 and 5 dB",
        "Closed form, √2.5",
        math.sqrt(2.5),
        1e-12,
        "dB",
        lambda: float(uniformity.field_statistics(np.arange(1.0, 6.0)[None])[1][0]),
    ),
    *(
        Check(
            f"Grid points for an area of {width} m × {height} m",
            f"{DRAFT}, Annex B",
            points,
            0,
            "points",
            partial(sampling.required_points, width, height),
        )
        for width, height, points in (
            (0.2, 0.2, 5),
            (0.5, 1.0, 6),
            (0.8, 0.8, 9),
            (1.2, 0.6, 12),
            (1.5, 1.5, 16),
        )
    ),
    Check(
        "Highest calibration frequency of a 25 mm probe head",
        f"{DRAFT}, Annex E",
        3.0,
        0.005,
        "GHz",
        lambda: probes.highest_frequency(0.025) / 1e9,
    ),
)
