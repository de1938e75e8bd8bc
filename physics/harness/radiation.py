"""The field at the antenna per ampere in each dipole, by images or by physical optics.

Every path from a dipole to the antenna, direct or by way of the ground, contributes
(c0 + c1·jk + c2·(jk)² + c3·(jk)³)·e^(−jkR)/jk, where R and the c depend on geometry alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, Complexes, Floats
from emcflow.physics.harness.bench import Layout, Table
from emcflow.physics.harness.path import (
    Dipoles,
    corner_distances,
    cut,
    graded_rule,
    main_direction,
    with_risers,
)

Transfer: TypeAlias = Callable[[Floats], Complexes]
"""From wavenumbers to V/m per A, shaped (frequencies, polarisations, dipoles)."""

_Probe: TypeAlias = tuple[Floats, Floats]
"""A place, and what each polarisation takes of each axis of the field there: (3, 2)."""

_ANCHOR_K = 21.5  # rad/m: just over 1 GHz, where many scans end
_MIRROR = np.array([1.0, 1.0, -1.0])


@dataclass(frozen=True)
class Pickup:
    """A harness cut into dipoles, and what the antenna receives from each."""

    dipoles: Dipoles
    at: Transfer

    def edge_charge_field(self, k: Floats) -> Floats:
        """The false vertical field of physical optics at low frequencies, in V/m per A.

        Its surface current runs off the table's edges, and leaves charges there that grow as 1/f.
        They show as the field of a uniform current, which in truth carries no charge at all.
        """
        static = np.array([1e-4])
        return np.asarray(abs(self.at(static)[0, 0].sum()) * static / k)


def pickup(layout: Layout, table: Table | None, highest_k: float) -> Pickup:
    """The transfer up to `highest_k`: by physical optics, or without a table by images.

    The range is rounded up to a quarter octave, so a calibration and the predictions that use it
    mostly share one transfer, which is computed once.
    """
    steps = max(math.ceil(4 * math.log2(highest_k / _ANCHOR_K)), -12)
    return _pickup(layout, table, _ANCHOR_K * 2 ** (steps / 4))


def table_terms(harness_m: Floats, table: Table, highest_k: float) -> float:
    """Roughly how many terms physical optics sums: dipoles × patches × wavenumbers."""
    length_m = float(corner_distances(with_risers(harness_m))[-1])
    dipoles = 6 * (len(harness_m) + length_m * max(1 / 0.15, highest_k / math.pi))
    sides_m = [high - low for low, high in table]
    patches = math.prod(6 * (side * highest_k / (1.5 * math.pi) + 8) for side in sides_m)
    return dipoles * patches * (highest_k * math.hypot(*sides_m) / 4 + 20)


@lru_cache(maxsize=8)
def _pickup(layout: Layout, table: Table | None, highest_k: float) -> Pickup:
    dipoles = cut(layout.corners_m, min(0.15, math.pi / highest_k, layout.clearance_m / 3))
    images = dipoles.position_m * _MIRROR, -dipoles.length_m * _MIRROR
    parts = []
    for probe in _probes(layout):
        parts.append(_free_space(dipoles.position_m, dipoles.length_m, probe))
        if table is None:
            parts.append(_free_space(*images, probe))
        else:
            parts.append(_physical_optics(dipoles, probe, table, highest_k))
    return Pickup(dipoles, lambda k: np.asarray(sum(part(k) for part in parts)))


def _probes(layout: Layout) -> list[_Probe]:
    antenna_m = np.array(layout.antenna_m, dtype=float)
    vertical = np.outer([0.0, 0.0, 1.0], [1, 0])
    horizontal = np.outer(main_direction(layout.corners_m, antenna_m), [0, 1])
    if layout.rod_m is None:
        return [(antenna_m, vertical + horizontal)]
    along_rod = zip(*layout.vertical_points(), strict=True)
    return [(antenna_m, horizontal), *((at_m, weight * vertical) for at_m, weight in along_rod)]


def _electric_terms(offset_m: Floats, moment: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Distance, and c0, c1, c2 of a dipole's electric field, shaped (dipoles, 3, polarisations)."""
    r = np.linalg.norm(offset_m, axis=1, keepdims=True)
    radial = offset_m * (moment * offset_m).sum(axis=1, keepdims=True) / r**2
    near, far = (moment - 3 * radial) @ axes, (moment - radial) @ axes
    terms = np.stack([near / r**3, near / r**2, far / r], axis=1)
    return r[:, 0], terms * (-FREE_SPACE_IMPEDANCE / (4 * math.pi))


