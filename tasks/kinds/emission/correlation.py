"""From radiated power, or a large EUT's port voltage, to the field on the target site."""

import math

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.radiation import DIRECTIVITIES, cell_antenna_factor_db
from emcflow.schemas.columns import blocks
from emcflow.schemas.manifests.emission import START_ANGLES_DEG, Emission
from emcflow.schemas.manifests.radiated import Target
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.radiated.arrays import (
    covering,
    distinct,
    stored_traces,
    with_columns,
)
from emcflow.tasks.common.radiated.target import describe_target, directivity, target_fields
from emcflow.tasks.common.upstream.correction_factor import correction_at
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.emission.ingest import pattern_names
from emcflow.tasks.kinds.emission.power import power_dbm

_MODEL_DIRECTIVITY = {
    "combined": DIRECTIVITIES["combined-dipoles"],
    "dipole": DIRECTIVITIES["short-dipole"],
}


def correlation(context: Context[Emission]) -> Tables:
    """Add the field, uncorrected and corrected, and publish the pattern."""
    manifest, frame = context.manifest, context.tables["detector_fields"]
    if (target := manifest.target) is None:
        return {}
    describe_target(context, target)
    frequency_hz = frame["frequency_hz"].to_numpy()
    if manifest.eut_size == "large":
        gain_db = _large_eut_gain_db(context, target, frequency_hz)
        columns = {"field_dbuv_m": frame["port_voltage_dbuv"].to_numpy() + gain_db}
    else:
        ratio = directivity(context, frequency_hz, _MODEL_DIRECTIVITY[manifest.source_model])
        _check_directivity(context, float(np.min(ratio)))
        columns = target_fields(target, frequency_hz, frame["trp_dbm"].to_numpy(), ratio)
    if manifest.correction:
        grid_hz, places = distinct(frequency_hz)
        columns["correction_db"] = correction_at(
            context,
            manifest.correction,
            grid_hz,
            target_type=target.type,
            distance_m=target.distance_m,
            detector=str(frame["detector"].iat[0]),
        )[places]
        columns["corrected_dbuv_m"] = columns["field_dbuv_m"] - columns["correction_db"]
    frame = with_columns(frame, **columns)
    pattern = {"pattern": _pattern(context, frame)} if manifest.pattern else {}
    return {"detector_fields": frame, **pattern}


def _large_eut_gain_db(context: Context[Emission], target: Target, frequency_hz: Floats) -> Floats:
    """From the highest port voltage to the field on the target site."""
    height_m = context.dimension("septum_height_m", "the large-EUT method")
    port_m = context.dimension("port_distance_m", "the large-EUT method")
    factor_db = cell_antenna_factor_db(frequency_hz, height_m, port_m, context.cell.impedance_ohm)
    return factor_db + 20 * math.log10((2 if target.has_ground else 1) * port_m / target.distance_m)


def _check_directivity(context: Context[Emission], lowest: float) -> None:
    manifest = context.manifest
    is_measured = bool(manifest.two_port_traces)  # the power is then no model's
    needed = _MODEL_DIRECTIVITY["dipole" if is_measured else manifest.source_model]
    if lowest >= needed:
        return
    detail = (
        f"A directivity of {lowest:.3g} understates a plain dipole's field by "
        f"{10 * math.log10(needed / lowest):.1f} dB."
    )
    remedy = "use the default directivity"
    if needed == _MODEL_DIRECTIVITY["combined"]:
        remedy += " of 3 that eq. A.1 needs, or use 1.5 with the source model of a plain dipole"
    context.add_check(
        "directivity",
        "warning",
        detail,
        remedy=remedy,
        value=lowest,
        bound=needed,
        clause=f"{DRAFT}, eq. A.1 and H.12",
        key="directivity",
    )


def _pattern(context: Context[Emission], frame: pd.DataFrame) -> pd.DataFrame:
    """The field at each start angle, correlated exactly as the main detector's own."""
    (detector,), rows = next(blocks(frame, "detector"))
    main = frame.iloc[rows]
    frequency_hz = main["frequency_hz"].to_numpy()
    loss_db = main["path_loss_db"].to_numpy() if "path_loss_db" in main else 0.0
    gain_db = (main["field_dbuv_m"] - main["trp_dbm"]).to_numpy()
    traces = stored_traces(context, "level_dbuv")[detector]
    fields = []
    for angle_deg in START_ANGLES_DEG:
        names = pattern_names(angle_deg)
        levels = np.stack([covering(context, name, traces[name], frequency_hz) for name in names])
        fields.append(power_dbm(context, frequency_hz, levels, loss_db, [(0, 1, 2)]) + gain_db)
    return pd.DataFrame(
        {
            "start_angle_deg": np.repeat(np.array(START_ANGLES_DEG, np.int64), len(frequency_hz)),
            "frequency_hz": np.tile(frequency_hz, len(fields)),
            "field_dbuv_m": np.concatenate(fields),
        }
    )
