"""The current on a thin rectangular plate, as modes that span all of it.

With ξ and υ from −1 to 1 across the plate, a charge mode is t_m(ξ)·t_n(υ), where
t_m = T_m/√(1 − ξ²) is a Chebyshev polynomial with the singularity that charge has at an edge. Two
or three modes a wavelength then do the work of ten cells of a mesh. Modes of different parity do
not couple, which splits the matrix in four.

A current mode is a *star*, which feeds one charge mode, or a *loop*, which feeds none. Kept apart
like this, the loops are not lost in the rounding of the charges' field at low frequencies.

Everything is in terms of g = e^(−jkR)/(4πR). A current J has the charge q = −div J, and
jk·E/η = k²·∫J·g − grad ∫q·g.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import ellipj, ellipkm1

from emcflow.physics.constants import Complexes, Floats, Ints
from emcflow.physics.harness.bench import Bench
from emcflow.physics.harness.path import gauss_panels, graded_rule

Among: TypeAlias = dict[tuple[int, int], Complexes]
"""∫∫ t·g·t' between the charge modes of each parity."""

_PARITIES = tuple(product((0, 1), (0, 1)))
_WIDE_GAUSS = np.polynomial.legendre.leggauss(10)
_CLOSEST_M = 1e-6


def green(k: float, distance_m: Floats) -> Complexes:
    """e^(−jkR)/(4πR)."""
    return np.asarray(np.exp(-1j * k * distance_m) / (4 * math.pi * distance_m))


