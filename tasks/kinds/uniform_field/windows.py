"""The check that enough points lie within 6 dB, and the test power for the weakest of them."""

import math

import numpy as np
import pandas as pd

from emcflow.physics import sampling
from emcflow.physics import uniform_area as physics
from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import ROUNDING
from emcflow.physics.uniformity import EXCEPTION, FAIL, PASS, field_statistics
from emcflow.schemas.columns import labels
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.uniform_field import UniformField
from emcflow.schemas.store_records import ValidationException
from emcflow.schemas.tables.validations import GRADES
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import UNIFORM_FIELD
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations import outcome
from emcflow.tasks.common.validations.grid import Grid, note_left_out, require_spread
from emcflow.tasks.context import Context, Tables

_REMEDY = "move the antenna or the floor absorbers, or calibrate a smaller area or range"


def uniformity(context: Context[UniformField]) -> Tables:
    """Find each frequency's window, and judge the sweep."""
    manifest, grid = context.manifest, Grid.of(context, "field_v_per_m")
    frequency_hz, levels_db = grid.frequency_hz, grid.normalised_db
    mean_db, sigma_db = field_statistics(levels_db)
    require_spread(context, sigma_db)
    note_left_out(context, grid)
    share = manifest.single_square_percent if grid.points == 4 else physics.SHARE_PERCENT
    needed = context.facts["needed_points"] = physics.needed_points(grid.points, share)
    narrow, wide = (
        physics.find_window(levels_db, db, needed, weakest_first=manifest.search == "weakest-first")
        for db in (physics.WINDOW_DB, physics.WIDE_WINDOW_DB)
    )
    may_be_wide = frequency_hz <= manifest.allowance_to_hz * (1 + ROUNDING)
    grades = np.select([narrow.holds, wide.holds & may_be_wide], [PASS, EXCEPTION], FAIL)
    # Where no window has enough points, the power is that at which enough points reach the field.
    reached_db = np.sort(levels_db, axis=1)[:, -needed]
    reference_db = np.choose(grades, [narrow.reference_db, wide.reference_db, reached_db])
    widths_db = physics.narrowest_window(levels_db, needed)
    allowed = physics.allowed_wide(int(np.count_nonzero(may_be_wide)))
    area = _check_area(context, grid["x_m"][0], grid["y_m"][0])
    usable = _judge(
        context, grid, grades, widths_db, needed=needed, allowed=allowed, is_grid=area is not None
    )
    table = {
        "frequency_hz": frequency_hz,
        "points_within": np.where(grades == EXCEPTION, wide.points, narrow.points).astype(np.int64),
        "narrowest_window_db": widths_db,
        "status": labels(grades, GRADES),
        "usable": usable,
        "reference_field": 10 ** (reference_db / 20),
        "test_power_dbm": 20 * math.log10(manifest.test_field_v_per_m) - reference_db + 30,
    }
    context.scope = f"{manifest.polarisation.capitalize()}, over {area or 'no regular area'}."
    return {
        "uniformity": pd.DataFrame(table),
        **outcome.publish_usable(context, frequency_hz, usable),
        **outcome.spread_table(context, "σ over the points", "normal", frequency_hz, sigma_db),
        **outcome.drift_table({f"mean field over {area}": (frequency_hz, mean_db)}),
    }


def _check_area(context: Context[UniformField], x_m: Floats, y_m: Floats) -> str | None:
    """Add the check `grid`. Return the size of the area in words, or None if the check fails."""
    width, height = float(np.ptp(x_m)), float(np.ptp(y_m))
    context.facts |= {"points": len(x_m), "area_width_m": width, "area_height_m": height}
    area, nodes = f"{width:.3g} m × {height:.3g} m", math.prod(sampling.grid_shape(width, height))
    fault = None
    if min(width, height) < sampling.MAX_SPACING_M - 2 * sampling.PLACING_M:
        fault = "span less than one square of 0.5 m"
    elif not physics.is_whole_grid(x_m, y_m):
        fault = "are not the nodes of an even grid of at most 0.5 m, each measured once"
    elif min(width, height) < physics.SIDE_M - 2 * sampling.PLACING_M:
        context.note(f"The area of {area} is smaller than the full one of 1.5 m × 1.5 m.")
    context.add_check(
        "grid",
        "fail" if fault else "pass",
        f"{len(x_m)} points over {area} {fault}." if fault else f"{len(x_m)} points over {area}.",
        remedy="measure every point of a grid of 0.5 m, and give the coordinates in metres",
        value=len(x_m),
        bound=nodes,
        unit="points",
        clause=UNIFORM_FIELD,
        key="file" if context.manifest.file else "points",
    )
    return None if fault else area


def _judge(
    context: Context[UniformField],
    grid: Grid,
    grades: Ints,
    widths_db: Floats,
    *,
    needed: int,
    allowed: int,
    is_grid: bool,
) -> Bools:
    """Add the check `uniformity`, and return where the area is usable."""
    places, widest = np.flatnonzero(grades == EXCEPTION), int(widths_db.argmax())
    frequency_hz, share = grid.frequency_hz, f"{needed} of the {grid.points} points"
    allowance = (
        f"The window of 10 dB is needed at {count(len(places), 'frequency', 'frequencies')}, "
        f"and is allowed at {allowed}."
    )
    value, unit = float(widths_db[widest]), "dB"
    bound = physics.WIDE_WINDOW_DB if len(places) else physics.WINDOW_DB
    findings = []
    if (failed := grades == FAIL).any():
        value = float(widths_db[failed].max())
        bound = physics.WIDE_WINDOW_DB if value > physics.WIDE_WINDOW_DB else physics.WINDOW_DB
        text = f"No allowed window contains {share} at {describe_ranges(frequency_hz, failed)}."
        findings.append(
            Finding(
                "fail", text, _REMEDY, code="not_uniform", values=affected(frequency_hz, failed)
            )
        )
    if len(places) > allowed:
        value, bound, unit = (
            (value, bound, unit) if findings else (len(places), allowed, "exceptions")
        )
        findings.append(
            Finding(
                "fail",
                allowance,
                _REMEDY,
                code="too_many_exceptions",
                values={"exceptions": len(places), "allowed": allowed},
            )
        )
    if not is_grid:
        text = "Uniformity cannot be judged, because the points are not a complete grid."
        findings = [Finding("inconclusive", text, "", code="incomplete_grid")]
    context.exceptions += [
        ValidationException(
            campaign=context.inputs.campaign,
            quantity="Window",
            frequency_hz=frequency_hz[at],
            value=widths_db[at],
            bound=physics.WINDOW_DB,
            unit="dB",
        )
        for at in places
    ]
    context.facts["uniformity_exceptions"] = len(places)
    context.judge(
        "uniformity",
        findings,
        f"At worst {share} lie within {widths_db[widest]:.2f} dB, at "
        f"{hertz(frequency_hz[widest])}. {allowance}",
        value=value,
        bound=bound,
        unit=unit,
        clause=UNIFORM_FIELD,
        follows="" if is_grid else "grid",
    )
    return np.asarray((grades <= (EXCEPTION if len(places) <= allowed else PASS)) & is_grid)
