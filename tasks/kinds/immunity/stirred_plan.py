"""The plan of a test in a reverberation chamber, from its calibration and the EUT's loading."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.probes import dbm
from emcflow.physics.reverberation import power_for_field
from emcflow.physics.sampling import steps_too_wide
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.schemas.result import Result
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import OWN_RULE, REVERBERATION
from emcflow.tasks.common.stirring import loading
from emcflow.tasks.common.sweeps.ranges import describe_ranges, within
from emcflow.tasks.common.upstream.validation import check_validations, named_validation, usable_at
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.immunity import settings
from emcflow.tasks.kinds.immunity.amplifier import check_amplifier
from emcflow.tasks.kinds.immunity.logged_steps import PlannedSweep
from emcflow.tasks.kinds.immunity.needed_power import NeededPower
from emcflow.tasks.kinds.immunity.sweep import peak_power, publish_facts, sweep_table

_REACH = 1.01


def make_plan(context: Context[Immunity], source: Source) -> Tables:
    """Make the test plan, and check that the chamber and the amplifier can carry it out."""
    manifest = context.manifest
    if len(manifest.validation) > 1:
        raise InputError("a chamber has one calibration", key="validation", fix="keep one")
    calibration = named_validation(context, manifest.validation[0], "reverberation-calibration")
    logged, faults = loading.read_loading(context, source)
    logged_hz = logged["frequency_hz"].to_numpy()
    tested = within(logged_hz, *manifest.range_hz)
    frequency_hz = logged_hz[tested]
    if stray := manifest.stray_effect(frequency_hz.tolist()):
        raise InputError(stray[0], key="effects", fix=stray[1])
    table = loading.judge_loading(context, logged[tested], faults, calibration)
    # Chamber and amplifier must also be valid at the frequencies that the test system chose.
    needed = _needed_power(manifest, calibration, logged)
    own_hz = PlannedSweep(manifest, frequency_hz, needed.ends_hz).all_own_frequencies(
        context.tables
    )
    every_hz = np.union1d(frequency_hz, own_hz)
    is_planned = np.isin(every_hz, frequency_hz)
    every_dbm = needed.dbm(every_hz)
    power_dbm = every_dbm[is_planned]
    rating_dbm = check_amplifier(context, every_hz, peak_power(manifest, every_dbm))
    valid = check_validations(context, [calibration], every_hz, usable_at(calibration, every_hz))
    sweep = sweep_table(manifest, frequency_hz, power_dbm, rating_dbm[is_planned]).assign(
        stirrer_steps=_calibrated_steps(calibration, frequency_hz), cell_valid=valid[is_planned]
    )
    _check_frequencies(context, logged_hz, frequency_hz, calibration, bool(own_hz.size))
    settings.check_dwell(context)
    if manifest.pulse_width_s:
        _check_pulses(context, table, manifest.pulse_width_s)
    else:
        settings.check_modulation(context, "warning")
    context.note("Neither the amplifier's saturation nor the EUT's fit in the chamber was checked.")
    publish_facts(context, frequency_hz, int(sweep["stirrer_steps"].sum()))
    return {
        "loading": table.assign(forward_power_dbm=power_dbm),
        "frequencies": sweep,
        "plan": sweep,
    }


def needed_power(context: Context[Immunity], source: Source) -> NeededPower:
    """The power that the chamber needs, also between the frequencies of its loading log."""
    manifest = context.manifest
    calibration = named_validation(context, manifest.validation[0], "reverberation-calibration")
    logged, _ = loading.read_loading(context, source)
    return _needed_power(manifest, calibration, logged)


def _needed_power(manifest: Immunity, calibration: Result, logged: pd.DataFrame) -> NeededPower:
    empty = calibration.table("calibration")
    low_hz = max(table["frequency_hz"].iloc[0] for table in (empty, logged))
    high_hz = min(table["frequency_hz"].iloc[-1] for table in (empty, logged))
    from_hz, to_hz = np.clip(manifest.range_hz, low_hz, high_hz).tolist()
    return NeededPower(
        ends_hz=(from_hz, to_hz),
        is_known=lambda at_hz: within(at_hz, low_hz, high_hz) & usable_at(calibration, at_hz),
        dbm=lambda at_hz: _power_dbm(manifest, empty, logged, at_hz),
        stirrer_steps=lambda at_hz: _calibrated_steps(calibration, at_hz),
    )


def _power_dbm(
    manifest: Immunity, empty: pd.DataFrame, logged: pd.DataFrame, frequency_hz: Floats
) -> Floats:
    """The forward power, with the normalised field and the loading factor each interpolated."""
    logged_hz = logged["frequency_hz"].to_numpy()
    empty_factor = loading.interpolated(empty, "antenna_validation_factor", logged_hz)
    loading_factor = logged["chamber_validation_factor"].to_numpy() / empty_factor
    power_w = power_for_field(
        manifest.field_v_per_m,
        loading.interpolated(empty, "normalised_field", frequency_hz),
        np.interp(frequency_hz, logged_hz, loading_factor),
    )
    return dbm(power_w)


def _calibrated_steps(calibration: Result, frequency_hz: Floats) -> "np.typing.NDArray[np.int64]":
    """Find the calibration's number of stirrer steps at each frequency.

    The field is the largest of a rotation, so the test needs at least as many steps.
    """
    table = calibration.table("calibration")
    known_hz, steps = table["frequency_hz"].to_numpy(), table["steps"].to_numpy()
    below = np.searchsorted(known_hz, frequency_hz * (1 + 1e-6)) - 1
    above = np.searchsorted(known_hz, frequency_hz * (1 - 1e-6))
    return np.asarray(np.maximum(steps[below], steps[above]), dtype=np.int64)


def _check_frequencies(
    context: Context[Immunity],
    logged_hz: Floats,
    tested_hz: Floats,
    calibration: Result,
    has_own_steps: bool,
) -> None:
    """Add the check `step`: the loading log must reach both ends of the range, with no gap.

    If the test's log has its own steps, `step_percent` applies to that log, in `run_coverage`.
    """
    manifest, findings = context.manifest, []
    low_hz, high_hz = manifest.range_hz
    remedy = "log the loading at every frequency of the test"
    if 0 < low_hz < logged_hz[0] / _REACH or logged_hz[-1] * _REACH < high_hz < np.inf:
        text = f"The loading log covers only {span(logged_hz[0], logged_hz[-1])} of the range."
        findings.append(
            Finding(
                "inconclusive",
                text,
                remedy,
                code="short_loading_log",
                key="loading",
                values={"from_hz": logged_hz[0], "to_hz": logged_hz[-1]},
            )
        )
    widest = float(100 * (np.diff(tested_hz) / tested_hz[:-1]).max(initial=0))
    is_stated = "step_percent" in manifest.model_fields_set
    known_hz = calibration.table("calibration")["frequency_hz"].to_numpy()
    skipped = np.searchsorted(known_hz, tested_hz[1:] * (1 - 1e-6))
    skipped -= np.searchsorted(known_hz, tested_hz[:-1] * (1 + 1e-6))
    wide = steps_too_wide(tested_hz, manifest.step_percent / 100) if is_stated else skipped > 1
    if has_own_steps:
        wide, is_stated = wide & (skipped > 1), False
    if wide.any():
        at = int(wide.argmax())
        than = f"{manifest.step_percent:g} %" if is_stated else "the calibration's steps"
        text = f"The step from {span(*tested_hz[at : at + 2])} is wider than {than}."
        key = "loading"
        if not (is_stated or has_own_steps):
            remedy, key = f"{remedy}, or state the test plan's step size", "step_percent"
        findings.append(
            Finding(
                "inconclusive" if is_stated else "warning",
                text,
                remedy,
                code="wide_step",
                key=key,
                values={"from_hz": tested_hz[at], "to_hz": tested_hz[at + 1]},
            )
        )
    subject = "The loading was logged at frequencies"
    if not has_own_steps:
        subject = "The test is on the frequencies of the loading log,"
    context.judge(
        "step",
        findings,
        f"{subject} at most {widest:.2g} % apart.",
        value=widest,
        bound=manifest.step_percent if is_stated else None,
        unit="%",
        clause=OWN_RULE,
    )


def _check_pulses(context: Context[Immunity], table: pd.DataFrame, width_s: float) -> None:
    """Add the check `time_constant`. In a slow chamber, a pulse does not reach its level."""
    manifest, time_s = context.manifest, table["time_constant_s"].to_numpy()
    if np.isnan(time_s).any():
        text = "The chamber's time constant is not known, so the pulses may not reach their level."
        remedy = (
            "state the antenna efficiency in the calibration, and the chamber's length, width "
            "and height"
        )
        context.judge(
            "time_constant",
            [Finding("inconclusive", text, remedy, code="time_constant_unknown")],
            "",
            clause=REVERBERATION,
        )
        return
    slow = time_s > manifest.pulse_rise_fraction * width_s
    where = f": {describe_ranges(table['frequency_hz'].to_numpy(), slow)}" if slow.any() else ""
    context.compare(
        "time_constant",
        (loading.percent(slow), "<=", manifest.loading_allowance_percent),
        f"The time constant is over {manifest.pulse_rise_fraction:g} of the pulse's width at "
        f"{loading.percent(slow):.0f} % of the frequencies{where}.",
        otherwise="inconclusive",
        remedy="add absorbers, and log the loading again",
        unit="%",
        clause=REVERBERATION,
    )
