"""Laplace's equation and its eigenvalues, by finite differences on a graded rectangular grid.

The field is singular at the edge of a thin plate, which leaves an even grid with an error in
proportion to its spacing. Grid lines that crowd towards each edge restore the square law, so
that two grids extrapolate to the limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import eigsh, splu

from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT, Bools, Floats

PERMITTIVITY = 1 / (FREE_SPACE_IMPEDANCE * SPEED_OF_LIGHT)  # F/m
_GRADING = 3

Value = TypeVar("Value", float, Floats)


def graded_axis(edges: Sequence[float], end: float, cells: int) -> Floats:
    """Grid lines from 0 to `end` that include each of the rising `edges` and crowd towards it.

    Each interval has `cells` cells for every edge that bounds it.
    """
    crowded = np.linspace(0, 1, cells + 1) ** _GRADING
    lines = [edges[0] * (1 - crowded[::-1])]
    for low, high in pairwise(edges):
        half = (high - low) / 2
        lines += [low + half * crowded[1:], high - half * crowded[-2::-1]]
    lines.append(edges[-1] + (end - edges[-1]) * crowded[1:])
    axis = np.concatenate(lines)
    axis[-1] = end
    return axis


def extrapolate(coarse: Value, fine: Value) -> Value:
    """Richardson's limit of a result on two grids, the second with twice the cells each way."""
    return fine + (fine - coarse) / 3


@dataclass(frozen=True)
class Solution:
    """Potentials shaped (conductors, x, y), each with 1 V on one conductor and 0 V on the rest."""

    x_m: Floats
    y_m: Floats
    potential: Floats
    capacitance_f_per_m: Floats
    """Maxwell's matrix, in air."""

    def field(self, x_m: Floats, y_m: Floats, below_m: float) -> tuple[Floats, Floats]:
        """E_x and E_y in V/m for 1 V on the first conductor, at points up to y = `below_m`.

        No plate may lie across that region, since the potential has a crease there.
        """
        rows = self.y_m <= below_m
        spline = RectBivariateSpline(self.x_m, self.y_m[rows], self.potential[0][:, rows])
        return -spline.ev(x_m, y_m, dx=1), -spline.ev(x_m, y_m, dy=1)


def solve(x_m: Floats, y_m: Floats, ground: Bools, conductors: Sequence[Bools]) -> Solution:
    """Solve for each conductor in turn. The masks are shaped (x, y).

    A border that is neither ground nor conductor is a plane of symmetry.
    """
    (x_links, x_widths), (y_links, y_widths) = _one_dimension(x_m), _one_dimension(y_m)
    links = sparse.csr_array(sparse.kron(x_links, y_widths) + sparse.kron(x_widths, y_links))
    potential = np.stack([mask.ravel() for mask in conductors], axis=1).astype(np.float64)
    free = np.flatnonzero(~ground.ravel() & ~potential.any(axis=1))
    rows = links[free]
    factors = splu(sparse.csc_matrix(rows[:, free]), permc_spec="MMD_AT_PLUS_A")
    potential[free] = factors.solve(-(rows @ potential))
    capacitance = PERMITTIVITY * potential.T @ (links @ potential)
    return Solution(x_m, y_m, potential.T.reshape(-1, x_m.size, y_m.size), capacitance)


def te_wavenumbers(
    x_m: Floats, y_m: Floats, across_x: Bools, across_y: Bools, odd: tuple[bool, bool]
) -> Floats:
    """The two lowest k of ∇²H + k²H = 0 in 1/m, with no normal derivative on walls and plates.

    H lives in the cells between the grid lines, so it can jump across a plate. `across_x` marks the
    inner faces that a plate closes between neighbours in x, shaped (x - 2, y - 1); `across_y` is
    shaped (x - 1, y - 2). `odd` says for each axis whether H vanishes on its first line.
    """
    dx, dy = np.diff(x_m), np.diff(y_m)
    x_steps = sparse.kron(_differences(dx.size), sparse.eye_array(dy.size))
    y_steps = sparse.kron(sparse.eye_array(dx.size), _differences(dy.size))
    x_faces = np.outer(2 / (dx[:-1] + dx[1:]), dy) * ~across_x
    y_faces = np.outer(dx, 2 / (dy[:-1] + dy[1:])) * ~across_y
    held = np.zeros((dx.size, dy.size))
    held[0] += odd[0] * 2 * dy / dx[0]
    held[:, 0] += odd[1] * 2 * dx / dy[0]
    links = (
        x_steps.T @ sparse.diags_array(x_faces.ravel()) @ x_steps
        + y_steps.T @ sparse.diags_array(y_faces.ravel()) @ y_steps
        + sparse.diags_array(held.ravel())
    )
    areas = np.outer(dx, dy).ravel()
    squares = eigsh(
        sparse.csc_matrix(links),
        k=2,
        M=sparse.csc_matrix(sparse.diags_array(areas)),
        sigma=-1 / areas.sum(),
        v0=np.linspace(1, 2, areas.size),  # a random start would change the last digits
        return_eigenvectors=False,
    )
    return np.asarray(np.sqrt(np.abs(np.sort(squares))))


def _differences(size: int) -> sparse.csr_array:
    return sparse.csr_array(
        sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
    )


def _one_dimension(axis: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Second differences along an axis, and the width that belongs to each grid line."""
    steps = np.diff(axis)
    differences = _differences(axis.size)
    links = differences.T @ sparse.diags_array(1 / steps) @ differences
    widths = (np.pad(steps, (1, 0)) + np.pad(steps, (0, 1))) / 2
    return sparse.csr_array(links), sparse.csr_array(sparse.diags_array(widths))
