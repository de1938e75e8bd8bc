"""Evenly sampled oscilloscope records: noise, offset, clipping and integration."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid
from scipy.signal import oaconvolve, savgol_coeffs

from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT, Floats

MIN_BASELINE_SAMPLES = 8
MAD_TO_SIGMA = 1.4826
_WIDTHS_BEFORE, _WIDTHS_TO_SETTLE, _WIDTHS_AFTER = 2, 6, 12
_PRINT_SAMPLES = 2048
_SEARCH_SPIKES = 1000  # lengths of the derivative's spike, on either side of it


def d_dot_factor(area_m2: float, load_ohm: float) -> float:
    """dE/dt in V/m/s for each volt of a D-dot sensor, from V = R·A·ε0·dE/dt."""
    return FREE_SPACE_IMPEDANCE * SPEED_OF_LIGHT / (load_ohm * area_m2)


def b_dot_factor(area_m2: float) -> float:
    """dH/dt in A/m/s for each volt of a B-dot sensor, from V = A·μ0·dH/dt."""
    return SPEED_OF_LIGHT / (FREE_SPACE_IMPEDANCE * area_m2)


def quantum(values: Floats) -> float:
    """The smallest difference between two samples: the converter's step, if there was one."""
    steps = np.diff(np.unique(values))
    return float(steps.min()) if steps.size else 0.0


def _typical(deviations: Floats, step: float) -> Floats:
    """The deviations that noise explains. A median alone would stick to one converter step."""
    spread = MAD_TO_SIGMA * float(np.median(np.abs(deviations)))
    return deviations[np.abs(deviations) <= 4 * max(spread, step)]


def baseline_level(baseline: Floats, step: float) -> float:
    """Mean of the samples before a pulse, leaving out a pre-pulse in their later half."""
    early = baseline[: math.ceil(baseline.size / 2)]
    centre = float(np.median(early))
    reach = float(np.abs(_typical(early - centre, step)).max())
    return float(baseline[np.abs(baseline - centre) <= reach].mean())


def noise_level(baseline: Floats, step: float, block: int) -> float:
    """Standard deviation of the white noise that would disturb a measurement as much.

    An oscilloscope's noise is narrower in band than its sampling rate, so averaging gains less
    than it would on white noise. Means over `block` samples show that. Differences between
    neighbours keep drift and slow pre-pulses out of the estimate.
    """
    levels = [step / math.sqrt(12)]
    for size in (1, block):
        count = baseline.size // size
        if count >= MIN_BASELINE_SAMPLES:
            means = baseline[: count * size].reshape(count, size).mean(axis=1)
            levels.append(math.sqrt(np.mean(_typical(np.diff(means), step) ** 2) * size / 2))
    return max(levels)


