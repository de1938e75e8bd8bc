"""The geometry factor over a ground plane: the highest field that a height scan finds.

=========  ==================================================================
s          `distance_m`, along the ground
h_g        `eut_height_m`
R          the antenna's height
r1, r2     the direct path and the path from the image, √(s² + (R ∓ h_g)²)
=========  ==================================================================

At one height the two rays have amplitudes a and b and a phase difference k(r2 − r1). Their sum
never exceeds a + b, which has a single summit over R, and reaches it wherever they are in phase.
So the maximum lies between the in-phase heights on either side of that summit: one period to
search, at any frequency. The best height moves slowly with frequency, except where it jumps to
another lobe. It is therefore searched on a coarse grid, and each frequency is evaluated exactly
at the best heights of its two neighbours, which also gets the jumps right.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emcflow.physics.chunks import by_chunks
from emcflow.physics.constants import Floats, wavenumber

_PHASE_STEP = 0.04  # rad; at worst a height is used two steps from its own, at 0.007 dB
_SAMPLES = 9  # heights in each round of the search; each round narrows it fourfold
_ROUNDS = 3
_NEIGHBOURS = (slice(None, -1), slice(1, None))


def geometry_factors(
    frequency_hz: Floats,
    distance_m: float,
    eut_height_m: float,
    antenna_height_m: tuple[float, float] = (1.0, 4.0),
) -> tuple[Floats, Floats]:
    """Horizontal and vertical g_max in 1/m over a perfect ground (IEC 61000-4-20, eq. A.7).

    The frequencies may come in any order. The result is within 0.01 dB of a full scan.
    """
    if min(distance_m, eut_height_m) <= 0 or not 0 <= antenna_height_m[0] <= antenna_height_m[1]:
        raise ValueError("distance and heights must be positive, and the scan must rise")
    k = wavenumber(np.asarray(frequency_hz, dtype=float))
    distance, source, lowest, highest = map(float, (distance_m, eut_height_m, *antenna_height_m))
    horizontal, vertical = (
        _Scan(distance, source, lowest, highest, is_vertical).maximum(k.ravel())
        for is_vertical in (False, True)
    )
    return horizontal.reshape(k.shape), vertical.reshape(k.shape)


@dataclass(frozen=True)
class _Scan:
    """One polarisation on one site."""

    distance: float
    source: float
    lowest: float
    highest: float
    is_vertical: bool

    def maximum(self, k: Floats) -> Floats:
        """g_max at each wavenumber."""
        nodes = _coarse_grid(k, _summit(self))
        if len(nodes) >= len(k):
            return np.sqrt(self.power(k, *self.rays(self.best_heights(k, _summit(self)))))
        rays = _best_rays(self, nodes.tobytes())

        def between_nodes(k: Floats) -> Floats:
            if (k[1:] >= k[:-1]).all():  # the same, and much quicker for a dense sweep
                counts = np.diff(np.searchsorted(k, nodes[1:-1], "right"), prepend=0, append=len(k))
                sides = ([term[side].repeat(counts) for term in rays] for side in _NEIGHBOURS)
            else:
                below = np.searchsorted(nodes[1:-1], k)
                sides = ([term[side][below] for term in rays] for side in _NEIGHBOURS)
            powers = (self.power(k, *terms) for terms in sides)
            return np.asarray(np.sqrt(np.maximum(*powers)))

        return by_chunks(between_nodes, k)

    def rays(self, height: Floats) -> tuple[Floats, Floats, Floats]:
        """(a − b)², 4ab and the path difference at each antenna height."""
        direct = np.sqrt(self.distance**2 + (height - self.source) ** 2)
        reflected = np.sqrt(self.distance**2 + (height + self.source) ** 2)
        a, b = 1 / direct, 1 / reflected
        if self.is_vertical:
            a, b = self.distance**2 * a * a * a, self.distance**2 * b * b * b
        return (a - b) ** 2, 4 * a * b, 4 * self.source * height / (direct + reflected)

    def power(
        self, k: NDArray[np.floating[Any]], floor: Floats, swing: Floats, difference: Floats
    ) -> Floats:
        """g², in a form that keeps its precision where the rays nearly cancel."""
        half_phase = k * difference / 2
        in_phase = np.cos(half_phase) if self.is_vertical else np.sin(half_phase)
        return np.asarray(floor + swing * in_phase**2)

    def height(self, difference: Floats) -> Floats:
        """The height within the scan that comes nearest to a path difference."""
        least, most = self.rays(np.array([self.lowest, self.highest]))[2]
        half = np.clip(difference, least, most) / 2
        return half * np.sqrt(1 + self.distance**2 / (self.source**2 - half**2))

    def best_heights(self, k: Floats, summit: float) -> Floats:
        """The height of the maximum at each wavenumber."""
        wavelength = 2 * math.pi / k
        offset = 0.0 if self.is_vertical else 0.5  # a horizontal image is inverted
        below = (np.floor(summit / wavelength - offset) + offset) * wavelength
        bottom, top = self.height(below), self.height(below + wavelength)
        middle = (bottom + top) / 2
        # Both ends of the period are lobes: search each half, and compare only when refined.
        # Single precision is several times quicker, and enough to choose a height.
        low, high, twice = (
            np.concatenate(pair).astype(np.float32)
            for pair in ((bottom, middle), (middle, top), (k, k))
        )
        steps = np.arange(_SAMPLES, dtype=np.float32)[:, None]
        for _ in range(_ROUNDS):
            step = (high - low) / (_SAMPLES - 1)
            power = self.power(twice, *self.rays(low + steps * step))
            highest = power.max(axis=0)
            best = low + step * (steps * (power == highest)).max(axis=0)
            low, high = np.maximum(best - step, low), np.minimum(best + step, high)
        lower, upper = np.split(best.astype(float), 2)
        lower_power, upper_power = np.split(highest, 2)
        return np.where(upper_power > lower_power, upper, lower)


@lru_cache
def _summit(scan: _Scan) -> float:
    """The path difference at the height where a + b is largest."""
    floor, swing, difference = scan.rays(np.linspace(scan.lowest, scan.highest, 512))
    return float(difference[np.argmax(floor + swing)])


@lru_cache(maxsize=16)
def _best_rays(scan: _Scan, nodes: bytes) -> tuple[Floats, Floats, Floats]:
    """Remembered, since a lab's campaigns have few target sites and ranges between them."""
    return scan.rays(scan.best_heights(np.frombuffer(nodes), _summit(scan)))


def _coarse_grid(k: Floats, summit: float) -> Floats:
    """Wavenumbers between which the phase in the searched period moves by a small step.

    The path difference there is at most `summit` plus a wavelength: the wavelength sets the
    spacing at low frequencies, and `summit` at high ones.
    """
    if not len(k):
        return k
    first, last = float(k.min()), float(k.max())
    knee = min(max(2 * math.pi / summit, first), last) if summit else last
    geometric = math.ceil(math.log(knee / first) * 2 * math.pi / _PHASE_STEP)
    linear = math.ceil((last - knee) * summit / _PHASE_STEP)
    return np.concatenate(
        [np.geomspace(first, knee, geometric + 1), np.linspace(knee, last, linear + 1)]
    )
