"""A reverberation chamber's calibration and use, after IEC 61000-4-21.

=========  ==================  =========================================================
Symbol     Name                Meaning
=========  ==================  =========================================================
e          peak_field          largest field of one axis in a stirrer's turn, for 1 W
ē          normalised_field    mean of e over positions and axes
AVF, CVF   validation_factor   mean received over forward power: empty, and with the EUT
IL         insertion_loss      the same for the largest received power, empty
CLF        loading_factor      CVF / AVF
η          efficiency          of the transmitting antenna, and of the receiving one
=========  ==================  =========================================================

Everything is linear. Logs are ragged, so rows lie in groups: `starts` is each group's first row.
"""

import math

import numpy as np
from scipy import fft

from emcflow.physics.constants import SPEED_OF_LIGHT, Bools, Floats, Ints
from emcflow.physics.grids import ROUNDING
from emcflow.physics.uniformity import EXCEPTION, FAIL

SIGMA_BOUND_DB, SIGMA_BOUND_FROM_HZ = 3.0, 400e6
EXCEPTION_DB, EXCEPTIONS_PER_OCTAVE = 1.0, 3
POSITIONS, POSITIONS_ABOVE, MIN_STEPS = 8, 3, 12
JUDGED_RATIO = 10
"""σ is judged, at `POSITIONS`, up to this multiple of the start frequency."""


def group_sizes(starts: Ints, rows: int) -> Ints:
    """How many of the rows each group has."""
    return np.diff(starts, append=rows)


def group_means(values: Floats, starts: Ints) -> Floats:
    """The mean of each group of rows."""
    sums: Floats = np.add.reduceat(values, starts, axis=0)
    return (sums.T / group_sizes(starts, len(values))).T


def group_maxima(values: Floats, starts: Ints) -> Floats:
    """The largest of each group of rows."""
    return np.maximum.reduceat(values, starts, axis=0)


def field_statistics(peak_field: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """ē, and σ in dB for x, y, z and all together. σ of a single position is NaN.

    `peak_field` is shaped (rows, 3), with a row for each position and a group for each frequency.
    """

    def sigma_db(values: Floats, starts: Ints) -> Floats:
        sizes, mean = group_sizes(starts, len(values)), group_means(values, starts)
        squares = np.add.reduceat((values - np.repeat(mean, sizes)) ** 2, starts)
        deviation = np.sqrt(squares / np.where(sizes > 1, sizes - 1, np.nan))
        return np.asarray(20 * np.log10(1 + deviation / mean))

    axes = [sigma_db(axis, starts) for axis in peak_field.T]
    together = peak_field.ravel(), 3 * starts
    return group_means(*together), np.column_stack([*axes, sigma_db(*together)])


def sigma_bound(frequency_hz: Floats, low_db: float = 4.0, low_to_hz: float = 100e6) -> Floats:
    """`low_db` up to `low_to_hz`, falling linearly over frequency to 3 dB at 400 MHz."""
    return np.interp(frequency_hz, (low_to_hz, SIGMA_BOUND_FROM_HZ), (low_db, SIGMA_BOUND_DB))


def grade(sigma_db: Floats, bound_db: Floats) -> Ints:
    """PASS under the tolerance, EXCEPTION up to 1 dB over it, else FAIL."""
    return FAIL - (sigma_db < bound_db).astype(np.intp) - (sigma_db <= bound_db + EXCEPTION_DB)


def breaches(frequency_hz: Floats, grades: Ints) -> Bools:
    """Failures, and each exception that has three more less than an octave above it.

    So uniformity holds from a frequency upwards if there is no breach at or above it.
    """
    places = np.flatnonzero(grades == EXCEPTION)
    first, last = places[:-EXCEPTIONS_PER_OCTAVE], places[EXCEPTIONS_PER_OCTAVE:]
    breached: Bools = grades == FAIL
    breached[first[frequency_hz[last] < 2 * frequency_hz[first] * (1 - ROUNDING)]] = True
    return breached


def independent_samples(fields: Floats, starts: Ints, threshold: float = 0.37) -> Floats:
    """Steps of a rotation over the lag at which the field's cyclic autocorrelation ends.

    `fields` is shaped (axes, turns, steps). The correlation is averaged over the axes and over
    each group of turns. The lag is interpolated, and is at least one step.
    """
    steps = fields.shape[-1]
    spectra = fft.rfft(fields)
    spectra[..., 0] = 0
    power = spectra.real**2 + spectra.imag**2
    variance = 2 * power.sum(axis=-1) - (0 if steps % 2 else power[..., -1])
    moves = variance > 1e-20 * np.einsum("ats,ats->at", fields, fields)
    shares = np.einsum("atk,at->tk", power, np.where(moves, 1 / np.where(moves, variance, 1), 0))
    correlation = fft.irfft(group_means(shares, starts), steps) * steps / len(fields)
    correlation += group_means(np.mean(~moves, axis=0), starts)[:, None]  # a still field's is 1
    under = correlation < threshold
    lag, groups = under.argmax(axis=1), np.arange(len(starts))
    before, after = correlation[groups, lag - 1], correlation[groups, lag]
    exact = lag - (threshold - after) / np.where(lag > 0, before - after, 1)
    return np.where(under.any(axis=1), steps / np.maximum(exact, 1), 1.0)


def quality_factor(
    frequency_hz: Floats, validation_factor: Floats, volume_m3: float, efficiency: float
) -> Floats:
    """Q = 16π² V · CVF / (η² λ³)."""
    waves_per_m3 = (frequency_hz / SPEED_OF_LIGHT) ** 3
    return 16 * math.pi**2 * volume_m3 * validation_factor * waves_per_m3 / efficiency**2


def time_constant(frequency_hz: Floats, quality: Floats) -> Floats:
    """τ = Q / 2πf, in s."""
    return quality / (2 * math.pi * frequency_hz)


def field_from_power(frequency_hz: Floats, insertion_loss: Floats, efficiency: float) -> Floats:
    """The ē that an ideal chamber has for this IL: 8π/λ · √(5 IL / η)."""
    return 8 * math.pi * frequency_hz / SPEED_OF_LIGHT * np.sqrt(5 * insertion_loss / efficiency)


def power_for_field(
    field_v_per_m: float, normalised_field: Floats, loading_factor: Floats
) -> Floats:
    """Forward power in W: (E / ē)² / CLF."""
    return (field_v_per_m / normalised_field) ** 2 / loading_factor


def radiated_power(received: Floats, transfer: Floats, efficiency: float) -> Floats:
    """From the mean received power and CVF, or from the largest and CLF · IL."""
    return efficiency * received / transfer
