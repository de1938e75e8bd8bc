"""Mistakes that leave σ as it is, and spoil the factors that tests rest on."""

import numpy as np

from emcflow.physics.reverberation import field_from_power
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.tasks.common.clauses import OWN_RULE, REVERBERATION
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.sweep_step import check_steps
from emcflow.tasks.context import Context, Tables

_AGREEMENT_DB = 6.0
_USUAL_EFFICIENCY = 0.8
_MIN_LOADING = 1.05
_WIDEST_STEP = 0.25


def check_plausibility(context: Context[ReverberationCalibration]) -> Tables:
    """The verdicts `power_balance`, `loading` and `sweep_step`."""
    frequency_hz = context.tables["calibration"]["frequency_hz"].to_numpy()
    _check_balance(context)
    _check_loading(context)
    check_steps(context, frequency_hz, _WIDEST_STEP, "25 %", OWN_RULE, "warning")
    return {}


def _check_balance(context: Context[ReverberationCalibration]) -> None:
    """Probe and antenna see one field, and no more power can arrive than was sent."""
    efficiency = context.manifest.antenna_efficiency or _USUAL_EFFICIENCY
    remedy = "check the units, forward_coupling_db and received_loss_db"
    findings, worst_db = [], 0.0
    for state, name in (("empty", "calibration"), ("loaded", "loaded")):
        if (table := context.tables.get(name)) is None:
            continue
        frequency_hz = table["frequency_hz"].to_numpy()
        if (gains := table["antenna_validation_factor"].to_numpy() >= 1).any():
            where = describe_ranges(frequency_hz, gains)
            text = f"In the {state} chamber, more power is received than is sent at {where}."
            findings.append(Finding("inconclusive", text, remedy))
        ideal = field_from_power(frequency_hz, table["insertion_loss"].to_numpy(), efficiency)
        excess_db = float(np.median(20 * np.log10(table["normalised_field"] / ideal)))
        worst_db = max(worst_db, abs(excess_db))
        if abs(excess_db) > _AGREEMENT_DB:
            text = (
                f"In the {state} chamber, the probe reads {abs(excess_db):.0f} dB "
                f"{'more' if excess_db > 0 else 'less'} than the received power implies."
            )
            findings.append(Finding("warning", text, remedy))
    context.judge(
        "power_balance",
        findings,
        f"The probe's field and the received power agree within {worst_db:.1f} dB, in the median.",
        value=worst_db,
        bound=_AGREEMENT_DB,
        unit="dB",
        clause=OWN_RULE,
    )


def _check_loading(context: Context[ReverberationCalibration]) -> None:
    loading = context.tables["calibration"]["largest_loading"].dropna()
    if loading.empty:
        text = "Only the empty chamber was logged, so no EUT that absorbs is covered."
        finding = Finding("warning", text, "log it with absorbers too, and name that as loaded")
        context.judge("loading", [finding], "", clause=REVERBERATION)
        return
    median = context.facts["largest_loading"] = float(loading.median())
    context.compare(
        "loading",
        (median, ">=", _MIN_LOADING),
        f"The empty chamber receives a median of {median:.3g} times the loaded one's power.",
        otherwise="inconclusive",
        remedy="check that empty and loaded are not swapped, and are two measurements",
        clause=OWN_RULE,
    )
