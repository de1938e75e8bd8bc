"""Field uniformity and TEM-mode verification of a waveguide (IEC 61000-4-20 draft, 5.2).

=========  ===============  ==============================================
Symbol     Name             Meaning
=========  ===============  ==============================================
n_i        normalised_db    primary field at point i for 1 W, dB(V/m/√W)
σ          sigma_db         sample standard deviation of n_i
r_i        ratios           secondary over primary field at point i
=========  ===============  ==============================================

Arrays over the grid are shaped (frequencies, points).
"""

import math

import numpy as np

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import runs

SIGMA_BOUNDS_DB = (2.61, 4.34)
Q75_BOUNDS = (0.5, 0.794)
PASS, EXCEPTION, FAIL = 0, 1, 2


def normalised_field(primary_v_per_m: Floats, forward_power_dbm: Floats) -> Floats:
    """The field that 1 W would give, in dB(V/m). It serves constant power and constant field."""
    return 20 * np.log10(primary_v_per_m) + 30 - forward_power_dbm


def field_statistics(normalised_db: Floats) -> tuple[Floats, Floats]:
    """Mean and sample standard deviation over the points, in dB (eq. 2, 7)."""
    return normalised_db.mean(axis=-1), normalised_db.std(axis=-1, ddof=1)


def rayleigh_quantile(ratios: Floats, probability: float = 0.75) -> Floats:
    """Quantile of the Rayleigh distribution fitted to each row of linear ratios (eq. 11-13)."""
    scale_squared = np.einsum("fp,fp->f", ratios, ratios) / (2 * ratios.shape[1])
    quantile: Floats = np.sqrt(-2 * math.log(1 - probability) * scale_squared)
    return quantile


def grade(values: Floats, bounds: tuple[float, float]) -> Ints:
    """PASS under the first tolerance, EXCEPTION under the second, else FAIL; NaN is FAIL."""
    return FAIL - (values < bounds[0]).astype(np.intp) - (values < bounds[1])


def allowed_exceptions(frequencies: int) -> int:
    """5 % of the frequencies, rounded down, and at least one."""
    return max(1, frequencies // 20)


def meets_rule(grades: Ints) -> bool:
    """No frequency fails, and the exceptions stay within their allowance."""
    exceptions = np.count_nonzero(grades == EXCEPTION)
    return not (grades == FAIL).any() and bool(exceptions <= allowed_exceptions(len(grades)))


def usable_frequencies(*criteria: Ints) -> Bools:
    """Where the cell may be used, from the grades of each criterion.

    Failures cut the sweep into sub-ranges. An exception is usable only if its sub-range would meet
    the rule as a validation of its own.
    """
    usable: Bools = np.all([grades != FAIL for grades in criteria], axis=0)
    for sub_range in runs(usable):
        for grades in criteria:
            if not meets_rule(grades[sub_range]):
                usable[sub_range] &= grades[sub_range] == PASS
    return usable


def power_for_field(
    field_v_per_m: float | Floats, mean_db: Floats, sigma_db: Floats, coverage_factor: float = 1.15
) -> Floats:
    """Forward power in dBm at which the stated share of the area reaches the field (eq. 14, 15).

    A coverage factor of 1.15 stands for 75 %.
    """
    return np.asarray(20 * np.log10(field_v_per_m) - (mean_db - coverage_factor * sigma_db) + 30)


def power_balance(reflected: Floats, transmitted: Floats) -> Floats:
    """Power that leaves a two-port cell over the power that enters, in dB (5.3.2).

    Both arguments are fractions of the forward power: |S11|² and |S21|².
    """
    return 10 * np.log10(np.maximum(reflected + transmitted, 1e-30))
