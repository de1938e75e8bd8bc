"""The wires of a bench as currents and charges at points: harness, antenna and earth straps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag

from emcflow.physics.constants import Complexes, Floats
from emcflow.physics.harness.bench import STRAP_RADIUS_M, Bench, Layout
from emcflow.physics.harness.path import Dipoles, gauss_panels, main_direction
from emcflow.physics.harness.plate import green

_ENDED = np.r_[-1, legendre.Legendre.basis(5).deriv().roots(), 1]
LOBATTO = _ENDED, 2 / (30 * legendre.Legendre.basis(5)(_ENDED) ** 2)
"""A six-point rule that holds the ends of its interval."""

_DIPOLE_M = 1e-3
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Wires:
    """Several currents, each given by its moments and its charges q = −div J at the same points."""

    points_m: Floats
    moments: Floats
    """Shaped (axes, points, currents)."""
    charges: Floats
    """Shaped (points, currents)."""
    contacts_m: Floats
    """The places at which current flows into the table."""
    into_table: Floats
    """Shaped (contacts, currents)."""


def reaction(k: float, first: Wires, second: Wires, floor_m: float | None) -> Complexes:
    """jk/η times the field of each of `second` along each of `first`, without the table."""
    offset_m = first.points_m[:, None] - second.points_m
    level = offset_m[..., 0] ** 2 + offset_m[..., 1] ** 2 + 1e-12
    odd = even = green(k, np.sqrt(level + offset_m[..., 2] ** 2))
    if floor_m:
        below_m = first.points_m[:, None, 2] + second.points_m[:, 2] + 2 * floor_m
        image = green(k, np.sqrt(level + below_m**2))
        odd, even = odd - image, even + image
    found = -first.charges.T @ (odd @ second.charges)
    for ours, kernel, theirs in zip(first.moments, (odd, odd, even), second.moments, strict=True):
        if ours.any() and theirs.any():
            found += k**2 * (ours.T @ (kernel @ theirs))
    return np.asarray(found)


def harness_wires(dipoles: Dipoles) -> Wires:
    """Dipoles that were cut by the `LOBATTO` rule, each as a current.

    The potential is differentiated on each panel, and neighbours share their end points. So the
    static field of a uniform current cancels exactly, down to the table at both feet.
    """
    nodes, weights = LOBATTO
    size, count = len(nodes), len(dipoles.at_m)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(size))).T
    derivative = weights[:, None] * slopes @ np.linalg.inv(legendre.legvander(nodes, size - 1))
    point = np.arange(count) - np.arange(count) // size
    owns = np.equal.outer(np.arange(point[-1] + 1), point).astype(float)
    charges = owns @ block_diag(*[derivative.T] * (count // size))
    into_table = charges[[0, -1]]
    charges[[0, -1]] = 0
    points_m = dipoles.position_m[np.unique(point, return_index=True)[1]]
    moments = owns * dipoles.length_m.T[:, None]
    return Wires(points_m, moments, charges, points_m[[0, -1]], into_table)


def antenna_wires(layout: Layout, bench: Bench) -> Wires:
    """The vertical and the horizontal antenna, each as a current of unit moment."""
    antenna_m = np.array(layout.antenna_m, dtype=float)
    along = main_direction(layout.corners_m, antenna_m)

    def dipole(direction: Floats) -> tuple[Floats, Floats, Floats]:
        steps = np.array([-0.5, 0, 0.5])
        places_m = antenna_m + np.outer(steps * _DIPOLE_M, direction)
        return places_m, np.outer(direction, [0, 1, 0]), 2 * steps / _DIPOLE_M

    vertical, foot_m, into_table = dipole(_UP), antenna_m * [1, 1, 0], np.zeros((1, 2))
    if layout.rod_m:
        places_m, weights = layout.vertical_points()
        charges = weights / (layout.rod_m - places_m[:, 2])
        vertical = places_m, np.outer(_UP, weights), charges
        if all(low <= at <= high for at, (low, high) in zip(foot_m, bench.table, strict=False)):
            into_table[0, 0] = -charges.sum()
        else:
            moments = np.outer(_UP, np.r_[weights, 0])
            vertical = np.vstack([places_m, foot_m]), moments, np.r_[charges, -charges.sum()]
    points_m, both_moments, both_charges = zip(vertical, dipole(along), strict=True)
    return Wires(
        np.vstack(points_m),
        np.stack([block_diag(*(each[axis] for each in both_moments)).T for axis in range(3)]),
        block_diag(*both_charges).T,
        foot_m[None],
        into_table,
    )


class Straps:
    """Thin wires from the floor up to the table. Their current modes are cos(nπ·depth/height)."""

    def __init__(self, bench: Bench, highest_k: float) -> None:
        assert bench.height_m
        places_m, height_m = np.array(bench.straps_m, dtype=float), bench.height_m
        count = math.ceil(highest_k * height_m / math.pi) + 4
        self._k = np.arange(count) * math.pi / height_m

        rule = legendre.leggauss(math.ceil((self._k[-1] + highest_k) * height_m / 4) + 5)
        depth_m, weights = gauss_panels(np.array([0, height_m]), rule)
        current, charge = self._modes(depth_m, weights)
        each = np.eye(len(places_m))
        z_m = np.tile(-np.hypot(depth_m, STRAP_RADIUS_M), len(places_m))
        self.wires = Wires(
            np.column_stack([places_m.repeat(len(depth_m), axis=0), z_m]),
            _UP[:, None, None] * np.kron(each, current),
            np.kron(each, charge).astype(float),
            places_m,
            each.repeat(count, axis=1),
        )

        # Between straps, g depends on the difference of two depths, or for the image on their sum.
        steps = max(math.ceil(1.5 * height_m / STRAP_RADIUS_M), 4 * count)
        step_m, index = height_m / steps, np.arange(steps, dtype=float)
        current, charge = self._modes((index + 0.5) * step_m, np.full(steps, step_m))
        self._sums = np.zeros((2, 2 * steps, count, count))
        for row in range(steps):
            for sums, modes, sign in zip(self._sums, (current, charge), (1, -1), strict=True):
                products = modes[row, :, None] * modes[:, None]
                sums[: row + 1] += products[row::-1]
                sums[1 : steps - row] += products[row + 1 :]
                sums[steps - row : 2 * steps - row] += sign * products[::-1]
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=2).clip(min=STRAP_RADIUS_M)
        self._distance_m = np.hypot(apart_m[..., None], step_m * np.arange(2 * steps))

    def _modes(self, depth_m: Floats, weights: Floats) -> tuple[Floats, Floats]:
        angle = np.outer(depth_m, self._k)
        return np.cos(angle) * weights[:, None], -self._k * np.sin(angle) * weights[:, None]

    def own_reaction(self, k: float) -> Complexes:
        """As `reaction` of the straps with themselves, for wires of their radius."""
        blocks = np.tensordot(green(k, self._distance_m), k**2 * self._sums[0] - self._sums[1], 1)
        size = self.wires.charges.shape[1]
        return blocks.transpose(0, 2, 1, 3).reshape(size, size)
