"""Checks for mistakes that do not change σ, but make the calibration factors wrong."""

import numpy as np

from emcflow.physics.reverberation import field_from_power
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.tasks.common.clauses import OWN_RULE, REVERBERATION
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.sweep_step import check_steps
from emcflow.tasks.context import Context, Tables

_AGREEMENT_DB = 6.0
_USUAL_EFFICIENCY = 0.8
_MIN_LOADING = 1.05
_WIDEST_STEP = 0.25


def check_plausibility(context: Context[ReverberationCalibration]) -> Tables:
    """Add the checks `power_balance`, `loading` and `sweep_step`."""
    frequency_hz = context.tables["calibration"]["frequency_hz"].to_numpy()
    _check_balance(context)
    _check_loading(context)
    check_steps(context, frequency_hz, _WIDEST_STEP, "25 %", OWN_RULE, "warning")
    return {}


def _check_balance(context: Context[ReverberationCalibration]) -> None:
    """Check that probe and antenna agree, and that less power is received than is sent."""
    efficiency = context.manifest.antenna_efficiency or _USUAL_EFFICIENCY
    remedy = "check the units, the forward coupling factor and the loss in the receive path"
    findings, worst_db = [], 0.0
    for state, name in (("empty", "calibration"), ("loaded", "loaded")):
        if (table := context.tables.get(name)) is None:
            continue
        frequency_hz = table["frequency_hz"].to_numpy()
        if (gains := table["antenna_validation_factor"].to_numpy() >= 1).any():
            where = describe_ranges(frequency_hz, gains)
            text = f"In the {state} chamber, more power is received than is sent at {where}."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    remedy,
                    code="power_gain",
                    key="forward_coupling_db",
                    values={"state": state, **affected(frequency_hz, gains)},
                )
            )
        ideal = field_from_power(frequency_hz, table["insertion_loss"].to_numpy(), efficiency)
        excess_db = float(np.median(20 * np.log10(table["normalised_field"] / ideal)))
        worst_db = max(worst_db, abs(excess_db))
        if abs(excess_db) > _AGREEMENT_DB:
            text = (
                f"In the {state} chamber, the probe reads {abs(excess_db):.0f} dB "
                f"{'more' if excess_db > 0 else 'less'} than the received power implies."
            )
            findings.append(
                Finding(
                    "warning",
                    text,
                    remedy,
                    code="probe_disagrees",
                    key="received_loss_db",
                    values={"state": state, "excess_db": excess_db},
                )
            )
    context.judge(
        "power_balance",
        findings,
        f"The probe's field and the received power agree within {worst_db:.1f} dB (median).",
        value=worst_db,
        bound=_AGREEMENT_DB,
        unit="dB",
        clause=OWN_RULE,
    )


def _check_loading(context: Context[ReverberationCalibration]) -> None:
    loading = context.tables["calibration"]["largest_loading"].dropna()
    if loading.empty:
        text = (
            "Only the empty chamber was logged, so the calibration covers no EUT that absorbs "
            "power."
        )
        finding = Finding(
            "warning",
            text,
            "supply a log of the chamber loaded with absorbers",
            code="no_loaded_log",
            key="loaded",
        )
        context.judge("loading", [finding], "", clause=REVERBERATION)
        return
    median = context.facts["largest_loading"] = float(loading.median())
    context.compare(
        "loading",
        (median, ">=", _MIN_LOADING),
        f"The empty chamber receives a median of {median:.3g} times the loaded one's power.",
        otherwise="inconclusive",
        remedy="check that the empty and the loaded log are separate measurements, and are not "
        "swapped",
        clause=OWN_RULE,
        key="loaded",
    )
