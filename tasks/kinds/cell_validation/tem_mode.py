"""The check that the field is a TEM wave."""

import numpy as np
import pandas as pd

from emcflow.physics import sampling
from emcflow.physics import uniformity as physics
from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.schemas.columns import labels
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.tables.validations import GRADES
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.grid import Grid
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.cell_validation.balance import check_balance
from emcflow.tasks.kinds.cell_validation.statistics import UNKNOWN, judge_criterion


def tem_mode(context: Context[CellValidation]) -> Tables:
    """Compare the cross components with the primary one, or else use the power balance."""
    source = context.manifest.two_port
    tables: Tables = {"two_port": check_balance(context, source)} if source else {}
    if "uniformity" not in context.tables:
        return tables
    grid, clause = Grid.of(context), f"{DRAFT}, 5.2.2.3, eq. 11 to 13"
    ratios = grid["secondary_v_per_m"] / grid["primary_v_per_m"]
    if missing := _missing_cross_components(grid, ratios):
        if source:
            return tables | _by_balance(context, tables["two_port"])
        remedy = "log all three axes of the probe, and name the columns if they are not found"
        key = "file" if context.manifest.file else "points"
        context.add_check(
            "tem_mode", "inconclusive", missing, remedy=remedy, clause=clause, key=key
        )
        return tables
    if np.median(ratios) > 1:
        context.note(
            "A cross component is mostly larger than the primary one: check which probe axis is "
            "stated as the primary one."
        )
    q75 = physics.rayleigh_quantile(ratios)
    grades = judge_criterion(
        context, "tem_mode", ("Q75", "", clause), grid.frequency_hz, q75, physics.Q75_BOUNDS
    )
    table = context.tables["uniformity"].assign(q75=q75, tem_mode_status=labels(grades, GRADES))
    return tables | {"uniformity": table}


def _missing_cross_components(grid: Grid, ratios: Floats) -> str | None:
    if np.isnan(ratios).any():
        return "Not every log contains Ex, Ey and Ez."
    if zero_axes := [f"E{axis}" for axis in "xyz" if not grid[f"e{axis}_v_per_m"].any()]:
        return f"The logs contain only zeros for {' and '.join(zero_axes)}."
    if (
        zero_points := grid.measurements["point"].cat.categories[
            np.flatnonzero(~ratios.any(axis=0))
        ]
    ).size:
        return f"Both cross components are zero throughout at point {', '.join(zero_points)}."
    return None


def _by_balance(context: Context[CellValidation], balance: pd.DataFrame) -> Tables:
    """Judge `tem_mode` where the balance was measured. The check `two_port` reports a failure."""
    table, swept_hz = context.tables["uniformity"], balance["frequency_hz"].to_numpy()
    frequency_hz = table["frequency_hz"].to_numpy()
    beyond = (frequency_hz < swept_hz[0] / 1.001) | (frequency_hz > swept_hz[-1] * 1.001)
    # Between two rows of the balance that lie far apart, a resonance could hide.
    wide = sampling.steps_too_wide(swept_hz, sampling.allowed_step(swept_hz[:-1]))
    step = np.searchsorted(swept_hz, frequency_hz) - 1
    on_row = np.abs(swept_hz[nearest(swept_hz, frequency_hz)] / frequency_hz - 1) < 1e-3
    unknown = beyond | (np.append(wide, False)[step] & ~on_row)
    failed = bool((balance["status"] == "fail").any())
    detail = "The power balance is used instead of the cross components."
    if unknown.any():
        where = describe_ranges(frequency_hz, unknown)
        detail = f"Neither cross components nor the power balance were measured at {where}."
    context.add_check(
        "tem_mode",
        "inconclusive" if unknown.any() or failed else "pass",
        detail,
        remedy="measure the balance at the grid's frequencies",
        clause=f"{DRAFT}, 5.3.2",
        follows="" if unknown.any() else "two_port",
    )
    grades = np.where(unknown, UNKNOWN, physics.PASS)
    grades[beside_failures(frequency_hz, balance)] = physics.FAIL
    return {"uniformity": table.assign(tem_mode_status=labels(grades, GRADES))}


def beside_failures(frequency_hz: Floats, balance: pd.DataFrame) -> Ints:
    """Find the grid's frequencies on both sides of each failure of the power balance."""
    failed_hz = balance.loc[balance["status"] == "fail", "frequency_hz"].to_numpy()
    failed_hz = failed_hz[(failed_hz >= frequency_hz[0]) & (failed_hz <= frequency_hz[-1])]
    above = np.searchsorted(frequency_hz, failed_hz, side="left")
    return np.append(above, np.searchsorted(frequency_hz, failed_hz, side="right") - 1)