class _Side:
    """One direction across the plate, with charge modes 0 to `order` and one more for currents."""

    def __init__(self, extent: tuple[float, float], order: int, highest_k: float) -> None:
        self.middle_m, self.half_m = (extent[0] + extent[1]) / 2, (extent[1] - extent[0]) / 2
        self.modes = np.arange(order + 2)
        self._turning = order + highest_k * self.half_m
        count = math.ceil(self._turning / 2) + 8
        angles = (np.arange(count) + 0.5) * math.pi / count
        self.nodes_m, self.weights = self._rule(angles, np.full(count, math.pi / count))
        self.spacing_m = self.half_m * math.pi / count
        self.apart_m, self.overlaps = self._overlaps(order + 1)

    def _rule(self, angles: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Places, and weights (modes, places) for ∫ t_m·f dξ, from a rule in arccos ξ."""
        modes = np.cos(np.outer(self.modes, angles))
        return self.middle_m + self.half_m * np.cos(angles), modes * weights

    def angle(self, place_m: Floats) -> Floats:
        """arccos ξ of the nearest point of the plate."""
        return np.asarray(np.arccos(np.clip((place_m - self.middle_m) / self.half_m, -1, 1)))

    def rule_near(self, place_m: float, height_m: float) -> tuple[Floats, Floats]:
        """The same as `nodes_m` and `weights`, for a function that peaks at a place."""
        peak = float(self.angle(np.array(place_m))), max(height_m / self.half_m, 1e-3)
        return self._rule(*graded_rule((0, math.pi), min(5 / len(self.modes), 0.4), [peak]))

    def _overlaps(self, top: int) -> tuple[Floats, list[Floats]]:
        """Separations u, and for each parity ∫ t_m(ξ)·t_m'(ξ − u) dξ times a rule's weight in u.

        Writing ξ as a Jacobi sine takes all four edge singularities out of the integral.
        """
        even = np.linspace(0, math.pi, math.ceil((top + self._turning) / 4) + 3)[1:]
        fine = gauss_panels(np.r_[0, even[0] * 0.4 ** np.arange(7, -1, -1)])
        angles, weights = np.hstack([fine, gauss_panels(even, _WIDE_GAUSS)])
        apart = 2 * np.sin(angles / 2) ** 2
        inner, outer = 1 - apart[:, None] / 2, 1 + apart[:, None] / 2
        complement = 2 * apart[:, None] / outer**2
        quarter, count = ellipkm1(complement), 2 * top + 16
        shares = (2 * np.arange(count) + 1) / count - 1
        centre = inner * ellipj(quarter * shares, 1 - complement)[0]
        # The nodes are symmetric, so the second factor is the first one read backwards.
        values = np.polynomial.chebyshev.chebvander(centre + apart[:, None] / 2, top)
        scale = (weights * np.sin(angles))[:, None] * 4 * quarter / (count * outer)
        overlaps = []
        for parity in (0, 1):
            own = np.ascontiguousarray(values[..., parity::2])
            both = own.transpose(0, 2, 1) @ own[:, ::-1] * (-1) ** parity
            overlaps.append(both.reshape(len(apart), -1) * scale)
        return apart * self.half_m, overlaps


@dataclass(frozen=True)
class Family:
    """The current modes whose charges have one parity: their J_x, J_y and q in charge modes."""

    parts: tuple[sparse.csr_array, ...]
    """Each is shaped (current modes, all charge modes)."""
    own_parts: tuple[sparse.csr_array, ...]
    """The same, over only the charge modes of the part's own parity."""
    parities: tuple[tuple[int, int], ...]

    def tested(self, part: int, potential: Complexes) -> Complexes:
        """A potential on the charge modes, along each current mode's J_x (0), J_y (1) or q (2)."""
        return np.asarray(self.parts[part] @ potential)

    def matrix(self, k: float, among: Among) -> Complexes:
        """jk/η times the field of each current mode along each other."""
        x, y, charge = (
            part @ (part @ among[parity]).T
            for part, parity in zip(self.own_parts, self.parities, strict=True)
        )
        return np.asarray(k**2 * (x + y) - charge)


class Plate:
    """A bench's table. Charge modes are counted as m·(modes along y) + n."""

    def __init__(self, bench: Bench, orders: tuple[int, int], highest_k: float) -> None:
        self.floor_m = bench.height_m
        self.x, self.y = (_Side(*side, highest_k) for side in zip(bench.table, orders, strict=True))
        self.shape = len(self.x.modes), len(self.y.modes)
        every = np.arange(math.prod(self.shape)).reshape(self.shape)
        self.members = {(p, q): every[p::2, q::2].ravel() for p, q in _PARITIES}
        self.families = [self._family(*parity) for parity in _PARITIES]

    def _family(self, p: int, q: int) -> Family:
        m, n = np.divmod(self.members[p, q], self.shape[1])
        inside = (m < self.shape[0] - 1) & (n < self.shape[1] - 1)
        star, loop = inside & (m + n > 0), inside & (m * n > 0)
        # A star's charge comes along x and along y, in the shares of a gradient.
        by_x, by_y = (m[star] / self.x.half_m) ** 2, (n[star] / self.y.half_m) ** 2
        along_x = np.r_[by_x / (by_x + by_y), np.ones(loop.sum())]
        charge = np.r_[np.ones(star.sum()), np.zeros(loop.sum())]
        m, n = np.r_[m[star], m[loop]], np.r_[n[star], n[loop]]
        rows, columns = np.arange(len(m)), m * self.shape[1] + n
        shape = len(m), math.prod(self.shape)

        def current(share: Floats, order: Ints, half_m: float, step: int) -> sparse.csr_array:
            # (t_(m−1) − t_(m+1))/2m has the derivative −t_m, and vanishes at both edges.
            used = order > 0
            size = share[used] * half_m / (2 * order[used])
            places = np.tile(rows[used], 2), np.r_[columns[used] - step, columns[used] + step]
            return sparse.csr_array((np.r_[size, -size], places), shape)

        parts = (
            current(along_x, m, self.x.half_m, self.shape[1]),
            current(charge - along_x, n, self.y.half_m, 1),
            sparse.csr_array((charge, (rows, columns)), shape),
        )
        parities = (1 - p, q), (p, 1 - q), (p, q)
        own = [part[:, self.members[each]] for part, each in zip(parts, parities, strict=True)]
        return Family(parts, tuple(own), parities)

    def potentials(self, k: float) -> Among:
        """The potential of each charge mode on each other, with the floor's image."""
        distance_m = np.hypot(self.x.apart_m[:, None], self.y.apart_m)
        kernel = green(k, distance_m)
        if self.floor_m:
            kernel -= green(k, np.hypot(distance_m, 2 * self.floor_m))
        found = {}
        for q in (0, 1):
            over_y = _real_times(self.y.overlaps[q].T, kernel.T).T
            for p in (0, 1):
                m, n = len(self.x.modes[p::2]), len(self.y.modes[q::2])
                both = _real_times(self.x.overlaps[p].T, over_y).reshape(m, m, n, n)
                found[p, q] = both.transpose(0, 2, 1, 3).reshape(m * n, m * n)
        return found

    def potential_of(self, charges: Floats | Complexes, among: Among) -> Complexes:
        """∫ t·g·q on each charge mode, for charges shaped (charge modes, cases)."""
        found = np.empty(charges.shape, dtype=complex)
        for parity, members in self.members.items():
            found[members] = among[parity] @ charges[members]
        return found

    def in_charge_modes(self, currents: list[Complexes]) -> Complexes:
        """J_x, J_y and q, from the amount of each current mode in each family."""
        found = np.zeros((3, math.prod(self.shape), currents[0].shape[1]), dtype=complex)
        for family, amounts in zip(self.families, currents, strict=True):
            for total, part in zip(found, family.parts, strict=True):
                total += part.T @ amounts
        return found

    def fade(self, highest_k: float) -> Floats:
        """Weights that let the charge modes which do not radiate die away, against ringing."""
        fades = []
        for side in (self.x, self.y):
            radiating = highest_k * side.half_m
            beyond = np.maximum(side.modes - radiating, 0) / (side.modes[-1] - radiating)
            fades.append(np.exp(-8 * beyond**6))
        return np.asarray(np.outer(fades[0], fades[1])).ravel()

    def point_charges(self, places_m: Floats) -> Floats:
        """A unit charge at each place of the plate, in charge modes: (places, modes)."""
        x, y = (
            np.cos(np.outer(side.angle(at_m), side.modes))
            * np.r_[1, np.full(len(side.modes) - 2, 2), 0]
            for side, at_m in zip((self.x, self.y), places_m.T, strict=False)
        )
        return np.asarray(x[:, :, None] * y[:, None] / math.pi**2).reshape(len(places_m), -1)


def _real_times(real: Floats, other: Complexes) -> Complexes:
    """A matrix product at half the cost of two complex factors."""
    return np.asarray((real @ np.ascontiguousarray(other).view(float)).view(complex))


class ModePotentials:
    """∫ t·g of each charge mode at some points, with the floor's image.

    A plain rule serves the smooth part of g. For points near the plate, its error in the first
    terms of g = (1/R − k²R/2 + …)/4π is found once, by a rule that closes in on the point.
    """

    def __init__(self, plate: Plate, points_m: Floats) -> None:
        self._plate, self._count = plate, len(points_m)
        if plate.floor_m:
            images_m = points_m * [1, 1, -1] - [0, 0, 2 * plate.floor_m]
            points_m = np.vstack([points_m, images_m])
        self._distance_m = _distances(points_m, plate.x.nodes_m, plate.y.nodes_m)
        reach_m = 2.5 * max(plate.x.spacing_m, plate.y.spacing_m)
        self._near = np.flatnonzero(self._distance_m.min(axis=(1, 2)) < reach_m)
        near_m, plain_m = points_m[self._near], self._distance_m[self._near]
        correction = -(plate.x.weights @ _static(plain_m) @ plate.y.weights.T)
        places_m, owners = np.unique(near_m[:, :2], axis=0, return_inverse=True)
        for index, (x_m, y_m) in enumerate(places_m):
            own = owners.ravel() == index
            lowest_m = float(np.abs(near_m[own, 2]).min())
            (xs, by_x), (ys, by_y) = (
                plate.x.rule_near(x_m, lowest_m),
                plate.y.rule_near(y_m, lowest_m),
            )
            correction[:, own] += by_x @ _static(_distances(near_m[own], xs, ys)) @ by_y.T
        self._correction = correction

    def at(self, k: float) -> Complexes:
        """Shaped (points, charge modes)."""
        plate, count = self._plate, self._count
        kernel = green(k, self._distance_m)
        kernel = kernel[:count] - kernel[count:] if plate.floor_m else kernel
        over_x = _real_times(
            plate.x.weights, kernel.transpose(1, 0, 2).reshape(kernel.shape[1], -1)
        )
        found = over_x.reshape(-1, kernel.shape[2]) @ plate.y.weights.T
        found = found.reshape(plate.shape[0], count, -1).transpose(1, 0, 2).copy()
        correction, is_image = self._correction[0] + k**2 * self._correction[1], self._near >= count
        found[self._near[~is_image]] += correction[~is_image]
        found[self._near[is_image] - count] -= correction[is_image]
        return np.asarray(found.reshape(count, -1))


def _distances(points_m: Floats, x_m: Floats, y_m: Floats) -> Floats:
    x, y, z = points_m.T[..., None, None]
    return np.asarray(np.sqrt((x - x_m[:, None]) ** 2 + ((y - y_m) ** 2 + z**2 + _CLOSEST_M**2)))


def _static(distance_m: Floats) -> Floats:
    return np.stack([1 / distance_m, -distance_m / 2]) / (4 * math.pi)
