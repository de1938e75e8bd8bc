"""The rule for a grid of points across a cell, for field uniformity and for pulse shape."""

from typing import Any

import numpy as np

from emcflow.physics import sampling
from emcflow.physics.constants import Floats
from emcflow.schemas.findings import Status
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.context import Context


def check_grid(context: Context[Any], x_m: Floats, y_m: Floats, *, otherwise: Status) -> None:
    """Publish `grid`: enough points, evenly spaced, and at most 0.5 m apart on both axes."""
    width, height = float(np.ptp(x_m)), float(np.ptp(y_m))
    needed = sampling.required_points(width, height)
    columns, rows = sampling.grid_shape(width, height)
    gap = max(float(np.diff(np.unique(axis)).max(initial=0)) for axis in (x_m, y_m))
    area = f"{len(x_m)} points over {width:.3g} m × {height:.3g} m"
    fault = None
    if min(width, height) <= 2 * sampling.PLACING_M:
        fault = "lie on a line, and span no area"
    elif len(x_m) < needed:
        fault = f"are too few, since this area needs {needed}"
    elif gap > sampling.MAX_SPACING_M + sampling.PLACING_M:
        fault = f"leave a gap of {gap:.3g} m, but the maximum is 0.5 m"
    elif not sampling.holds_even_grid(x_m, y_m):
        fault = "do not form an even grid of at most 0.5 m"
    layout = f"an even grid of {columns} × {rows} points"
    context.add_check(
        "grid",
        otherwise if fault else "pass",
        f"{area} {fault}." if fault else f"{area}, evenly spaced.",
        remedy=f"measure {'the four corners and the centre' if columns * rows == 4 else layout}",
        value=len(x_m),
        bound=needed,
        unit="points",
        clause=f"{DRAFT}, 5.2.2.1",
    )
