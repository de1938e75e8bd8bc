"""The chamber's factors and standard deviations at each frequency, empty and loaded."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from emcflow.physics import reverberation as physics
from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import ROUNDING
from emcflow.schemas.columns import blocks, labels
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.schemas.tables.reverberation_calibration import GRADES, SIGMAS
from emcflow.schemas.wording import hertz, span
from emcflow.tasks.common.stirring.decay import decay_columns
from emcflow.tasks.common.stirring.loading import interpolated
from emcflow.tasks.common.stirring.logs import changes
from emcflow.tasks.context import Context, Tables

UNKNOWN, NOT_JUDGED = GRADES.index("inconclusive"), GRADES.index("not judged")
_LATE_START = 1.1  # a log that begins this far above start_hz sets the start frequency


@dataclass(frozen=True)
class StartFrequency:
    """The frequency from which uniformity is judged."""

    hz: float


def factors(context: Context[ReverberationCalibration]) -> Tables:
    """Compute the tables `calibration` and `loaded`."""
    turns, rows = context.tables["turns"], context.tables["measurements"]
    turns_of = {state: turns.iloc[own] for (state,), own in blocks(turns, "state")}
    rows_of = {state: rows.iloc[own] for (state,), own in blocks(rows, "state")}
    _publish_start(context, turns_of["empty"]["frequency_hz"].to_numpy())
    context.facts["antenna_efficiency"] = context.manifest.antenna_efficiency
    tables = {state: _statistics(context, own, rows_of[state]) for state, own in turns_of.items()}
    empty = tables.pop("empty")
    loading = _largest_loading(empty, tables["loaded"]) if tables else np.nan
    return {"calibration": empty.assign(largest_loading=loading, usable=False), **tables}


def _publish_start(context: Context[ReverberationCalibration], frequency_hz: Floats) -> None:
    first, last = float(frequency_hz[0]), float(frequency_hz[-1])
    start_hz = context.manifest.start_hz or first
    if start_hz > last or physics.JUDGED_RATIO * start_hz < first:
        raise InputError(
            f"the log covers {span(first, last)}, and the start is {hertz(start_hz)}",
            key="start_hz",
            fix="give it in Hz, such as 400e6",
        )
    if first > _LATE_START * start_hz:
        start_hz = first
    context.facts["start_hz"] = start_hz
    context.hand_on(StartFrequency(start_hz))


def _statistics(
    context: Context[ReverberationCalibration], turns: pd.DataFrame, rows: pd.DataFrame
) -> pd.DataFrame:
    manifest, starts = context.manifest, changes(turns["frequency_hz"].to_numpy())
    frequency_hz, steps = (turns[name].to_numpy()[starts] for name in ("frequency_hz", "steps"))
    positions = physics.group_sizes(starts, len(turns))

    def over_forward(column: str) -> Floats:
        return physics.group_means((turns[column] / turns["forward_power_w"]).to_numpy(), starts)

    peaks = turns[[f"normalised_e{axis}" for axis in "xyz"]].to_numpy()
    field, sigma_db = physics.field_statistics(peaks, starts)
    bound_db = physics.sigma_bound(frequency_hz, manifest.low_bound_db, manifest.low_bound_to_hz)
    top_hz = physics.JUDGED_RATIO * context.handed(StartFrequency).hz
    is_judged = frequency_hz <= top_hz * (1 + ROUNDING)
    grades = np.where(is_judged, physics.grade(sigma_db.max(axis=1), bound_db), NOT_JUDGED)
    needed = np.where(is_judged, physics.POSITIONS, physics.POSITIONS_ABOVE)
    grades[(positions < needed) | (steps < physics.MIN_STEPS)] = UNKNOWN
    factor = over_forward("mean_received_w")
    columns = {
        "frequency_hz": frequency_hz,
        "positions": positions.astype(np.int64),
        "steps": steps,
        "antenna_validation_factor": factor,
        "insertion_loss": over_forward("largest_received_w"),
        "normalised_field": field,
        **dict(zip(SIGMAS, sigma_db.T, strict=True)),
        "sigma_bound_db": bound_db,
        "status": labels(grades, GRADES),
        **decay_columns(context, frequency_hz, factor, manifest.antenna_efficiency),
        "independent_samples": _samples(rows, positions, steps, manifest.correlation_threshold),
    }
    return pd.DataFrame(columns)


def _samples(rows: pd.DataFrame, positions: Ints, steps: Ints, threshold: float) -> Floats:
    """Count the independent samples. Neighbouring frequencies with equal steps share one call."""
    axes = [rows[f"e{axis}_v_per_m"].to_numpy() for axis in "xyz"]
    ends = np.append(0, np.cumsum(positions * steps))
    parts = []
    for first, stop in pairwise([*changes(steps), len(steps)]):
        fields = np.stack([axis[ends[first] : ends[stop]] for axis in axes])
        starts = np.cumsum(positions[first:stop]) - positions[first:stop]
        turns = fields.reshape(len(axes), -1, steps[first])
        parts.append(physics.independent_samples(turns, starts, threshold))
    return np.concatenate(parts)


def _largest_loading(empty: pd.DataFrame, loaded: pd.DataFrame) -> Floats:
    frequency_hz = empty["frequency_hz"].to_numpy()
    low, high = loaded["frequency_hz"].to_numpy()[[0, -1]] * (1 - 1e-6, 1 + 1e-6)
    ratio = empty["antenna_validation_factor"].to_numpy() / interpolated(
        loaded, "antenna_validation_factor", frequency_hz
    )
    return np.where((frequency_hz >= low) & (frequency_hz <= high), ratio, np.nan)