def smooth(values: Floats, samples: int) -> tuple[Floats, float]:
    """Local parabolas over about `samples`, and the factor by which white noise falls."""
    window = min(samples, values.size - 1) | 1
    if window < 5:
        return values, 1.0
    weights = savgol_coeffs(window, 2)
    padded = np.pad(values, window // 2, mode="symmetric")
    return np.asarray(oaconvolve(padded, weights, mode="valid")), float(np.linalg.norm(weights))


def is_clipped(values: Floats) -> bool:
    """Whether the record ran into either end of the converter's range.

    A rounded top spends no longer in its highest step than in the three steps below. A clipped
    one spends more than twice as long there.
    """
    swing = values - values[0]
    largest = float(np.abs(swing).max())
    for side in (swing, -swing):
        top = float(side.max())
        if top <= 0.2 * largest:
            continue
        step = quantum(side[side > 0.2 * top])
        at_top = np.count_nonzero(side == top)
        just_below = np.count_nonzero(side > top - 3.5 * step) - at_top
        if top > 8 * quantum(side) and at_top >= 3 and at_top > 2 * just_below:
            return True
    return False


def noise_print(values: Floats) -> Floats | None:
    """The noise around a record's largest excursion, whatever its scale. None if it has none."""
    centre = int(np.argmax(np.abs(values - np.median(values))))
    first = max(min(centre - _PRINT_SAMPLES // 2, values.size - _PRINT_SAMPLES), 0)
    rough = np.diff(values[first : first + _PRINT_SAMPLES], 4)
    size = float(np.quantile(np.abs(rough), 0.75))
    turns = np.mean(rough[1:] * rough[:-1] < 0)
    if size <= 1e-4 * np.ptp(values) or turns < 0.3:
        return None
    return np.asarray(np.clip(rough / size, -2, 2))


def likenesses(prints: Sequence[Floats]) -> Iterator[Floats]:
    """For each noise print, its likeness to those before it, at any shift and with either sign.

    It is 1 if one is part of the other.
    """
    energies = np.array([noise @ noise for noise in prints])
    spectra = np.array([fft.rfft(noise.astype(np.float32), 2 * _PRINT_SAMPLES) for noise in prints])
    for number, spectrum in enumerate(spectra):
        overlap = np.abs(fft.irfft(spectra[:number] * spectrum.conj())).max(axis=1)
        yield overlap / np.minimum(energies[:number], energies[number])


@dataclass(frozen=True)
class Span:
    """When a pulse first and last exceeds half its peak, in seconds."""

    first_s: float
    last_s: float

    def around(self, before: float, after: float) -> tuple[float, float]:
        """The span, widened by multiples of its own length."""
        width = self.last_s - self.first_s
        return self.first_s - before * width, self.last_s + after * width

    def settles_by(self, time_s: float) -> bool:
        """Whether an exponential tail is under about 1 % of the peak by then."""
        return time_s >= self.around(0, _WIDTHS_TO_SETTLE)[1]


def field_span(time_s: Floats, field: Floats) -> Span:
    """Where the pulse lies in a record whose baseline is about zero."""
    size = np.abs(field)
    above = np.flatnonzero(size >= size.max() / 2)
    return Span(float(time_s[above[0]]), float(time_s[min(above[-1] + 1, time_s.size - 1)]))


def derivative_span(time_s: Floats, derivative: Floats) -> Span:
    """Where the pulse lies in the record of a sensor that differentiates.

    The search keeps near the steepest sample: over a very long record, integrated noise would
    outgrow the pulse.
    """
    size = np.abs(derivative - np.median(derivative))
    edge = int(np.argmax(size))
    reach = _SEARCH_SPIKES * int(np.count_nonzero(size >= size[edge] / 2))
    first = max(edge - reach, 0)
    near = slice(first, edge + reach)
    rough = np.cumsum(derivative[near] - derivative[near].mean())
    before = rough[(edge - first) // 2 : edge - first + 1]
    return field_span(time_s[near], rough - np.median(before))


def integrate(time_s: Floats, derivative: Floats, span: Span) -> tuple[Floats, Floats]:
    """Times and field from a D-dot or B-dot record, without the ramp that an offset leaves.

    Integrated noise grows without end, so only 2 pulse widths before the pulse and 12 after it
    are kept. If the record lasts until the pulse has died away, the offset is the one that
    returns the field to zero. Otherwise it is the mean before the pulse, which is less exact.
    """
    start, stop = span.around(_WIDTHS_BEFORE, _WIDTHS_AFTER)
    kept = (time_s >= start) & (time_s <= stop)
    times = time_s[kept]
    field = cumulative_trapezoid(derivative[kept], times, initial=0)
    before = derivative[time_s < span.around(0.25, 0)[0]]
    if span.settles_by(float(time_s[-1])):
        offset = field[-1] / (times[-1] - times[0])
    elif before.size >= MIN_BASELINE_SAMPLES:
        offset = baseline_level(before, quantum(derivative))
    else:
        offset = 0.0
    return times, np.asarray(field - offset * (times - times[0]), dtype=np.float64)
