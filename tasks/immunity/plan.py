"""Frequencies, powers and orientations for a test level."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.probes import watts
from emcflow.physics.sampling import step_count, stepped_frequencies
from emcflow.readers.data import Column, Correction
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifest_limits import STEPS
from emcflow.schemas.manifests.immunity import POLARISATIONS, SIDES, Immunity
from emcflow.schemas.records import Status
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz, span
from emcflow.tasks.clauses import DRAFT
from emcflow.tasks.context import Context, Finding, Tables
from emcflow.tasks.rules.eut_fit import check_fit
from emcflow.tasks.sweeps import probe_logs
from emcflow.tasks.sweeps.ranges import describe_ranges
from emcflow.tasks.upstream.budget import expanded_at
from emcflow.tasks.upstream.validation import CLAUSE as VALIDATION_CLAUSE
from emcflow.tasks.upstream.validation import check_validation

CLAUSE = f"{DRAFT}, B.4 and B.6"
MIN_DWELL_S, ADVISED_DWELL_S = 0.5, 1.0
_LEVELLING_DB = 0.5
_RATED = Column("rated_power", "dBm", ("rating", "power", "p1db", "output power"))


def make_plan(context: Context[Immunity]) -> Tables:
    """The plan, and whether cell and amplifier can carry it out."""
    manifest = context.manifest
    validation = context.result(manifest.validation, "cell-validation", key="validation")
    steps = (manifest.from_hz, manifest.to_hz, manifest.step_percent / 100)
    STEPS.require(step_count(*steps), "from_hz")
    stepped = stepped_frequencies(*steps)
    frequency_hz = np.unique(np.append(stepped, manifest.extra_frequencies_hz))
    power_dbm = _forward_power(context, validation, frequency_hz)
    peak_dbm = power_dbm + 20 * np.log10(1 + manifest.modulation_percent / 100)
    sweep = pd.DataFrame(
        {
            "frequency_hz": frequency_hz,
            "field_v_per_m": manifest.field_v_per_m,
            "forward_power_dbm": power_dbm,
            "forward_power_w": watts(power_dbm),
            "peak_power_dbm": peak_dbm,
            "modulation_percent": manifest.modulation_percent,
            "dwell_s": manifest.dwell_s,
            "headroom_db": _check_amplifier(context, frequency_hz, peak_dbm),
            "cell_valid": check_validation(context, manifest.validation, frequency_hz),
        }
    )
    _check_saturation(context, validation, frequency_hz, peak_dbm)
    _check_settings(context, validation)
    if manifest.uncertainty:
        expanded_db = expanded_at(context, manifest.uncertainty, frequency_hz)
        context.facts["expanded_uncertainty_db"] = expanded_db.max()
    plan = pd.concat(sweep.assign(side=s, polarisation=p) for s, p in manifest.orientations)
    context.facts |= {
        "test_field_v_per_m": manifest.field_v_per_m,
        "duration_s": plan["dwell_s"].sum(),
    }
    return {"frequencies": sweep, "plan": plan[["side", "polarisation", *sweep.columns]]}


def _forward_power(context: Context[Immunity], validation: Result, frequency_hz: Floats) -> Floats:
    if not validation.has("test_power"):
        message = f'"{validation.campaign}" measured no field'
        raise InputError(message, key="validation", fix="name a validation with a grid of points")
    table = validation.table("test_power")
    one_volt = table[table["field_v_per_m"] == 1]
    known_hz = one_volt["frequency_hz"].to_numpy()
    try:
        power_dbm = Correction("", known_hz, one_volt["forward_power_dbm"].to_numpy()).at(
            frequency_hz
        )
    except InputError:
        raise InputError(
            f"the validation covers {span(known_hz[0], known_hz[-1])}, and the test "
            f"{span(frequency_hz[0], frequency_hz[-1])}",
            key="validation",
            fix="set from_hz and to_hz inside it; power is never extrapolated",
        ) from None
    return power_dbm + 20 * float(np.log10(context.manifest.field_v_per_m))


def _check_amplifier(context: Context[Immunity], frequency_hz: Floats, peak_dbm: Floats) -> Floats:
    """Publish the verdict on the amplifier, and return its headroom."""
    manifest = context.manifest
    if manifest.amplifier_rating:
        log = probe_logs.read_sweep(context, manifest.amplifier_rating, [_RATED])
        table = Correction(log.path, log.numbers["frequency"], log.numbers["rated_power"])
        rating_dbm = table.at(frequency_hz)
    elif manifest.amplifier_rating_w:
        rating_dbm = np.full_like(peak_dbm, 30 + 10 * np.log10(manifest.amplifier_rating_w))
    else:
        needed_w = watts(peak_dbm).max()
        detail = f"The peaks need {needed_w:.3g} W, and the amplifier's rating is not given."
        remedy = "state amplifier_rating_w"
        context.verdict(
            "amplifier", "warning", detail, remedy=remedy, value=needed_w, unit="W", clause=CLAUSE
        )
        return np.full_like(peak_dbm, np.nan)
    headroom_db = rating_dbm - peak_dbm
    tightest, short = int(headroom_db.argmin()), headroom_db < 0
    context.verdict(
        "amplifier",
        "fail" if short.any() else "pass",
        f"The modulation's peaks exceed the rating at {describe_ranges(frequency_hz, short)}."
        if short.any()
        else f"The amplifier's smallest headroom is {headroom_db[tightest]:.1f} dB at "
        f"{hertz(frequency_hz[tightest])}.",
        remedy="use a stronger amplifier, or a lower level",
        value=watts(peak_dbm)[tightest],
        bound=watts(rating_dbm)[tightest],
        unit="W",
        clause=CLAUSE,
    )
    return headroom_db


def _check_saturation(
    context: Context[Immunity], validation: Result, frequency_hz: Floats, peak_dbm: Floats
) -> None:
    """The validation's amplifier check vouches for powers up to those that it was made at."""
    recheck = "add a saturation check at the plan's peak powers to the validation"
    checks = [r for r in (validation, *context.later.values()) if r and r.has("saturation")]
    findings, doubtful = [], np.zeros(len(frequency_hz), dtype=bool)
    if not validation.has("saturation"):
        findings.append(Finding("warning", "The validation has no saturation check.", recheck))
    for result in checks:
        table = result.table("saturation")
        at, known = np.log(frequency_hz), np.log(table["frequency_hz"].to_numpy())
        inside = (at >= known[0] - 1e-3) & (at <= known[-1] + 1e-3)
        saturated, erratic = (
            inside & (np.interp(at, known, (table["status"] == word).to_numpy(dtype=float)) > 0)
            for word in ("fail", "warning")
        )
        checked_dbm = np.interp(at, known, table["forward_power_dbm"].to_numpy())
        wide = np.append(np.diff(known) > np.log(2), False)[np.searchsorted(known, at) - 1]
        unproven = ~inside | wide | (peak_dbm > checked_dbm + _LEVELLING_DB)
        faults: list[tuple[Status, Bools, str, str]] = [
            ("inconclusive", saturated, "found the amplifier saturated", "use a stronger one")
        ]
        if result is validation:
            faults.append(("warning", unproven, "has no check at the plan's power", recheck))
            faults.append(("warning", erratic, "shows too large a fall in power", recheck))
        for status, mask, words, remedy in faults:
            if (mask := mask & ~doubtful).any():
                text = f"{result.campaign} {words} at {describe_ranges(frequency_hz, mask)}."
                findings.append(Finding(status, text, remedy))
                doubtful |= mask
    context.judge(
        "saturation",
        findings,
        "The amplifier was shown to be linear at the plan's peak powers.",
        value=int(np.count_nonzero(doubtful)) if checks else None,
        bound=0,
        unit="frequencies",
        clause=VALIDATION_CLAUSE,
    )


