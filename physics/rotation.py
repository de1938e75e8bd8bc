"""A linearly polarised field whose direction turns slowly (Suganuma et al.)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from emcflow.physics.constants import Floats

_BLOCKS_PER_TURN = 128
_SEARCH_FACTOR = 10
_PADDING = 8


@dataclass(frozen=True)
class Tone:
    """One term `amplitude`·cos(2πft + phase) of a plate's voltage."""

    plate: int
    frequency_hz: float
    amplitude: float
    phase_deg: float


def drive_tones(carrier_hz: float, rate_hz: float) -> list[Tone]:
    """The tones of V1 = −V3 = sin ωt cos Ωt and V2 = −V4 = sin ωt sin Ωt."""
    phases = {1: (-90.0, -90.0), 2: (0.0, 180.0), 3: (90.0, 90.0), 4: (180.0, 0.0)}
    return [
        Tone(plate, frequency_hz, 0.5, phase)
        for plate, pair in phases.items()
        for frequency_hz, phase in zip(
            (carrier_hz - rate_hz, carrier_hz + rate_hz), pair, strict=True
        )
    ]


def power_envelope(time_s: Floats, power: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Times and means of a probe's squared signal, over blocks of about 1/128 rotation."""
    interval_s = (time_s[-1] - time_s[0]) / (time_s.size - 1)
    size = max(int(1 / (rate_hz * _BLOCKS_PER_TURN * interval_s)), 1)
    whole = time_s.size // size * size
    times, means = (values[:whole].reshape(-1, size).mean(axis=1) for values in (time_s, power))
    return times, means


@dataclass(frozen=True)
class Rotation:
    """What two orthogonal probes show."""

    rate_hz: float
    axial_ratio_db: float
    """Strongest over weakest field during a rotation."""
    envelope_phase_deg: float
    """Angle of the turn by which the second probe's envelope follows the first's, 0 to 180."""
    depth: float
    """Swing of the shallower power envelope over its mean: 1 if it falls to zero."""
    misfit: float
    """RMS of what a steady rotation does not explain, over the mean power."""


def measure_rotation(time_s: Floats, power: Floats, nominal_rate_hz: float) -> Rotation:
    """Fit a steady rotation to two power envelopes shaped (times, 2).

    Each is a constant plus a sinusoid at twice the rate, and their sum is the field squared.
    The rate is sought up to ten times the nominal one.
    """
    elapsed_s = time_s - time_s[0]

    def fit(frequency_hz: float) -> tuple[Floats, float]:
        angle = 2 * np.pi * frequency_hz * elapsed_s
        basis = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
        terms = np.linalg.lstsq(basis, power)[0].astype(np.float64)
        return terms, float(np.mean((basis @ terms - power) ** 2))

    size = _PADDING * time_s.size
    bins_hz = np.fft.rfftfreq(size, float(elapsed_s[-1]) / (time_s.size - 1))
    lines = (np.abs(np.fft.rfft(power - power.mean(axis=0), size, axis=0)) ** 2).sum(axis=1)
    lines[bins_hz > 2 * _SEARCH_FACTOR * nominal_rate_hz] = 0
    rough_hz, reach_hz = float(bins_hz[np.argmax(lines)]), 0.4 / float(elapsed_s[-1])
    best = minimize_scalar(
        lambda frequency_hz: fit(frequency_hz)[1],
        bounds=(max(rough_hz - reach_hz, reach_hz), rough_hz + 2 * reach_hz),
        method="bounded",
        options={"xatol": 1e-6 * reach_hz},
    )
    (means, cosines, sines), residual = fit(float(best.x))
    swings = cosines + 1j * sines
    mean, ripple = float(means.sum()), float(abs(swings.sum()))
    return Rotation(
        rate_hz=float(best.x) / 2,
        axial_ratio_db=10 * math.log10((mean + ripple) / max(mean - ripple, 1e-6 * mean)),
        envelope_phase_deg=float(np.angle(swings[1] * swings[0].conjugate(), deg=True)) % 360 / 2,
        depth=float((np.abs(swings) / means).min()),
        misfit=math.sqrt(residual) / float(power.mean()),
    )
