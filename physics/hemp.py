"""The early-time HEMP pulse and its spectrum check (IEC 61000-4-20, C.1 and C.2.3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import brentq
from scipy.signal import zoom_fft

from emcflow.physics.constants import Floats
from emcflow.physics.pulses import Pulse

ALPHA_PER_S = 6e8
BETA_PER_S = 4e7
SCALE = 1.3

RECORD_S = 2e-6
TOP_HZ = 300e6
_AVERAGED_BINS = 5
_LEAD_S = 200e-9
_ACTIVITY_S = 10e-9


def ideal_pulse(time_s: Floats, peak: float = 1.0) -> Floats:
    """The pulse of eq. C.1, starting at time zero."""
    after = np.maximum(time_s, 0)
    return SCALE * peak * (np.exp(-BETA_PER_S * after) - np.exp(-ALPHA_PER_S * after))


def ideal_spectrum(frequency_hz: Floats, peak: float = 1.0) -> Floats:
    """Magnitude of that pulse's Fourier transform, in the peak's unit per hertz."""
    omega = 2 * np.pi * frequency_hz
    poles = np.hypot(omega, ALPHA_PER_S) * np.hypot(omega, BETA_PER_S)
    return np.asarray(SCALE * peak * (ALPHA_PER_S - BETA_PER_S) / poles)


def double_exponential(time_s: Floats, rise_time_s: float, width_s: float) -> Floats:
    """A pulse of peak 1 from time zero, with that 10-90 % rise and width at half peak.

    No double exponential is narrower than about 4.3 times its rise.
    """

    def shape(ratio: float) -> tuple[float, float, float]:
        """Peak, rise and width for α/β = `ratio` and β = 1."""
        top = math.log(ratio) / (ratio - 1)
        peak = math.exp(-top) - math.exp(-ratio * top)

        def when(level: float, first: float, last: float) -> float:
            return brentq(lambda t: math.exp(-t) - math.exp(-ratio * t) - level * peak, first, last)

        rise = when(0.9, 0, top) - when(0.1, 0, top)
        return peak, rise, when(0.5, top, 50) - when(0.5, 0, top)

    ratio = brentq(lambda r: shape(r)[2] / shape(r)[1] - width_s / rise_time_s, 1.001, 1e5)
    peak, _, width = shape(ratio)
    scaled = np.maximum(time_s, 0) * width / width_s
    return np.asarray((np.exp(-scaled) - np.exp(-ratio * scaled)) / peak)


@dataclass(frozen=True)
class PulseSpectrum:
    """Smoothed magnitudes in the pulse's unit per hertz, every 0.5 MHz up to 300 MHz."""

    frequency_hz: Floats
    measured: Floats
    ideal: Floats
    noise: float
    """RMS of what the record's noise adds to each bin."""
    lost_tail: Floats
    """About what the part of the pulse after the record's end would have added."""


def pulse_spectrum(pulse: Pulse) -> PulseSpectrum:
    """The spectrum of 2 µs of record, beside the ideal one for the same peak.

    The bins are those of 4096 samples over 2 µs. They are computed from all the record's own
    samples, because picking 4096 of them would fold noise and the edge into the band.
    """
    values = pulse.values[_active(pulse)]
    bins = round(TOP_HZ * RECORD_S) + _AVERAGED_BINS
    frequency_hz = np.arange(bins) / RECORD_S
    transform = zoom_fft(values, [0, bins / RECORD_S], m=bins, fs=1 / pulse.interval_s)
    band = (frequency_hz > 0) & (frequency_hz <= TOP_HZ * (1 + 1e-9))

    def averaged(magnitude: Floats) -> Floats:
        return np.asarray(uniform_filter1d(magnitude, _AVERAGED_BINS, mode="mirror")[band])

    return PulseSpectrum(
        frequency_hz[band],
        averaged(np.abs(transform) * pulse.interval_s),
        averaged(ideal_spectrum(frequency_hz, pulse.peak)),
        pulse.noise * pulse.interval_s * math.sqrt(values.size),
        pulse.remainder * pulse.peak / np.hypot(2 * np.pi * frequency_hz[band], BETA_PER_S),
    )


def _active(pulse: Pulse) -> slice:
    """At most 2 µs of the record, without the parts at either end that hold only noise."""
    first = max(int(np.searchsorted(pulse.time_s, pulse.start_s - _LEAD_S)) - 1, 0)
    values = pulse.values[first : first + max(round(RECORD_S / pulse.interval_s), 1)]
    span = max(round(_ACTIVITY_S / pulse.interval_s), 1)
    shifted = np.abs(uniform_filter1d(values, span)) > 5 * pulse.noise / math.sqrt(span)
    ringing = uniform_filter1d(values**2, span) > pulse.noise**2 * (1.5 + 8 / math.sqrt(span))
    active = np.flatnonzero(shifted | ringing | (values == values.max()))
    return slice(first + int(active[0]), first + int(active[-1]) + 1)
