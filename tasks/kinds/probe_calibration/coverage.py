"""The checks that a calibration has the frequencies and the levels that Annex E requires."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from emcflow.physics import probes
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.probe_calibration import ProbeCalibration
from emcflow.schemas.wording import hertz, span
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.probe_calibration.conditions import CLAUSE, check_condition
from emcflow.tasks.kinds.probe_calibration.reference import sweeps_of

LEVELS_V_PER_M = (2.0, 6.0, 20.0, 60.0)
_NEAR = 10 ** (2 / 20)
_HIGHEST_STANDARD_V_PER_M = 10.0  # immunity level 3
_MAX_LEVEL_RATIO = 1.5
_SAME = 1.001
_STEPS = "calibrate in steps of 50 MHz up to 1 GHz, and of 200 MHz above"


def check_coverage(context: Context[ProbeCalibration]) -> Tables:
    """Add the checks `frequency_steps`, `frequency_range` and `levels`."""
    _check_steps(context)
    _check_range(context)
    _check_levels(context)
    return {}


def _check_steps(context: Context[ProbeCalibration]) -> None:
    measurements = context.tables["measurements"]
    frequency_hz = measurements["frequency_hz"].to_numpy()
    in_sweep = np.diff(measurements["sweep"].to_numpy()) == 0
    if not in_sweep.any():
        detail = "The probe is calibrated at one frequency only."
        context.add_check("frequency_steps", "inconclusive", detail, remedy=_STEPS, clause=CLAUSE)
        return
    steps, start_hz = np.diff(frequency_hz)[in_sweep], frequency_hz[:-1][in_sweep]
    allowed = probes.allowed_step_hz(start_hz)
    widest = int(np.argmax(steps / allowed))
    check_condition(
        context,
        "frequency_steps",
        f"The step from {hertz(start_hz[widest])}, which is the widest relative to the allowed "
        "step,",
        (round(steps[widest] / 1e6, 3), "at most", allowed[widest] / 1e6, "MHz"),
        _STEPS,
    )


def _check_range(context: Context[ProbeCalibration]) -> None:
    table, lowest_hz = context.tables["calibration"], context.manifest.probe_lowest_hz
    low_hz, high_hz = table["frequency_hz"].min(), table["frequency_hz"].max()
    findings = []
    if lowest_hz is None:
        context.note(
            "The calibration must begin at the probe's lowest frequency, which is not stated."
        )
    elif low_hz > lowest_hz * _SAME:
        text = f"The calibration begins at {hertz(low_hz)}, and the probe at {hertz(lowest_hz)}."
        findings.append(
            Finding(
                "inconclusive",
                text,
                f"calibrate from {hertz(lowest_hz)}",
                code="starts_too_high",
                values={"from_hz": low_hz, "probe_lowest_hz": lowest_hz},
            )
        )
    for name, rows in sweeps_of(table).items():
        first_hz, last_hz = rows["frequency_hz"].iloc[[0, -1]]
        if first_hz > low_hz * _SAME or last_hz < high_hz / _SAME:
            text = f"The sweep of {name} covers only {span(first_hz, last_hz)}."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    f"sweep it from {span(low_hz, high_hz)}",
                    code="short_sweep",
                    values={"sweep": name, "from_hz": first_hz, "to_hz": last_hz},
                )
            )
    passed = f"Every sweep covers {span(low_hz, high_hz)}."
    context.judge("frequency_range", findings, passed, clause=CLAUSE)


def _check_levels(context: Context[ProbeCalibration]) -> None:
    table, test_field = context.tables["calibration"], context.manifest.test_field_v_per_m
    by_sweep = table.groupby(["axis", "level_v_per_m"], observed=True, as_index=False)
    reached = by_sweep.agg(field=("reference_v_per_m", "median"))
    highest = float(reached["field"].max())
    top = 2 * test_field if test_field else highest * _NEAR
    needed = [level for level in LEVELS_V_PER_M if level <= top]
    findings, missing = list(_wrong_levels(reached)), set()
    for axis, fields in reached.groupby("axis", observed=True)["field"]:
        lacking = [
            level for level in needed if not fields.between(level / _NEAR, level * _NEAR).any()
        ]
        if test_field and top not in needed and fields.max() * _NEAR < top:
            lacking.append(top)
        if lacking:
            levels = ", ".join(f"{level:g}" for level in lacking)
            text = f"Axis {axis} is not calibrated near {levels} V/m."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    "add sweeps at those levels",
                    code="missing_levels",
                    key="readings",
                    values={"axis": axis, "levels_v_per_m": lacking},
                )
            )
            missing |= set(lacking)
    if not test_field:
        text = f"The calibrated levels are enough for test fields up to {highest / 2:.2g} V/m."
        if not findings and highest * _NEAR < 2 * _HIGHEST_STANDARD_V_PER_M:
            remedy = "calibrate up to twice the test field, and state the test field strength"
            findings.append(
                Finding(
                    "warning",
                    text,
                    remedy,
                    code="low_levels",
                    key="test_field_v_per_m",
                    values={"highest_v_per_m": highest},
                )
            )
        else:
            context.note(text)
    context.judge(
        "levels",
        findings,
        "Each calibrated axis was measured at every required field level, up to "
        f"{highest:.2g} V/m.",
        value=len(set(needed) - missing),
        bound=len(set(needed) | missing),
        unit="levels",
        clause=CLAUSE,
    )


def _wrong_levels(reached: pd.DataFrame) -> Iterator[Finding]:
    """Find sweeps whose stated level is wrong. That level selects the factor for a reading."""
    for axis, level, field in reached.itertuples(index=False):
        if not 1 / _MAX_LEVEL_RATIO < field / level < _MAX_LEVEL_RATIO:
            text = f"The sweep of axis {axis} at {level:g} V/m had a field of {field:.3g} V/m."
            yield Finding(
                "inconclusive",
                text,
                "check its file, its stated level and the coupling factors",
                code="wrong_level",
                key="readings",
                values={"axis": axis, "level_v_per_m": level, "field_v_per_m": field},
            )
