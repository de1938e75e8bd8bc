"""Checks of how a uniform field area was measured: steps, logs, plausibility and amplifier."""

from emcflow.schemas.manifests.uniform_field import UniformField
from emcflow.tasks.common.clauses import OWN_RULE, UNIFORM_FIELD
from emcflow.tasks.common.validations.grid import Grid, check_logs
from emcflow.tasks.common.validations.outcome import check_range, publish_room
from emcflow.tasks.common.validations.saturation import check_saturation
from emcflow.tasks.common.validations.sweep_step import check_steps
from emcflow.tasks.context import Context, Tables

_MAX_V_PER_M = 60.0  # for 1 W: an antenna of 20 dBi gives 55 V/m at 1 m


def check_procedure(context: Context[UniformField]) -> Tables:
    """Add every check of how the calibration was measured."""
    manifest, grid = context.manifest, Grid.of(context, "field_v_per_m")
    check_steps(context, grid.frequency_hz, 0.01, "1 %", UNIFORM_FIELD)
    check_logs(context, grid)
    field = float(context.tables["uniformity"]["reference_field"].median())
    context.compare(
        "field_factor",
        (field, "<=", _MAX_V_PER_M),
        f"The median field for 1 W is {field:.3g} V/m, and an antenna gives under "
        f"{_MAX_V_PER_M:g} V/m.",
        otherwise="warning",
        remedy="check the forward coupling factor and the units",
        unit="V/m",
        clause=OWN_RULE,
        key="forward_coupling_db",
    )
    check_range(context, grid.frequency_hz, manifest.from_hz, manifest.to_hz)
    publish_room(context)
    return check_saturation(context, UNIFORM_FIELD)
