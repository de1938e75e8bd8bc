"""Checks of how a cell validation was measured: steps, grid and plausibility."""

import numpy as np

from emcflow.physics import sampling
from emcflow.physics.constants import Floats
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.probe_grid import check_grid
from emcflow.tasks.common.upstream.validation import CLAUSE
from emcflow.tasks.common.validations.grid import Grid, check_logs
from emcflow.tasks.common.validations.saturation import check_saturation
from emcflow.tasks.common.validations.sweep_step import check_steps
from emcflow.tasks.context import Context, Tables

PLAUSIBLE_DB = 6.0
_STEPS = "1 % from 80 MHz to 1 GHz, and 5 % outside"


def check_procedure(context: Context[CellValidation]) -> Tables:
    """Add every check of how the validation was measured."""
    if "uniformity" in context.tables:
        grid = Grid.of(context)
        _check_steps(context, grid.frequency_hz)
        _check_grid(context, grid["x_m"][0], grid["y_m"][0])
        _check_field_factor(context)
        check_logs(context, grid)
    tables = check_saturation(context, CLAUSE)
    if "uniformity" not in context.tables:
        _check_steps(context, context.tables["two_port"]["frequency_hz"].to_numpy())
    return tables


def _check_steps(context: Context[CellValidation], frequency_hz: Floats) -> None:
    check_steps(context, frequency_hz, sampling.allowed_step(frequency_hz[:-1]), _STEPS, CLAUSE)


def _check_grid(context: Context[CellValidation], x_m: Floats, y_m: Floats) -> None:
    cell = context.cell
    if (cell.septum_height_m and not 0 <= y_m.min() <= y_m.max() <= 2 * cell.septum_height_m) or (
        cell.width_m and np.abs(x_m).max() > cell.width_m
    ):
        raise InputError(
            "a point lies outside the cell",
            key="file" if context.manifest.file else "points",
            fix="give x from the middle and y above the floor, in metres",
        )
    width, height = float(np.ptp(x_m)), float(np.ptp(y_m))
    context.facts |= {"points": len(x_m), "area_width_m": width, "area_height_m": height}
    check_grid(context, x_m, y_m, otherwise="fail")


def _check_field_factor(context: Context[CellValidation]) -> None:
    """Detect a forgotten coupler or a wrong unit, which changes every test power but not σ."""
    cell = context.cell
    measured = float(context.tables["uniformity"]["field_factor"].median())
    context.facts["field_factor"] = measured
    ideal = cell.septum_height_m and cell.impedance_ohm**0.5 / cell.septum_height_m
    if not (expected := cell.field_factor or ideal):
        return
    difference_db = float(20 * np.log10(measured / expected))
    is_plausible = abs(difference_db) <= PLAUSIBLE_DB
    detail = (
        f"The median field factor is {measured:.3g} √Ω/m, and the cell's description implies "
        f"{expected:.3g}."
    )
    context.add_check(
        "field_factor",
        "pass" if is_plausible else "warning",
        detail,
        remedy="check the forward coupling factor, the units and the site",
        value=abs(difference_db),
        bound=PLAUSIBLE_DB,
        unit="dB",
        clause=OWN_RULE,
        key="forward_coupling_db",
    )