def _free_space(position_m: Floats, moment: Floats, probe: _Probe) -> Transfer:
    distance, terms = _electric_terms(probe[0] - position_m, moment, probe[1])

    def field(k: Floats) -> Complexes:
        jk = 1j * k[:, None]
        amplitude = np.tensordot(jk ** np.arange(-1, 2), terms.transpose(1, 2, 0), axes=1)
        return np.asarray(amplitude * np.exp(-jk * distance)[:, None, :])

    return field


def _physical_optics(dipoles: Dipoles, probe: _Probe, table: Table, high: float) -> Transfer:
    """The field of the table's surface current, 2 n × H, for wavenumbers up to `high`.

    jk times this field is a smooth function of k, since no path is longer than the set-up. So a
    few dozen Chebyshev points give it to rounding error at any number of frequencies.
    """
    antenna_m = probe[0]
    corners = np.array([[x, y, 0.0] for x in table[0] for y in table[1]])
    to_corners = np.linalg.norm(dipoles.position_m[:, None] - corners, axis=2)
    longest = float((to_corners + np.linalg.norm(antenna_m - corners, axis=1)).max())
    shortest = float(np.linalg.norm(dipoles.position_m - antenna_m, axis=1).min())
    middle = (longest + shortest) / 2
    turning = high * (longest - shortest) / 4
    count = math.ceil(turning + 8 * turning ** (1 / 3)) + 10
    nodes = high * (1 - np.cos(np.linspace(0, math.pi, count))) / 2

    samples = np.empty((count, 2, len(dipoles.at_m)), dtype=complex)
    powers = (1j * nodes[:, None]) ** np.arange(4)
    for index, source in enumerate(zip(dipoles.position_m, dipoles.length_m, strict=True)):
        distance, terms = _table_paths(*source, probe, table, high)
        sums = np.zeros((count, 8), dtype=complex)
        for start in range(0, len(distance), 4096):
            part = slice(start, start + 4096)
            angle = np.outer(nodes, distance[part] - middle)
            sums += np.cos(angle) @ terms[part] - 1j * (np.sin(angle) @ terms[part])
        samples[:, :, index] = np.einsum("kn,knp->kp", powers, sums.reshape(count, 4, 2))

    weights = (-1.0) ** np.arange(count)
    weights[[0, -1]] /= 2
    smooth = BarycentricInterpolator(nodes, samples, wi=weights)

    def field(wanted: Floats) -> Complexes:
        delay = np.exp(-1j * wanted * middle) / (1j * wanted)
        return np.asarray(smooth(wanted) * delay[:, None, None])

    return field


def _table_paths(
    position_m: Floats, moment: Floats, probe: _Probe, table: Table, highest_k: float
) -> tuple[Floats, Floats]:
    """Length, and c0 to c3 for both polarisations, of the path through each patch of the table."""
    antenna_m, axes = probe
    nearest = np.array([np.clip(antenna_m[0], *table[0]), np.clip(antenna_m[1], *table[1]), 0])
    antenna_gap = float(np.linalg.norm(antenna_m - nearest))
    panel = min(0.5, 1.5 * math.pi / highest_k)
    (x, dx), (y, dy) = (
        graded_rule(extent, panel, [(position_m[i], position_m[2]), (nearest[i], antenna_gap)])
        for i, extent in enumerate(table)
    )
    patches = np.stack(np.broadcast_arrays(x[:, None], y, 0.0), axis=-1).reshape(-1, 3)
    offset = patches - position_m
    r = np.linalg.norm(offset, axis=1)
    # The patch's moment is this, times (jk + 1/r)·e^(−jkr).
    current = 2 * np.cross([0.0, 0.0, 1.0], np.cross(moment, offset))
    current *= (np.outer(dx, dy).ravel() / (4 * math.pi * r**2))[:, None]
    onward, electric = _electric_terms(antenna_m - patches, current, axes)
    terms = np.zeros((len(r), 4, 2))
    terms[:, :3] = electric / r[:, None, None]
    terms[:, 1:] += electric
    return r + onward, terms.reshape(-1, 8)