def _check_settings(context: Context[Immunity], validation: Result) -> None:
    manifest, full = context.manifest, len(SIDES) * len(POLARISATIONS)
    context.compare(
        "step",
        (manifest.step_percent, "<=", 1),
        f"The step is {manifest.step_percent:g} %, and may be at most 1 %.",
        otherwise="fail",
        remedy="test in steps of 1 %",
        unit="%",
        clause=CLAUSE,
    )
    too_short = manifest.dwell_s < MIN_DWELL_S
    context.compare(
        "dwell",
        (manifest.dwell_s, ">=", MIN_DWELL_S if too_short else ADVISED_DWELL_S),
        f"The dwell is {manifest.dwell_s:g} s, where 0.5 s is the least and 1 s is advised.",
        otherwise="fail" if too_short else "warning",
        remedy="test with 1 s",
        unit="s",
        clause=CLAUSE,
    )
    context.compare(
        "orientations",
        (len(manifest.orientations), "==", full),
        f"The plan has {len(manifest.orientations)} of the {full} orientations of a full test.",
        otherwise="inconclusive",
        remedy="turn four sides to the wave, each in two polarisations",
        unit="orientations",
        clause=CLAUSE,
    )
    context.compare(
        "modulation",
        (manifest.modulation_percent, "==", 80),
        f"The modulation is {manifest.modulation_percent:g} %, and must be 80 % AM at 1 kHz.",
        otherwise="inconclusive",
        remedy="test with that modulation",
        unit="%",
        clause=CLAUSE,
    )
    if manifest.eut_dimensions_m:
        check_fit(context, max(manifest.eut_dimensions_m), manifest.eut_position_m, validation)
    else:
        context.note("No eut_dimensions_m is given: the EUT's fit in the cell was not checked.")
