"""Many small bounded least-squares problems, solved side by side."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from emcflow.physics.constants import Floats, Ints

Residuals: TypeAlias = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""From parameters (problems, n) and the problems' numbers to residuals (problems, m) and their
derivatives (problems, n, m)."""


def solve_together(
    residuals: Residuals, start: Floats, lower: Floats, upper: Floats, iterations: int = 200
) -> tuple[Floats, Floats]:
    """Parameters and sums of squares by Levenberg-Marquardt, one problem to a row.

    Parameters should be of order 1. One that presses against its bound is held there for the step.
    A problem that has converged drops out, so the cost follows the typical problem.
    """
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    best = np.clip(start, lower, upper)
    rows = np.arange(len(best))
    cost, gradient, curvature = _normal_equations(*residuals(best, rows))
    damping = np.full(len(best), 1e-3)
    identity = np.eye(best.shape[1])
    for _ in range(iterations):
        here, slope = best[rows], gradient[rows]
        free = ~(((here <= lower[rows]) & (slope > 0)) | ((here >= upper[rows]) & (slope < 0)))
        matrix = curvature[rows] * (free[:, :, None] & free[:, None, :])
        diagonal = np.einsum("pii->pi", matrix)
        ridge = damping[rows, None] * (diagonal + 1e-3 * diagonal.mean(axis=1, keepdims=True))
        matrix = matrix + identity * (ridge + 1e-30)[:, None, :]
        step = np.linalg.solve(matrix, -(slope * free)[..., None])[..., 0]
        trial = np.clip(here + step, lower[rows], upper[rows])

        new_cost, new_gradient, new_curvature = _normal_equations(*residuals(trial, rows))
        gain = cost[rows] - new_cost
        better = gain > 0
        moved = rows[better]
        best[moved], cost[moved] = trial[better], new_cost[better]
        gradient[moved], curvature[moved] = new_gradient[better], new_curvature[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.25, 6.0), 1e-10)

        converged = (np.abs(gain) <= 1e-7 * cost[rows] + 1e-22) | (damping[rows] > 1e8)
        rows = rows[~converged]
        if not len(rows):
            break
    return best, cost


def _normal_equations(residual: Floats, derivative: Floats) -> tuple[Floats, Floats, Floats]:
    gradient = (derivative @ residual[..., None])[..., 0]
    return (residual**2).sum(axis=1), gradient, derivative @ derivative.transpose(0, 2, 1)
