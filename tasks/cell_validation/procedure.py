"""Was the validation measured as it should be? Steps, grid and plausibility are judged here."""

import numpy as np

from emcflow.physics import sampling
from emcflow.physics.constants import Floats
from emcflow.readers.data import Spectrum
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.cell_validation.grid import Grid
from emcflow.tasks.cell_validation.saturation import check_saturation
from emcflow.tasks.clauses import OWN_RULE
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.rules.liveness import check_alive, flat_or_copied
from emcflow.tasks.rules.probe_grid import check_grid
from emcflow.tasks.upstream.validation import CLAUSE

PLAUSIBLE_DB = 6.0
_IN_STEPS = "sweep in steps of 1 % from 80 MHz to 1 GHz, and 5 % outside"


def check_procedure(context: Context[CellValidation]) -> Tables:
    """Every check on how the validation was made."""
    manifest, tables = context.manifest, {}
    if "uniformity" in context.tables:
        grid = Grid.of(context)
        _check_steps(context, grid.frequency_hz)
        _check_grid(context, grid["x_m"][0], grid["y_m"][0])
        _check_field_factor(context)
        _check_logs(context, grid)
    if manifest.saturation:
        tables["saturation"] = check_saturation(context, manifest.saturation)
    else:
        context.note("Amplifier saturation was not checked; immunity tests need that check.")
    if "uniformity" not in context.tables:
        _check_steps(context, context.tables["two_port"]["frequency_hz"].to_numpy())
    return tables


def _check_logs(context: Context[CellValidation], grid: Grid) -> None:
    """A probe that is stuck, or a log that is used twice, makes a cell look uniform."""
    names, frequency_hz = grid.measurements["point"].cat.categories, grid.frequency_hz
    curves = {
        f"of point {name}": Spectrum("field for 1 W", frequency_hz, level_db)
        for name, level_db in zip(names, grid.normalised_db.T, strict=True)
    }
    check_alive(context, flat_or_copied(curves))


def _check_steps(context: Context[CellValidation], frequency_hz: Floats) -> None:
    if len(frequency_hz) < 2:
        detail = "Only one frequency was measured."
        context.verdict("sweep_step", "warning", detail, remedy=_IN_STEPS, clause=CLAUSE)
        return
    allowed = sampling.allowed_step(frequency_hz[:-1])
    steps = np.diff(frequency_hz) / frequency_hz[:-1]
    too_wide = sampling.steps_too_wide(frequency_hz, allowed)
    widest = int(np.argmax(steps / allowed + 1e6 * too_wide))
    detail = "Steps are at most 1 % from 80 MHz to 1 GHz, and 5 % outside, within rounding."
    if too_wide.any():
        detail = (
            f"The sweep has {count(int(too_wide.sum()), 'step')} too wide, the worst from "
            f"{hertz(frequency_hz[widest])} to {hertz(frequency_hz[widest + 1])}."
        )
    context.verdict(
        "sweep_step",
        "fail" if too_wide.any() else "pass",
        detail,
        remedy=_IN_STEPS,
        value=round(100 * steps[widest], 2),
        bound=100 * allowed[widest],
        unit="%",
        clause=CLAUSE,
    )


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
    """A forgotten coupler or a wrong unit leaves σ as it is, and spoils every test power."""
    cell = context.cell
    measured = float(context.tables["uniformity"]["field_factor"].median())
    context.facts["field_factor"] = measured
    ideal = cell.septum_height_m and cell.impedance_ohm**0.5 / cell.septum_height_m
    if not (expected := cell.field_factor or ideal):
        return
    difference_db = float(20 * np.log10(measured / expected))
    is_plausible = abs(difference_db) <= PLAUSIBLE_DB
    detail = (
        f"The median field factor is {measured:.3g} √Ω/m, and the cell's description in "
        f"sites.toml implies {expected:.3g}."
    )
    context.verdict(
        "field_factor",
        "pass" if is_plausible else "warning",
        detail,
        remedy="check forward_coupling_db, the units and the site",
        value=abs(difference_db),
        bound=PLAUSIBLE_DB,
        unit="dB",
        clause=OWN_RULE,
    )
