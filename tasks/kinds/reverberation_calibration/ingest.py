"""Read the stirrer logs of the empty and the loaded chamber."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from emcflow.schemas.columns import labels, repeated
from emcflow.schemas.errors import Problems
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.schemas.tables.reverberation_calibration import STATES
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.stirring.channels import channel_faults
from emcflow.tasks.common.stirring.logs import FORWARD, RECEIVED, Rotations, read_turns
from emcflow.tasks.common.stirring.variation import check_generator_log
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.upstream.probe_factors import corrected_fields
from emcflow.tasks.context import Context, Tables

_COLUMNS = (FORWARD, RECEIVED, *probe_logs.FIELDS.values())
_STIRRED = [column.role for column in _COLUMNS[1:]]


def ingest(context: Context[ReverberationCalibration]) -> Tables:
    """Read the logs, correct for probe, coupler and attenuator, and summarise each rotation."""
    logs: dict[str, Rotations] = {}
    with Problems() as problems:
        for state in STATES:
            if source := getattr(context.manifest, state):
                with problems.catch():
                    logs[state] = read_turns(context, source, _COLUMNS)
                    for column in _COLUMNS:
                        logs[state].require_readings(column.role)
    faults = [fault for turns in logs.values() for fault in channel_faults(turns, _STIRRED)]
    passed = "Every channel varies with the stirrer, and none is a copy of another."
    context.judge("signal_level", faults, passed, clause=OWN_RULE)
    for turns in logs.values():
        check_generator_log(context, turns, context.manifest.start_hz or 0)
    logs = _corrected(context, logs)
    names = list(dict.fromkeys(name for turns in logs.values() for name in turns.names))
    return {
        "measurements": _table({s: _rows(turns, names) for s, turns in logs.items()}, names),
        "turns": _table({s: _turns(turns, names) for s, turns in logs.items()}, names),
    }


def _corrected(
    context: Context[ReverberationCalibration], logs: dict[str, Rotations]
) -> dict[str, Rotations]:
    manifest, parts = context.manifest, [turns.numbers for turns in logs.values()]
    joined = {role: _joined([part[role] for part in parts]) for role in parts[0]}
    readings = {axis: joined[f"e{axis}"] for axis in "xyz"}
    fields = corrected_fields(context, joined["frequency"], readings)
    joined |= {f"e{axis}": values for axis, values in fields.items()}
    joined[FORWARD.role] *= 10 ** (manifest.forward_coupling_db / 10)
    joined[RECEIVED.role] *= 10 ** (manifest.received_loss_db / 10)
    rows = len(logs["empty"].lines)
    return {
        state: replace(turns, numbers={role: values[own] for role, values in joined.items()})
        for (state, turns), own in zip(logs.items(), (slice(rows), slice(rows, None)), strict=False)
    }


def _codes(turns: Rotations, names: list[str]) -> "np.typing.NDArray[np.int32]":
    """The index in `names` of each of this log's positions."""
    index = {name: code for code, name in enumerate(names)}
    return np.array([index[name] for name in turns.names], np.int32)


def _rows(turns: Rotations, names: list[str]) -> dict[str, Any]:
    numbers = turns.numbers
    return {
        "frequency_hz": numbers["frequency"],
        "position": _codes(turns, names)[turns.position],
        "stirrer": numbers["stirrer"],
        "forward_power_w": numbers[FORWARD.role],
        "received_power_w": numbers[RECEIVED.role],
        **{f"e{axis}_v_per_m": numbers[f"e{axis}"] for axis in "xyz"},
    }


def _turns(turns: Rotations, names: list[str]) -> dict[str, Any]:
    forward_w = turns.mean(FORWARD.role)
    return {
        "frequency_hz": turns.frequency_hz,
        "position": _codes(turns, names)[turns.position[turns.starts]],
        "steps": turns.steps.astype(np.int64),
        "forward_power_w": forward_w,
        "mean_received_w": turns.mean(RECEIVED.role),
        "largest_received_w": turns.largest(RECEIVED.role),
        **{f"normalised_e{a}": turns.largest(f"e{a}") / np.sqrt(forward_w) for a in "xyz"},
    }


def _joined(parts: list[Any]) -> Any:
    return np.concatenate(parts) if parts[1:] else parts[0]


def _table(parts: dict[str, dict[str, Any]], names: list[str]) -> pd.DataFrame:
    columns = {name: _joined([part[name] for part in parts.values()]) for name in parts["empty"]}
    state = repeated(list(parts), [len(part["position"]) for part in parts.values()], STATES)
    columns["position"] = labels(columns["position"], names)
    return pd.DataFrame({"state": state, **columns}, copy=False)
