"""From receiver readings to port voltage and total radiated power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics import radiation
from emcflow.physics.chunks import by_chunks
from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.orientations import complete_triples
from emcflow.schemas.columns import labels, repeated
from emcflow.schemas.manifests.emission import Emission
from emcflow.tasks.common.radiated.arrays import (
    Sweep,
    stacked,
    stored_traces,
    sweep_columns,
    sweeps,
)
from emcflow.tasks.common.sweeps.signal_path import path_loss_db
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.emission.field_factor import field_factor, has_field_factor
from emcflow.tasks.kinds.emission.ingest import PORTS


def radiated_power(context: Context[Emission]) -> Tables:
    """Start `detector_fields`: the strongest orientation, and the power if the method has one."""
    method = context.facts["method"] = method_of(context)
    parts, tables = [], {}
    for sweep in sweeps(context):
        loss_db = path_loss_db(context, context.manifest, sweep.frequency_hz)
        columns = _port_columns(context, sweep, loss_db)
        loss = 0.0 if loss_db is None else loss_db
        if method == "two-port":
            at_port = sweep.levels + loss
            columns["trp_dbm"], tables["moments"] = _two_port(context, sweep, at_port)
        elif method == "small-eut":
            triples = complete_triples(sweep.names)
            columns["trp_dbm"] = power_dbm(context, sweep.frequency_hz, sweep.levels, loss, triples)
        parts.append(columns)
    return {"detector_fields": stacked(parts), **tables}


def method_of(context: Context[Emission]) -> str:
    """Return the method that the manifest and the cell call for, as the fact `method` names it."""
    manifest = context.manifest
    if manifest.two_port_traces:
        return "two-port"
    if manifest.eut_size == "large":
        return "large-eut"
    if manifest.target:
        return "small-eut"
    try:
        for names in (manifest.traces, *manifest.final_traces.values()):
            complete_triples(list(names))
    except ValueError:
        return "port-voltage"
    return "small-eut" if has_field_factor(context) else "port-voltage"


def _port_columns(
    context: Context[Emission], sweep: Sweep, loss_db: Floats | None
) -> dict[str, Any]:
    rows, highest = radiation.strongest(sweep.levels)
    columns = sweep_columns(context, sweep, highest)
    if context.manifest.two_port_traces:
        columns["orientation"] = labels(rows // len(PORTS), list(context.manifest.two_port_traces))
    else:
        columns["orientation"] = labels(rows, sweep.names)
    if loss_db is None:
        return columns | {"port_voltage_dbuv": highest}
    highest += loss_db
    return columns | {"path_loss_db": loss_db, "port_voltage_dbuv": highest}


def power_dbm(
    context: Context[Emission],
    frequency_hz: Floats,
    levels_dbuv: Floats,
    loss_db: float | Floats,
    triples: Sequence[Sequence[int]],
) -> Floats:
    """Total radiated power from orthogonal triples of readings, and the loss from the port."""
    model = context.facts["source_model"] = context.manifest.source_model

    def power(frequency_hz: Floats, levels: Floats, loss_db: Floats, factor: Floats) -> Floats:
        voltage_dbuv = radiation.triple_voltage_dbuv(levels + loss_db, triples)
        impedance_ohm = context.cell.impedance_ohm
        found = radiation.radiated_power_dbm(frequency_hz, voltage_dbuv, factor, impedance_ohm)
        return found + radiation.DIPOLE_MODEL_DB if model == "dipole" else found

    return by_chunks(power, frequency_hz, levels_dbuv, loss_db, field_factor(context, frequency_hz))


def triple_sum(names: list[str], port_dbuv: Floats) -> Floats:
    """The root sum of squares of the triple that counts."""
    return radiation.triple_voltage_dbuv(port_dbuv, complete_triples(names))


def _two_port(
    context: Context[Emission], sweep: Sweep, port_dbuv: Floats
) -> tuple[Floats, pd.DataFrame]:
    """Total radiated power, and the table of moments. Rows alternate between the ports."""
    frequency_hz, names = sweep.frequency_hz, list(context.manifest.two_port_traces)
    phases = stored_traces(context, "phase_deg")[sweep.detector]
    phase_rad = np.radians([phases[name][1] for name in sweep.names])
    volts = 10 ** (port_dbuv / 20 - 6) * np.exp(1j * phase_rad)
    if context.manifest.port_paths_m is None:
        context.note("The path lengths to the two ports are not stated, and are taken as equal.")
    first_m, second_m = context.manifest.port_paths_m or (0.0, 0.0)
    electric, magnetic = radiation.dipole_moments(
        frequency_hz,
        volts[0::2] * np.exp(1j * wavenumber(frequency_hz) * first_m),
        volts[1::2] * np.exp(1j * wavenumber(frequency_hz) * second_m),
        field_factor(context, frequency_hz),
        context.cell.impedance_ohm,
    )
    moments = {
        "orientation": repeated(names, [len(frequency_hz)] * len(names), names),
        "frequency_hz": np.tile(frequency_hz, len(names)),
        "electric_moment_a_m": electric.ravel(),
        "magnetic_moment_a_m2": magnetic.ravel(),
    }
    return radiation.dipole_power_dbm(frequency_hz, electric, magnetic), pd.DataFrame(moments)
