"""Spectral lines in oscilloscope records, and their phase along the harness (Jia, eq. 1 and 2).

Frequencies here are in cycles per sample. A phasor is an RMS value at the middle of its record.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from emcflow.physics.constants import Bools, Complexes, Floats
from emcflow.physics.grids import nearest

CLOCK_TOLERANCE = 0.02  # how far a line may lie from its stated frequency
RESOLVED_CYCLES = 5  # lines this many cycles per record apart show as separate peaks
STEADY_DB = 2.0  # how much a reference may change between positions
JUMP_STEP_RAD = math.pi / 5  # in coarser steps, a standing wave looks like a jump
_BLACKMAN_HARRIS = (0.35875, 0.48829, 0.14128, 0.01168)  # side lobes 92 dB down
_MAX_OTHER_LINES = 200


@dataclass(frozen=True)
class Lines:
    """Peaks of a spectrum, by rising frequency."""

    frequency: Floats
    power: Floats

    def strongest(self, count: int) -> Floats:
        """Frequencies of at most `count` of them, rising."""
        return np.sort(self.frequency[np.argsort(-self.power)[:count]])

    def apart_from(self, frequency: Floats, count: int) -> "Lines":
        """Those that a record of `count` samples tells from all the rising frequencies."""
        apart = np.abs(_nearest(frequency, self.frequency) - self.frequency) * count > 2
        return Lines(self.frequency[apart], self.power[apart])


def find_lines(samples: Floats) -> Lines:
    """Peaks that stand 16 dB over the noise around them, and within 80 dB of the highest."""
    count = len(samples)
    angle = np.linspace(-math.pi, math.pi, count)
    window = np.polynomial.chebyshev.chebval(np.cos(angle), _BLACKMAN_HARRIS)
    size = fft.next_fast_len(2 * count, real=True)
    centred = samples - np.average(samples, weights=window)
    power = np.abs(fft.rfft(centred * window, size)) ** 2 + 1e-300
    # A low quantile sees the noise between the lines even where they are dense.
    width = min(512, len(power))
    blocks = power[: len(power) // width * width].reshape(-1, width)
    floors = np.quantile(blocks, 0.2, axis=1) / -math.log(0.8)
    floor = np.interp(np.arange(len(power)), (np.arange(len(floors)) + 0.5) * width, floors)
    high = power > np.maximum(40 * floor, 1e-8 * power.max())
    peaks = 1 + np.flatnonzero(high[1:-1] & (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    peaks = peaks[np.minimum(peaks, size / 2 - peaks) > 2 * size / count]
    left, top, right = (np.log(power[peaks + shift]) for shift in (-1, 0, 1))
    return Lines((peaks + (left - right) / (2 * (left - 2 * top + right))) / size, power[peaks])


def _nearest(values: Floats, wanted: Floats) -> Floats:
    """The nearest of the rising `values` to each wanted one; infinite if there are none."""
    if not len(values):
        return np.full(len(wanted), np.inf)
    return values[nearest(values, wanted)]


def spacing(frequency: Floats) -> Floats:
    """Distance from each of the rising frequencies to its nearest neighbour, or to 0."""
    gaps = np.diff(frequency, prepend=0.0, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def track_lines(stated: Floats, found: Lines, count: int) -> Floats:
    """Where the stated lines really are in a record of `count` samples."""
    room = spacing(stated)
    match = _nearest(found.frequency, stated)
    reach = np.minimum(np.maximum(CLOCK_TOLERANCE * stated, 1 / count), room / 3)
    return np.where(
        (np.abs(match - stated) <= reach) & (room * count >= RESOLVED_CYCLES), match, stated
    )


def track_fundamental(stated: float, found: Lines, count: int) -> float:
    """The real fundamental, refined harmonic by harmonic from the lowest."""
    if stated * count < RESOLVED_CYCLES:
        return stated
    strong = found.power >= 1e-4 * found.power.max(initial=0)
    estimate, total = stated, 0.0
    for frequency, power in zip(found.frequency[strong], found.power[strong], strict=True):
        order = round(frequency / estimate)
        reach = 1 / count if total else max(CLOCK_TOLERANCE * frequency, 1 / count)
        if order and abs(frequency - order * estimate) <= min(reach, estimate / 3):
            weight = power * order**2
            total += weight
            estimate += (frequency / order - estimate) * weight / total
    return float(estimate)


def phasors(samples: Floats, frequency: Floats, others: Lines) -> tuple[Complexes, Floats]:
    """The phasor of each line and its RMS error, by one least-squares fit of all the lines.

    The record need not hold whole periods. The offset and the `others` are fitted too, so that
    they do not leak into the lines wanted.
    """
    count = len(samples)
    extra = others.apart_from(frequency, count).strongest(_MAX_OTHER_LINES)
    every = np.concatenate([frequency, extra, [0.0]])

    # e^(jωt) splits into a factor per block and one within the block: two small matrices.
    width = math.isqrt(count) + 1
    blocks = np.pad(samples, (0, -count % width)).reshape(-1, width)
    starts = np.arange(len(blocks)) * width - (count - 1) / 2
    across = np.exp(2j * math.pi * np.outer(starts, every))
    within = np.exp(2j * math.pi * np.outer(np.arange(width), every))
    projection = ((blocks @ within) * across).sum(axis=0)

    # About the record's middle, cosines and sines are orthogonal to each other.
    below, above = (_dirichlet(every[:, None] + sign * every, count) for sign in (-1, 1))
    ridge = 1e-12 * count * np.eye(len(every))
    cosines = np.linalg.solve((below + above) / 2 + ridge, projection.real)
    sines = np.linalg.solve((below - above) / 2 + ridge, projection.imag)
    peak = cosines - 1j * sines

    fitted = ((across * peak) @ within.T).real.ravel()[:count]
    noise = _noise_near(samples - fitted, frequency, every)
    return peak[: len(frequency)] / math.sqrt(2), noise


def _dirichlet(frequency: Floats, count: int) -> Floats:
    """Sum of cos(2πft) over `count` samples centred on t = 0."""
    return count * np.sinc(frequency * count) / np.sinc(frequency)


def _noise_near(residual: Floats, frequency: Floats, fitted: Floats) -> Floats:
    """RMS error of a phasor, from the residual in the 65 bins around it."""
    count = len(residual)
    power = 2 * np.abs(fft.rfft(residual) / count) ** 2
    total = np.concatenate([[0.0], np.cumsum(power)])
    centre = np.round(frequency * count).astype(int)
    low, high = np.maximum(centre - 32, 0), np.minimum(centre + 33, len(power))
    taken = np.sort(fitted) * count
    free = high - low - (np.searchsorted(taken, high) - np.searchsorted(taken, low))
    return np.asarray(np.sqrt((total[high] - total[low]) / np.maximum(free, 1)))


def phase_reference(
    reference: Complexes, noise: Floats, *, harmonics: bool
) -> tuple[Floats, Floats]:
    """Each record's phase at each line, and its error, in radians: (lines, positions).

    A weak harmonic of the reference, such as an even one of a square wave, is replaced by that
    multiple of the fundamental's phase wherever this is at least twice as certain.
    """
    phase = np.angle(reference)
    error = np.minimum(noise / np.maximum(np.abs(reference), 1e-150) / math.sqrt(2), math.pi)
    if not harmonics:
        return phase, error
    order = np.arange(1, len(reference) + 1)[:, None]
    typical = np.median(error, axis=1, keepdims=True)
    borrow: Bools = 2 * order * typical[0] < typical
    return np.where(borrow, order * phase[0], phase), np.where(borrow, order * error[0], error)


def relative_to_last(current: Complexes) -> Complexes:
    """Turn each frequency's currents so that the last position has phase 0 (eq. 2)."""
    return np.asarray(current * np.exp(-1j * np.angle(current[:, -1:])))


def jumps(current: Complexes) -> Bools:
    """Positions where currents, shaped (lines, positions), reverse or vanish on all lines at once.

    A branch changes a current's size, and a standing wave reverses it only through a null.
    The positions must be under `JUMP_STEP_RAD` apart.
    """
    shape = current / np.linalg.norm(current, axis=1, keepdims=True)
    power = (np.abs(shape) ** 2).mean(axis=0) * shape.shape[1]
    overlap = (shape[:, 1:] * shape[:, :-1].conj()).real.mean(axis=0) * shape.shape[1]
    found = np.concatenate([[False], overlap < -0.25])
    neighbours = np.minimum(power[:-2], power[2:])
    found[1:-1] |= (neighbours > 0.25) & (power[1:-1] < 0.01 * neighbours)
    return found


def is_clipped(samples: Floats) -> bool:
    """Whether samples pile up at an extreme, as they do when a channel is over its range."""
    counts = np.histogram(samples, bins=128)[0]
    used = counts[counts > 0]
    if len(used) < 24:
        return False
    enough = max(8, 0.002 * len(samples))
    return any(end[0] >= max(enough, 8 * end[1:4].mean()) for end in (used, used[::-1]))
