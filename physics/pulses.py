"""Measures of one recorded pulse: peak, edges, pre-pulse and reflection (IEC 61000-4-20, C.2.2).

Smoothing follows the noise. On a clean record the peak is the largest sample and crossings are
interpolated linearly; on a noisy one each is a fit through the samples that noise confuses.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import Polynomial

from emcflow.physics import waveforms as records
from emcflow.physics.constants import Bools, Floats

_MIN_SIGNAL_TO_NOISE = 10
_SMOOTH_TO = 1e-3  # of the peak: less noise than this is left alone
_FIT_REACH = 6  # standard deviations of noise on either side of a level
_SETTLING_PER_RISE = 1.5  # α times the rise time, for a HEMP pulse


class NoPulseError(ValueError):
    """The record holds no pulse that stands clear of its noise."""


def _first(condition: Bools, start: int = 0) -> int | None:
    found = np.flatnonzero(condition[start:])
    return start + int(found[0]) if found.size else None


def _run(inside: Bools, index: int) -> slice:
    """The unbroken run of `inside` on both sides of `index`."""
    before, after = np.flatnonzero(~inside[:index]), _first(~inside, index + 1)
    return slice(int(before[-1]) + 1 if before.size else 0, inside.size if after is None else after)


def _edge(values: Floats, peak: float) -> tuple[int, int]:
    """Last sample under 10 % before the half-way point, and first one over 90 %."""
    peak = min(peak, float(values.max()))
    under = np.flatnonzero(values[: np.argmax(values >= 0.5 * peak)] < 0.1 * peak)
    low = int(under[-1]) if under.size else 0
    return low, max(int(np.argmax(values >= 0.9 * peak)), low + 1)


@dataclass(frozen=True)
class Pulse:
    """An evenly sampled pulse with its offset removed and its largest excursion made positive."""

    time_s: Floats
    values: Floats
    polarity: int
    offset: float
    noise: float
    """Standard deviation of a sample."""
    baseline_samples: int
    window: int
    """Samples that smoothing spans: enough to quiet the noise, and no more than the edge."""

    @classmethod
    def of(cls, time_s: Floats, recorded: Floats) -> Self:
        """Find the pulse in a record."""
        swing = recorded - recorded[0]
        polarity = 1 if swing.max() >= -swing.min() else -1
        size = np.abs(swing)
        if not size.any():
            raise NoPulseError("the record is a flat line")
        low, _ = _edge(size, float(size.max()))
        edge_samples = _rise_samples(size, low)
        baseline = recorded[: max(low - edge_samples, 0)]
        step = records.quantum(recorded)
        if baseline.size >= records.MIN_BASELINE_SAMPLES:
            offset = records.baseline_level(baseline, step)
            noise = records.noise_level(baseline, step, max(edge_samples // 3, 1))
        else:
            offset = float(np.median(recorded[: baseline.size + 1]))
            noise = records.noise_level(recorded[recorded.size // 2 :], step, 1)
        values = polarity * (recorded - offset)
        peak = float(values.max())
        if peak < _MIN_SIGNAL_TO_NOISE * noise:
            raise NoPulseError("no pulse stands clear of the noise")
        needed = int(2.25 * (noise / (_SMOOTH_TO * peak)) ** 2)
        window = min(needed, edge_samples)
        return cls(time_s, values, polarity, offset, noise, baseline.size, window)

    @property
    def interval_s(self) -> float:
        """Time between samples."""
        return float(self.time_s[-1] - self.time_s[0]) / (self.time_s.size - 1)

    @cached_property
    def _smoothing(self) -> tuple[Floats, float]:
        return records.smooth(self.values, self.window)

    @property
    def smoothed(self) -> Floats:
        """The values with less noise, and slightly rounded corners."""
        return self._smoothing[0]

    @property
    def smoothed_noise(self) -> float:
        """Standard deviation of the smoothed values."""
        return self.noise * self._smoothing[1]

    @cached_property
    def _top(self) -> tuple[int, float]:
        index = int(np.argmax(self.smoothed))
        near = _run(self.smoothed >= self.smoothed[index] - _FIT_REACH * self.noise, index)
        if near.stop - near.start < 10:
            return index, float(self.smoothed[index])
        samples = np.arange(near.start, near.stop)
        fitted = Polynomial.fit(samples, self.values[near], 4)(samples)
        return near.start + int(np.argmax(fitted)), float(fitted.max())

    @property
    def peak(self) -> float:
        """Height of the pulse. The largest noisy sample would overstate it."""
        return self._top[1]

    @property
    def peak_time_s(self) -> float:
        """When the peak occurs."""
        return float(self.time_s[self._top[0]])

    def _confused(self, fraction: float, index: int) -> slice:
        """The samples around `index` that noise could put on either side of a level."""
        reach = min(_FIT_REACH * self.noise, 0.8 * min(fraction, 1 - fraction) * self.peak)
        return _run(np.abs(self.smoothed - fraction * self.peak) <= reach, index)

    def crossing_s(self, fraction: float, index: int) -> float:
        """When the pulse passes `fraction` of its peak, near the sample `index`."""
        level, near = fraction * self.peak, self._confused(fraction, index)
        if near.stop - near.start >= 6:
            samples = np.arange(near.start, near.stop)
            fitted = Polynomial.fit(samples, self.values[near], 2)(samples)
        else:
            samples, fitted = np.arange(self.values.size), self.values
        passes = np.flatnonzero(np.diff(fitted >= level))
        if not passes.size:
            return float(self.time_s[index])
        at = int(passes[np.argmin(np.abs(samples[passes] + 1 - index))])
        part = (level - fitted[at]) / (fitted[at + 1] - fitted[at])
        return float(self.time_s[samples[at]] + part * self.interval_s)

    @cached_property
    def _rise(self) -> tuple[int, int]:
        return _edge(self.smoothed, self.peak)

    @cached_property
    def start_s(self) -> float:
        """When the leading edge passes 10 %."""
        return self.crossing_s(0.1, self._rise[0] + 1)

    @cached_property
    def rise_time_s(self) -> float:
        """From 10 % to 90 % of the peak."""
        return self.crossing_s(0.9, self._rise[1]) - self.start_s

    @property
    def rise_time_scatter_s(self) -> float:
        """Standard deviation that noise gives the rise time, mostly where the edge flattens."""
        low, high = self._rise
        reach = max((high - low) // 4, 1)
        around = self.smoothed[max(high - reach, 0) : high + reach + 1]
        slope = float(np.ptp(around)) / ((around.size - 1) * self.interval_s)
        near = self._confused(0.9, high)
        at_level = self.noise * min(1.5 / math.sqrt(near.stop - near.start), 0.8)
        return math.hypot(at_level, self.smoothed_noise) / slope

    @cached_property
    def width_s(self) -> float:
        """From half the peak to the first fall below it; NaN if the record ends before that."""
        above = self.smoothed >= self.peak / 2
        fall = _first(~above, self._top[0])
        if fall is None:
            return math.nan
        return self.crossing_s(0.5, fall) - self.crossing_s(0.5, int(np.argmax(above)))

    @property
    def edge_dip(self) -> float:
        """Largest fall between 10 % and 90 % of the leading edge, over the peak."""
        low, high = self._rise
        edge, _ = self._lightly_smoothed
        part = edge[low : high + 1]
        return float((np.maximum.accumulate(part) - part).max()) / self.peak

    @property
    def edge_dip_from_noise(self) -> float:
        """The largest such fall that noise explains."""
        return 5 * self.noise * self._lightly_smoothed[1] / self.peak

    @cached_property
    def _lightly_smoothed(self) -> tuple[Floats, float]:
        return records.smooth(self.values, self.window // 3)

    @property
    def pre_pulse(self) -> float:
        """Largest excursion before the foot of the leading edge, over the peak.

        The foot is where the field, followed backwards, stops falling; at most one rise time
        before the 10 % point. NaN if the record starts too late to tell.
        """
        if self.baseline_samples < records.MIN_BASELINE_SAMPLES:
            return math.nan
        low, high = self._rise
        foot = low
        while foot > max(2 * low - high, 0) and self.values[foot - 1] < self.values[foot]:
            foot -= 1
        # Smoothing across the foot would ring ahead of the edge.
        before, _ = records.smooth(self.values[: foot + 1], self.window)
        return float(np.abs(before).max()) / self.peak

    @property
    def remainder(self) -> float:
        """What is left of the pulse where the record ends, over the peak."""
        low, high = self._rise
        return abs(float(self.values[low - high :].mean())) / self.peak

    @property
    def reflection(self) -> float:
        """Largest departure of the tail from a smooth decay, over the peak.

        An echo repeats the leading edge, so it is a step that the tail's own rate of decay does
        not predict. A slow reflection shows as a renewed rise, or as a swing below zero.
        """
        low, high = self._rise
        top, lag = self._top[0], 2 * (high - low)
        tail = self.smoothed[low + lag :]
        if tail.size <= 2 * lag:
            return math.nan
        earlier, later = tail[:-lag], tail[lag:]
        strong = earlier > 0.15 * self.peak
        decay = float(np.median(later[strong] / earlier[strong])) if strong.any() else 0.0
        surplus = later - decay * earlier
        # At first the pulse's own edge is still settling, at most as slowly as an exponential.
        rise_times = (lag + np.arange(surplus.size)) / (high - low)
        settling = self.peak * np.exp(-_SETTLING_PER_RISE * rise_times)
        step = max((surplus - settling).max(), -surplus.min())
        positive = np.maximum(self.smoothed[top:], 0)
        renewed = (positive - np.minimum.accumulate(positive)).max()
        return float(max(step, renewed, -self.smoothed[top:].min())) / self.peak

    def share(self, time_s: Floats, other: Floats) -> float:
        """Size of another component, on the same time axis, at this pulse's peak, over the peak.

        NaN if that record does not reach from before the pulse to its peak.
        """
        before = other[time_s < self.start_s - self.rise_time_s]
        if not before.size or time_s[-1] < self.peak_time_s:
            return math.nan
        offset = records.baseline_level(before, records.quantum(other))
        span = self.window * self.interval_s / float(time_s[1] - time_s[0])
        quiet, _ = records.smooth(other - offset, round(span))
        return abs(float(np.interp(self.peak_time_s, time_s, quiet))) / self.peak


def _rise_samples(size: Floats, low: int) -> int:
    """Rough length of the first edge, also where a later lobe is the largest."""
    half = int(np.argmax(size >= 0.5 * size.max()))
    high = int(np.argmax(size >= 0.85 * size.max()))
    return max(min(round(1.2 * (high - low)), 6 * (half - low)), 1)
