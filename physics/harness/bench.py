"""What stands around a harness: the table with its floor and earth straps, and the antenna."""

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.path import clearance, gauss_panels

Table: TypeAlias = tuple[tuple[float, float], tuple[float, float]]
"""Extent of the table along x and along y, in metres."""

Point: TypeAlias = tuple[float, ...]

STRAP_RADIUS_M = 0.008
"""A flat strap acts as a wire of a quarter of its width: this is one of about 30 mm."""


@dataclass(frozen=True)
class Bench:
    """A thin metal table in the plane z = 0."""

    table: Table
    height_m: float | None = None
    """Over an infinite metal floor. With None the table is alone in space."""
    straps_m: tuple[Point, ...] = ()
    """Where a strap drops straight to the floor, as (x, y)."""


@dataclass(frozen=True)
class Layout:
    """A harness and the antenna that reads it."""

    harness_m: tuple[Point, ...]
    antenna_m: Point
    rod_m: float | None = None
    """The vertical field is read by a rod of this length that stands on z = 0, not at a point."""

    @property
    def corners_m(self) -> Floats:
        """The harness as an array."""
        return np.array(self.harness_m, dtype=float)

    @property
    def clearance_m(self) -> float:
        """Shortest distance from the harness to where the field is read."""
        places_m = np.vstack([self.antenna_m, self.vertical_points()[0]])
        return min(clearance(self.corners_m, place_m) for place_m in places_m)

    def at(self, frequency_hz: float) -> Self:
        """With the antenna that is read at this frequency: a rod only below 30 MHz."""
        return self if frequency_hz < ROD_BELOW_HZ else replace(self, rod_m=None)

    def vertical_points(self) -> tuple[Floats, Floats]:
        """The places at which E_z is read, and their weights.

        A short rod of length l reads (2/l)·∫ E_z·(1 − z/l) dz, since its current falls linearly.
        """
        if self.rod_m is None:
            return np.array([self.antenna_m], dtype=float), np.ones(1)
        share, weight = gauss_panels(np.array([0, 0.15, 0.5, 1]))
        places_m = np.stack(np.broadcast_arrays(*self.antenna_m[:2], share * self.rod_m), axis=1)
        return places_m, 2 * weight * (1 - share)
