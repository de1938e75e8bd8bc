"""The method of moments for a bench, at one frequency after another.

By reciprocity the antenna drives the table and its straps, and the field along each dipole of the
harness is that dipole's transfer to the antenna. The harness itself is not solved for: its current
is measured. Where a wire meets the table, its current ends in a point charge on it.
"""

import math

import numpy as np

from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, Complexes, Floats
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.path import Dipoles
from emcflow.physics.harness.plate import Among, ModePotentials, Plate
from emcflow.physics.harness.wires import Straps, Wires, antenna_wires, harness_wires, reaction

_PER_RADIAN = 1.3  # modes for each radian from the middle of the table to its edge
_PER_GAP = 4.0  # modes for each distance from the antenna to the table
_RINGS_WITHIN_M = 0.25  # an antenna this near makes the series of modes ring all over the table
_ROD_GAP_M = 0.1  # a rod's charge is spread over its length, so it never seems nearer


def mode_orders(bench: Bench, layout: Layout, highest_k: float) -> tuple[int, int]:
    """The highest mode along x and y for fields that are good to about 2 %."""
    half_m = np.ptp(bench.table, axis=1) / 2
    static = np.maximum(4 + 6 * np.sqrt(half_m), _PER_GAP * half_m / _gap_m(bench, layout))
    x, y = np.ceil(_PER_RADIAN * highest_k * half_m + static)
    return int(x), int(y)


def _gap_m(bench: Bench, layout: Layout) -> float:
    """The distance from the antenna to the table: the finest detail of what it induces there."""
    low_m, high_m = np.array(bench.table).T
    aside_m = math.dist(layout.antenna_m[:2], np.clip(layout.antenna_m[:2], low_m, high_m))
    gap_m = math.hypot(aside_m, layout.antenna_m[2])
    return min(gap_m, max(aside_m, _ROD_GAP_M)) if layout.rod_m else gap_m


class _Coupling:
    """Wires, and their hold on the plate's charge modes."""

    def __init__(self, plate: Plate, wires: Wires) -> None:
        self.wires, self.potentials = wires, ModePotentials(plate, wires.points_m)
        self.deposit: Floats = plate.point_charges(wires.contacts_m).T @ wires.into_table
        """The charge that each current leaves on the plate: (charge modes, currents)."""


class BenchSolver:
    """A bench with a harness and an antenna, for wavenumbers up to `highest_k`."""

    def __init__(
        self,
        bench: Bench,
        layout: Layout,
        dipoles: Dipoles,
        highest_k: float,
        orders: tuple[int, int] | None = None,
    ) -> None:
        self._plate = Plate(bench, orders or mode_orders(bench, layout, highest_k), highest_k)
        self._antenna = _Coupling(self._plate, antenna_wires(layout, bench))
        self._harness = _Coupling(self._plate, harness_wires(dipoles))
        is_near = _gap_m(bench, layout) < _RINGS_WITHIN_M
        self._fade = self._plate.fade(highest_k)[:, None] if is_near else 1.0
        self._straps = Straps(bench, highest_k) if bench.straps_m else None
        self._earthing = _Coupling(self._plate, self._straps.wires) if self._straps else None

    def transfer(self, k: float) -> Complexes:
        """jk times the V/m at the antenna per A in each dipole: (polarisations, dipoles)."""
        plate, harness = self._plate, self._harness.wires
        among = plate.potentials(k)
        # What drives the plate: the two antennas, and then each current mode of the straps.
        at_antenna = self._antenna.potentials.at(k).T
        vector = [at_antenna @ moments for moments in self._antenna.wires.moments[:2]]
        scalar, deposit = at_antenna @ self._antenna.wires.charges, self._antenna.deposit
        if earthing := self._earthing:
            scalar = np.hstack([scalar, earthing.potentials.at(k).T @ earthing.wires.charges])
            deposit = np.hstack([deposit, earthing.deposit])
        with_deposit = scalar + plate.potential_of(deposit, among)
        drives, responses = self._respond(k, among, vector, with_deposit)

        amounts = np.eye(2, dtype=complex)
        found = reaction(k, harness, self._antenna.wires, plate.floor_m)
        if straps := self._straps:
            from_antenna = reaction(k, straps.wires, self._antenna.wires, plate.floor_m)
            system = np.hstack([from_antenna, straps.own_reaction(k)])
            system -= deposit[:, 2:].T @ with_deposit + scalar[:, 2:].T @ deposit
            system += np.vstack(drives)[:, 2:].T @ np.vstack(responses)
            in_straps = -np.linalg.solve(system[:, 2:], system[:, :2])
            amounts = np.vstack([amounts, in_straps])
            found += reaction(k, harness, straps.wires, plate.floor_m) @ in_straps

        x, y, charge = plate.in_charge_modes([response @ amounts for response in responses])
        charge += deposit @ amounts
        at_harness = self._harness.potentials.at(k)
        for moments, current in zip(harness.moments, (x, y), strict=False):
            found += k**2 * moments.T @ (at_harness @ (self._fade * current))
        found -= harness.charges.T @ (at_harness @ (self._fade * charge))
        on_table = plate.potential_of(charge, among) + scalar @ amounts
        found -= self._harness.deposit.T @ (self._fade * on_table)
        return np.asarray(FREE_SPACE_IMPEDANCE * found.T)

    def _respond(
        self, k: float, among: Among, vector: list[Complexes], scalar: Complexes
    ) -> tuple[list[Complexes], list[Complexes]]:
        """For each family of modes, the field of these potentials, and the current that ends it."""
        drives, responses = [], []
        for family in self._plate.families:
            drive = -family.tested(2, scalar)
            drive[:, :2] += k**2 * (family.tested(0, vector[0]) + family.tested(1, vector[1]))
            drives.append(drive)
            responses.append(np.asarray(-np.linalg.solve(family.matrix(k, among), drive), complex))
        return drives, responses
