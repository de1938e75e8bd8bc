"""The check that the amplifier is still linear at the test level."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.readers.data import Column
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.validations import ProbedArea
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.grid import judged
from emcflow.tasks.context import Context, Tables

DROP_BOUNDS_DB = (3.1, 7.1)
"""The acceptance limits for a step of 5.1 dB. The upper one allows for an amplifier's scatter."""
_AMPLIFIER_SHORTFALL_DB = 0.5  # levelling tolerance of the saturation check's first reading
_REDUCED = Column("reduced_power", "dBm", ("reduced forward power", "reduced", "lowered power"))


def check_saturation(context: Context[ProbedArea], clause: str) -> Tables:
    """Publish `saturation` and return its table, if saturation was measured."""
    if source := context.manifest.saturation:
        return {"saturation": _judge(context, source, clause)}
    context.note("Amplifier saturation was not checked; immunity tests need that check.")
    return {}


def _judge(context: Context[ProbedArea], source: Source, clause: str) -> pd.DataFrame:
    log = probe_logs.read_sweep(context, source, [probe_logs.FORWARD, _REDUCED])
    rows = judged(context.manifest, log.numbers["frequency"])
    frequency_hz, forward_dbm = log.numbers["frequency"][rows], log.numbers["forward_power"][rows]
    drop_db = np.round(forward_dbm - log.numbers["reduced_power"][rows], 9)
    forward_dbm = forward_dbm + context.manifest.forward_coupling_db
    low, high = DROP_BOUNDS_DB
    statuses = np.select([drop_db < low, drop_db > high], ["fail", "warning"], "pass")
    columns = {"frequency_hz": frequency_hz, "forward_power_dbm": forward_dbm, "drop_db": drop_db}
    table = pd.DataFrame({**columns, "status": statuses})
    value, bound, findings = drop_db.min(), low, []
    if (drop_db < low).any():
        text = f"The amplifier saturates at {describe_ranges(frequency_hz, drop_db < low)}."
        findings = [
            Finding(
                "fail", text, "use a stronger amplifier, or a lower test level", code="saturated"
            )
        ]
    elif shortfall := _saturation_shortfall(context, frequency_hz, forward_dbm):
        remedy = "check it at every frequency, at 1.8 times the test field"
        finding = Finding("warning", shortfall, remedy, code="partly_checked", key="saturation")
        context.judge("saturation", [finding], "", clause=clause)
        return table
    elif (drop_db > high).any():
        value, bound = drop_db.max(), high
        where = describe_ranges(frequency_hz, drop_db > high)
        text = f"Forward power falls by far more than the generator's 5.1 dB at {where}."
        remedy = "check the generator's step and the power meter"
        findings = [Finding("warning", text, remedy, code="drop_too_large")]
    passed = f"Forward power falls by {drop_db.min():.2f} to {drop_db.max():.2f} dB."
    context.judge(
        "saturation", findings, passed, value=value, bound=bound, unit="dB", clause=clause
    )
    return table


def _saturation_shortfall(
    context: Context[ProbedArea], frequency_hz: Floats, forward_dbm: Floats
) -> str | None:
    """Why a check that found no saturation says too little about the test level."""
    if (table := context.tables.get("uniformity")) is None:
        return None
    validated_hz = table["frequency_hz"].to_numpy()
    checked_dbm = np.interp(np.log(validated_hz), np.log(frequency_hz), forward_dbm)
    outside = (validated_hz < frequency_hz[0] * 0.999) | (validated_hz > frequency_hz[-1] * 1.001)
    for step in np.flatnonzero(frequency_hz[1:] > 2 * frequency_hz[:-1]):  # over an octave
        outside |= (validated_hz > frequency_hz[step]) & (validated_hz < frequency_hz[step + 1])
    if outside.any():
        return f"Saturation was not checked at {describe_ranges(validated_hz, outside)}."
    needed_dbm = table["test_power_dbm"].to_numpy() + 20 * np.log10(1.8)
    if (weak := checked_dbm < needed_dbm - _AMPLIFIER_SHORTFALL_DB).any():
        level = context.manifest.test_field_v_per_m
        where = describe_ranges(validated_hz, weak)
        return f"Saturation was checked below the power for 1.8 × {level:g} V/m at {where}."
    return None
