"""The predicted field: the calculated one, less the chamber's factor K."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import nearest
from emcflow.physics.harness.fingerprint import (
    ROD_BELOW_HZ,
    above_lower_neighbour,
    interpolate,
    touches,
)
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.chamber_calibration import ChamberCalibration
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import POLARISATIONS, join_flags, split_flags
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import SCAN_PAPER
from emcflow.tasks.common.current_scan.errors import error_shares, errors_table
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.rules.inheritance import inherited_findings
from emcflow.tasks.common.upstream.validation import valid_until
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.harness_scan.error_band import band_columns, calibrated_errors

_CLAUSE = f"{SCAN_PAPER}, eq. 5"
_NEARBY = 0.1  # of the frequency: farther from the calibration's, a resonance could hide
_STEEP_DB = 3.0  # what interpolating K may take from a level, against its lower neighbour
_BY_FREQUENCY = ("resonances", "polarisations", "trusted_frequencies")
"""Checks of a calibration that reach a scan as flags, at the frequencies that they concern."""


def matching_calibration(context: Context[HarnessScan]) -> Result | None:
    """The manifest's calibration, which must be of this chamber, geometry and ground model."""
    name = context.manifest.calibration
    if name is None:
        return None
    calibration = context.result(name, "chamber-calibration", key="calibration")
    if calibration.site_id != context.inputs.site_id:
        raise InputError(
            f'"{name}" calibrates {calibration.site_id}, not {context.inputs.site_id}',
            key="calibration",
            fix="name a calibration of this chamber; site is the chamber to predict for",
        )
    theirs = Setup.of(calibration.manifest(ChamberCalibration), calibration.site)
    ours = Setup.of(context.manifest, context.site)
    if calibration.table("calibration")["frequency_hz"].iloc[0] >= ROD_BELOW_HZ:
        theirs = replace(theirs, rod_m=ours.rod_m)  # no rod took part in it
    if difference := ours.difference(theirs):
        key, how = difference
        raise InputError(
            f'"{name}" does not hold for this scan: {how}',
            key="calibration",
            fix=f"name a calibration with the same {key}, or leave calibration out",
        )
    return calibration


def predict(context: Context[HarnessScan]) -> Tables:
    """Apply the chamber factor, publish `calibration`, and return `field` and `field_errors`."""
    calculated = context.tables["calculated_field"]
    field = calculated.drop(columns=["ground_model", "noise_allowance_db", "flags"])
    shares = error_shares(context.tables["field_errors"])
    flags = split_flags(calculated)
    if calibration := matching_calibration(context):
        for name, mask in _subtract_factors(field, calibration).items():
            flags[name] |= mask
        shares = calibrated_errors(context, calibration, field)
        _judge_calibration(context, calibration)
    else:
        _warn_uncalibrated(context)
    vertical = field["vertical_dbuv_m"]
    larger = np.fmax(vertical, field["horizontal_dbuv_m"])
    field["field_dbuv_m"] = np.where(field["frequency_hz"] < ROD_BELOW_HZ, vertical, larger)
    return {
        "field": field.assign(**band_columns(field, shares), flags=join_flags(flags)),
        "field_errors": errors_table(field["frequency_hz"].to_numpy(), shares),
    }


def _subtract_factors(field: pd.DataFrame, calibration: Result) -> dict[str, Bools]:
    """Correct `field` in place, and return the flags that the calibration adds."""
    frequency_hz, factors = field["frequency_hz"].to_numpy(), calibration.table("calibration")
    known_hz, known_flags = factors["frequency_hz"].to_numpy(), split_flags(factors)
    resonant = known_flags.pop("resonance")
    del known_flags["table-resonance"]  # the scan has that flag by its own frequencies
    flagged = np.any(list(known_flags.values()), axis=0)
    flags = {
        name: np.zeros(len(field), dtype=bool)
        for name in ("uncalibrated", "resonance", "weak-calibration", "sparse-calibration")
    }
    for polarisation in POLARISATIONS:
        known_db = factors[f"{polarisation}_db"].to_numpy()
        factor_db = interpolate(known_hz, known_db, frequency_hz)
        field[f"{polarisation}_k_db"] = factor_db
        field[f"{polarisation}_dbuv_m"] -= factor_db
        needed = (frequency_hz >= ROD_BELOW_HZ) | (polarisation == "vertical")
        flags["uncalibrated"] |= needed & np.isnan(factor_db)
        if (used := needed & ~np.isnan(factor_db)).any():
            has = ~np.isnan(known_db)
            steep = above_lower_neighbour(known_hz[has], known_db[has], frequency_hz) > _STEEP_DB
            flags["sparse-calibration"] |= used & _far(known_hz[has], frequency_hz)
            flags["weak-calibration"] |= used & touches(known_hz[has], flagged[has], frequency_hz)
            flags["resonance"] |= used & (
                steep | touches(known_hz[has], resonant[has], frequency_hz)
            )
    if field[["vertical_k_db", "horizontal_k_db"]].isna().all(axis=None):
        raise InputError(
            f'"{calibration.campaign}" covers {span(known_hz[0], known_hz[-1])}, and the scan '
            f"{span(frequency_hz[0], frequency_hz[-1])}",
            key="calibration",
            fix="name a calibration of these frequencies; K is never extrapolated",
        )
    return flags


def _far(known_hz: Floats, frequency_hz: Floats) -> Bools:
    return np.abs(known_hz[nearest(known_hz, frequency_hz)] - frequency_hz) > _NEARBY * frequency_hz


def _judge_calibration(context: Context[HarnessScan], calibration: Result) -> None:
    name, made, day = calibration.campaign, calibration.measured_on, context.manifest.date
    findings = inherited_findings(context, calibration, but=_BY_FREQUENCY)
    if not made:
        text = f"{name} has no date, so the age of its chamber factor is unknown."
        if day:
            findings.append(
                Finding("warning", text, f"state the date of {name}", code="undated_input")
            )
        else:
            context.note(text)
    if not Setup.of(context.manifest, context.site).symmetric:
        text = (
            "Harness or bench is not symmetric about the antenna, so K depends on the load, and "
            "cancels no error of the model."
        )
        remedy = "centre both on the antenna, or measure in the chamber"
        findings.append(Finding("warning", text, remedy, code="not_symmetric"))
    context.judge(
        "calibration",
        findings,
        f"The chamber factor K is from {name}{f', made on {made}' if made else ''}.",
        value=(day - made).days if made and day else None,
        bound=(valid_until(made) - made).days if made else None,
        unit="days",
        clause=_CLAUSE,
    )


def _warn_uncalibrated(context: Context[HarnessScan]) -> None:
    detail = "No chamber calibration is applied, so the chamber's own response is left out."
    if Setup.of(context.manifest, context.site).ground == "infinite":
        detail += (
            " Against a real table, an infinite ground reads about 6 dB high vertically and 20 dB "
            "low horizontally: state the table's size, or use a calibration."
        )
    remedy = "calibrate the chamber, and name that calibration"
    finding = Finding("warning", detail, remedy, code="no_calibration", key="calibration")
    context.judge("calibration", [finding], "", clause=_CLAUSE)
