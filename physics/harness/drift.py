"""A slow change of the probe's gain and phase over a scan.

A drift d is a complex ratio's logarithm, in nepers and radians: the current that is read at the
share t of the scan's time is too large by e^(d·t).
"""

import math
from dataclasses import dataclass

import numpy as np

from emcflow.physics.constants import Bools, Complexes, Floats
from emcflow.physics.harness.waves import DB_PER_NEPER

ASSUMED_DB, ASSUMED_DEG = 0.1, 1.0
ASSUMED = math.hypot(ASSUMED_DB / DB_PER_NEPER, math.radians(ASSUMED_DEG))
LARGEST = 0.25  # 2 dB or 14°: more is a change of the set-up, and no drift
_UNEVEN = 0.5  # of a drift: how far its course may be from a straight line
_UNSEEN = 0.1  # of the assumed drift: what may come and go before the repeat


@dataclass(frozen=True)
class Drift:
    """What a repeated position says, at each frequency."""

    removed: Complexes
    """The drift to take out of the current; 0 where the repeat does not show it."""
    left: Floats
    """An upper limit for the drift that remains after the correction."""
    is_too_large: Bools


def from_repeat(measured: Complexes, deviation: Floats, *, has_phase: bool) -> Drift:
    """Judge the `measured` drift, whose RMS error is `deviation`.

    A repeat that is too noisy to improve on the assumption is not used. Amplitudes are never
    corrected: a receiver's peak readings scatter too much, so they can only widen the bound.
    """
    size = np.abs(measured)
    is_too_large = size - 3 * deviation > LARGEST
    is_used = (2 * deviation < np.maximum(ASSUMED, size / 2)) & ~is_too_large & has_phase
    after = np.sqrt((_UNEVEN * size) ** 2 + (2 * deviation) ** 2 + (_UNSEEN * ASSUMED) ** 2)
    unused = np.maximum(ASSUMED, np.where(size > 2 * deviation, size, 0))
    return Drift(np.where(is_used, measured, 0), np.where(is_used, after, unused), is_too_large)


def without_drift(current: Complexes, drift: Complexes, times: Floats) -> Complexes:
    """The current at the higher of the scan's first and last gain, so that no level is lowered."""
    return np.asarray(current * np.exp(np.maximum(drift.real, 0)[:, None] - np.outer(drift, times)))
