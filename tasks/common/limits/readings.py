"""One detector's levels as a limit judges them, and how finely they resolve frequency."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import ROUNDING, SWEEP_POINTS, WIDEST_BIN
from emcflow.physics.limits import standard_bandwidth_hz
from emcflow.schemas.tables.limits import DETECTORS

_NEVER_BELOW = {
    "peak": set(DETECTORS),
    "quasi-peak": {"quasi-peak", "average", "min-peak"},
    "rms": {"rms", "average", "min-peak"},
    "average": {"average", "min-peak"},
}
"""For any signal, a detector reads at least as much as each of these."""


@dataclass(frozen=True)
class Match:
    """How each final measurement relates to the scan."""

    peak: Ints
    """The point of the scan that it measures again; -1 if there is none."""
    missed: Bools
    """It did not catch that signal, and so decides nothing."""
    drop_db: Floats
    """Scan minus final, in the trace where that is least. NaN: it says nothing of other points."""


@dataclass(frozen=True)
class Reading:
    """One detector's levels on a rising grid, in the limit's unit."""

    detector: str
    frequency_hz: Floats
    level_db: Floats
    excess_db: Floats | None = None
    """The lab's uncertainty beyond the reference value; it is added to the level."""
    noise_limited: Bools | None = None
    """Where the level may be noise: over the limit it is inconclusive, not a failure."""
    valid: Bools | None = None
    """Where the method holds: elsewhere nothing passes."""
    marked: Bools | None = None
    """Where the user has marked an ambient or an intended transmitter: it is not judged."""
    rbw_hz: float | None = None
    tolerance_hz: float | None = None
    """Another detector's reading this close, or within `rbw_hz`, is of the same signal."""
    grids_hz: tuple[Floats, ...] = ()
    """The frequencies that its traces were measured at, where they differ: the coarsest first."""
    traces: Callable[[], Floats] | None = None
    """The polarisations or orientations behind the level, shaped (traces, frequencies)."""
    match: Match | None = None
    """How a final measurement relates to the scan. The scan itself has none."""
    drifting: Callable[[slice, Floats], Ints] | None = None
    """Given a band and its margins, find the points that pass only because their line drifts."""

    @property
    def is_sweep(self) -> bool:
        """Whether it shows what lies between its signals, as a list of frequencies does not."""
        return len(self.frequency_hz) >= SWEEP_POINTS

    def bandwidth_at(self, frequency_hz: Floats) -> Floats:
        """The bandwidth that its files state, or else the standard one."""
        if self.rbw_hz:
            return np.full(len(frequency_hz), self.rbw_hz)
        return standard_bandwidth_hz(frequency_hz)

    def step_at(self, frequency_hz: Floats) -> Floats:
        """The width of its bins: the smaller of the steps on either side of the nearest point."""
        swept_hz = self.grids_hz[0] if self.grids_hz else self.frequency_hz
        around = np.searchsorted(swept_hz, frequency_hz) + np.arange(-2, 2)[:, None]
        near_hz = swept_hz.take(around, mode="clip")
        steps = np.diff(near_hz, axis=0)
        before, across, after = np.where(steps > 0, steps, np.inf)
        is_nearer_below = frequency_hz - near_hz[1] < near_hz[2] - frequency_hz
        is_nearer_below |= frequency_hz > swept_hz[-1]
        step_hz = np.minimum(across, np.where(is_nearer_below, before, after))
        if len(swept_hz) < SWEEP_POINTS:
            step_hz = np.minimum(step_hz, 2 * WIDEST_BIN * frequency_hz)
        return np.asarray(step_hz)

    def latitude_at(self, frequency_hz: Floats) -> Floats:
        """How far from a point its signal may lie: half a bin, or the stated tolerance."""
        half_bin_hz = np.maximum(self.step_at(frequency_hz) / 2, self.tolerance_hz or 0)
        return np.asarray(half_bin_hz + ROUNDING * frequency_hz)

    def meeting_window_at(self, frequency_hz: Floats) -> Floats:
        """How far from a point another detector's reading takes its place."""
        return np.maximum(self.latitude_at(frequency_hz), self.bandwidth_at(frequency_hz))

    def reach_at(self, frequency_hz: Floats) -> Floats:
        """How far a final measurement may lie from its signal: one step or one bandwidth."""
        window_hz = self.meeting_window_at(frequency_hz)
        if not self.is_sweep:
            return window_hz
        step_hz = self.step_at(frequency_hz) + ROUNDING * frequency_hz
        return np.asarray(np.maximum(window_hz, step_hz))


def reads_at_least(detector: str, other: str) -> bool:
    """Whether, for any signal, a detector reads no less than another."""
    return other in _NEVER_BELOW.get(detector, ())
