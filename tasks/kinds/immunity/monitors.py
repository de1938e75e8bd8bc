"""The check `field_monitor`: what a log's reverse power and monitor probe say about the field.

A test is judged by its forward power. That is the same whether or not the antenna is connected.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emcflow.physics.constants import Bools, Floats
from emcflow.readers.data import Column
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.file_uses import by_finding
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.context import Context

_FIELD_NAMES = ("e", "e field", "field strength", "e total", "total field", "feldstärke")
_MONITOR_NAMES = ("monitor", "monitor field", "field monitor", "measured field", "probe", "sensor")
COLUMNS = tuple(
    replace(column, required=False, only_checked=True)
    for column in (
        probe_logs.REVERSE,
        Column("vswr", "", ("swr",)),
        Column("field", "V/m", (*_FIELD_NAMES, *_MONITOR_NAMES)),
        *probe_logs.FIELDS.values(),
    )
)

MIN_RETURN_LOSS_DB, MIN_RETURN_LOSS_OF_SHORT_ANTENNA_DB = 3.0, 1.0
SHORT_ANTENNA_HZ = 80e6
"""Below this frequency, a broadband antenna is electrically short and badly matched."""
MAX_DEFICIT_DB, MAX_LOCAL_DEFICIT_DB = 6.0, 20.0
"""How far the monitor may read low, over a sweep and in a sub-range. The EUT distorts the field."""
_STEPS = 11  # a resonance or a null of the field is narrower than half of these


def check_monitors(
    context: Context[Any], sweeps: Iterable[tuple[str, Mapping[str, Floats]]]
) -> None:
    """Add the check if the columns of a file, sorted by frequency, give a finding."""
    found = [
        (path.rsplit("/", 1)[-1], finding)
        for path, numbers in sweeps
        for finding in _findings(context, numbers)
    ]
    if found:
        context.judge("field_monitor", by_finding(found), "", clause=OWN_RULE)


def _findings(context: Context[Any], numbers: Mapping[str, Floats]) -> Iterator[Finding]:
    frequency_hz, level = numbers["frequency"], context.manifest.field_v_per_m
    connect = "check the antenna, its cable and the amplifier, and test again"
    if (field := _total_field(numbers)) is not None:
        deficit_db = 20 * np.log10(level / np.maximum(field, 1e-9))
        is_low = _running_median(deficit_db) > MAX_LOCAL_DEFICIT_DB
        if is_low.any():
            text = (
                f"the monitor probe reads less than a tenth of the test level of {level:g} V/m "
                f"from {_extent(frequency_hz, is_low)}."
            )
            yield Finding(
                "inconclusive", text, connect, code="no_field", values={"test_field_v_per_m": level}
            )
        elif np.median(deficit_db) > MAX_DEFICIT_DB:
            text = (
                f"the monitor probe reads about {np.median(field):.2g} V/m, "
                f"in a test at {level:g} V/m."
            )
            yield Finding(
                "warning",
                text,
                "check the field and the place of the monitor probe",
                code="low_field",
                values={"test_field_v_per_m": level},
            )
        elif np.ptp(field) > 0:  # a constant is the level that was asked for, and not a reading
            return  # the field was there, whatever the antenna reflected
    if (loss_db := _return_loss_db(numbers, context.manifest.forward_coupling_db)) is not None:
        is_short = frequency_hz < SHORT_ANTENNA_HZ
        needed_db = np.where(is_short, MIN_RETURN_LOSS_OF_SHORT_ANTENNA_DB, MIN_RETURN_LOSS_DB)
        if (is_reflected := _running_median(loss_db - needed_db) < 0).any():
            text = f"most of the power is reflected from {_extent(frequency_hz, is_reflected)}."
            yield Finding("inconclusive", text, connect, code="power_reflected")


def _return_loss_db(numbers: Mapping[str, Floats], forward_coupling_db: float) -> Floats | None:
    if "reverse_power" in numbers:
        loss_db = numbers["forward_power"] - numbers["reverse_power"]
        # More reverse than forward power shows that only the latter was read behind its coupler.
        return loss_db + forward_coupling_db if np.median(loss_db) < -1 else loss_db
    if "vswr" in numbers:
        vswr = np.maximum(numbers["vswr"], 1.001)
        return np.asarray(20 * np.log10((vswr + 1) / (vswr - 1)))
    return None


def _total_field(numbers: Mapping[str, Floats]) -> Floats | None:
    """Compute the total field. One axis alone may lie across the field, so all three are needed."""
    if all(f"e{axis}" in numbers for axis in "xyz"):
        return np.asarray(np.linalg.norm([numbers[f"e{axis}"] for axis in "xyz"], axis=0))
    return numbers.get("field")


def _running_median(values: Floats) -> Floats:
    if len(values) <= _STEPS:
        return np.full(len(values), np.median(values))
    medians = np.median(sliding_window_view(values, _STEPS), axis=1)
    return np.pad(medians, _STEPS // 2, mode="edge")


def _extent(frequency_hz: Floats, rows: Bools) -> str:
    return span(float(frequency_hz[rows][0]), float(frequency_hz[rows][-1]))
