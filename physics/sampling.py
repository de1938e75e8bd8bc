"""How finely a validation must sample frequency and area (IEC 61000-4-20 draft, 5.2, B.4)."""

import math

import numpy as np

from emcflow.physics.constants import Bools, Floats

MAX_SPACING_M = 0.5
MIN_POINTS = 5
PLACING_M = 0.01  # how exactly a probe can be put on a grid node


def allowed_step(frequency_hz: Floats) -> Floats:
    """The largest relative step upwards from each frequency."""
    return np.where((frequency_hz >= 80e6) & (frequency_hz < 1e9), 0.01, 0.05)


def rounding(frequency_hz: Floats) -> Floats:
    """The unit of each frequency's last written digit, in Hz, but at most 0.2 % of it."""
    unit = np.zeros_like(frequency_hz)
    for power in range(8):
        multiples = frequency_hz / 10.0**power
        unit[np.abs(multiples - np.round(multiples)) < 1e-6] = 10.0**power
    return np.minimum(unit, 0.002 * frequency_hz)


def steps_too_wide(frequency_hz: Floats, allowed: Floats | float) -> Bools:
    """Which steps exceed `allowed` by more than the rounding of their two ends explains."""
    unit = rounding(frequency_hz)
    slack = np.minimum(unit[:-1], unit[1:]) * 1.05 + 1e-6 * frequency_hz[1:]
    return np.diff(frequency_hz) > allowed * frequency_hz[:-1] + slack


def step_count(start_hz: float, stop_hz: float, step: float) -> float:
    """How many relative steps lead from one frequency to the other; it may be infinite."""
    return math.log(stop_hz / start_hz) / math.log1p(step)


def stepped_frequencies(start_hz: float, stop_hz: float, step: float) -> Floats:
    """Frequencies that each lie `step` above the last, ending exactly at `stop_hz`."""
    steps = math.ceil(step_count(start_hz, stop_hz, step) - 1e-9)
    frequency_hz = np.round(start_hz * (1 + step) ** np.arange(steps, dtype=float))
    return np.unique(np.append(frequency_hz, stop_hz))


def grid_shape(width_m: float, height_m: float) -> tuple[int, int]:
    """Columns and rows of the coarsest even grid over an area with nodes at most 0.5 m apart."""
    columns, rows = (math.ceil(side / MAX_SPACING_M - 1e-6) + 1 for side in (width_m, height_m))
    return max(columns, 2), max(rows, 2)


def required_points(width_m: float, height_m: float) -> int:
    """Points that an area needs. The smallest areas take their centre besides the corners."""
    return max(MIN_POINTS, math.prod(grid_shape(width_m, height_m)))


def holds_even_grid(x_m: Floats, y_m: Floats) -> bool:
    """Whether the points include every node of an even, fine enough grid over their extent.

    A point may miss its node by a tenth of the spacing. Four corners need their centre too.
    """
    least_columns, least_rows = grid_shape(float(np.ptp(x_m)), float(np.ptp(y_m)))

    def on_nodes(values: Floats, nodes: int) -> Floats:
        places, spacing = np.linspace(values.min(), values.max(), nodes, retstep=True)
        return np.where(np.abs(values - places[:, None]) <= max(PLACING_M, spacing / 10), 1.0, 0.0)

    def holds(columns: int, rows: int) -> bool:
        has_centre = columns * rows > 4 or bool(on_nodes(x_m, 3)[1] @ on_nodes(y_m, 3)[1])
        return has_centre and bool((on_nodes(x_m, columns) @ on_nodes(y_m, rows).T).all())

    return any(
        holds(columns, rows)
        for columns in range(least_columns, len(x_m) // least_rows + 1)
        for rows in range(least_rows, len(x_m) // columns + 1)
    )


def nearest_neighbours(points_m: Floats) -> Floats:
    """Each point's distance to its nearest neighbour. `points_m` is shaped (points, axes)."""
    distances = np.linalg.norm(points_m[:, None] - points_m[None], axis=-1)
    np.fill_diagonal(distances, np.inf)
    nearest: Floats = distances.min(axis=1)
    return nearest
