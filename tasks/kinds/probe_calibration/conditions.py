"""The conditions of a probe calibration that each hold one number against its bound."""

from typing import Literal, TypeAlias

import numpy as np

from emcflow.physics import probes
from emcflow.physics.constants import SPEED_OF_LIGHT
from emcflow.schemas.manifests.probe_calibration import ProbeCalibration
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.upstream.validation import check_validation
from emcflow.tasks.context import Context, Tables

CLAUSE = f"{DRAFT}, Annex E"
STATE_HEIGHT = "state the site's septum_height_m"

Comparison: TypeAlias = tuple[float, Literal["under", "at most", "at least"], float, str]
"""Value, relation, bound and unit."""


def check_conditions(context: Context[ProbeCalibration]) -> Tables:
    """Judge every condition. One that the manifest gives nothing for is a warning."""
    manifest, measurements = context.manifest, context.tables["measurements"]
    head_m, height_m = manifest.probe_head_m, context.cell.septum_height_m
    change_db, uncertainty_db = manifest.monitor_change_db, manifest.monitor_uncertainty_db
    if head_m:
        bounded(
            context,
            "head_frequency",
            "The highest frequency, at which the probe's head may not exceed a quarter wavelength,",
            (
                measurements["frequency_hz"].max() / 1e6,
                "at most",
                probes.highest_frequency(head_m) / 1e6,
                "MHz",
            ),
            "end the sweeps at that frequency",
        )
    else:
        unknown(
            context,
            "The size of the probe's head",
            "state probe_head_m",
            "head_frequency",
            "head_size",
        )
    if head_m and height_m:
        comparison: Comparison = (head_m, "under", 0.1 * height_m, "m")
        bounded(
            context,
            "head_size",
            "The probe's head",
            comparison,
            "use a cell whose septum height is over ten times the head's size",
        )
    elif head_m:
        unknown(context, "The septum height", STATE_HEIGHT, "head_size")
    bounded(
        context,
        "vswr",
        "The cell's largest VSWR",
        (measurements["vswr"].max(), "under", 1.3, ""),
        "check both couplings and the cell's load, or leave out the mismatched frequencies",
    )
    if manifest.harmonics_below_db is None:
        unknown(context, "The level of the harmonics", "state harmonics_below_db", "harmonics")
    else:
        bounded(
            context,
            "harmonics",
            "The suppression of the strongest harmonic",
            (manifest.harmonics_below_db, "at least", 20.0, "dB"),
            "filter the amplifier's output, or use a stronger one",
        )
    if change_db is None or uncertainty_db is None:
        remedy = "state monitor_change_db and monitor_uncertainty_db"
        unknown(context, "How much the probe disturbs the field", remedy, "perturbation")
    else:
        bounded(
            context,
            "perturbation",
            "The monitor's change when the probe goes in",
            (abs(change_db), "under", uncertainty_db, "dB"),
            "lead the probe's cable across the field, or use a larger cell",
        )
    if manifest.uncertainty is None:
        unknown(
            context,
            "The factors' uncertainty",
            "set the key uncertainty to a budget",
            "uncertainty",
        )
    _check_tem_range(context)
    return {}


def bounded(
    context: Context[ProbeCalibration],
    check: str,
    subject: str,
    comparison: Comparison,
    remedy: str,
    *,
    doubt: str = "",
) -> None:
    """Publish a value against its bound. `doubt` names an unsettled check that bars its pass."""
    value, relation, bound, unit = comparison
    excess = round(value - bound, 9)
    holds = {"under": excess < 0, "at most": excess <= 0, "at least": excess >= 0}[relation]
    digits = next((n for n in range(4, 10) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 4)
    shown, allowed = (f"{float(f'{n:.{digits}g}'):.10g} {unit}".strip() for n in (value, bound))
    detail = f"{subject} is {shown}, and must be {relation} {allowed}."
    context.add_check(
        check,
        "fail" if not holds else "inconclusive" if doubt else "pass",
        f"No pass can be given until {doubt} is settled. {detail}" if holds and doubt else detail,
        remedy=f"settle the check {doubt}" if holds and doubt else remedy,
        follows=doubt if holds else "",
        value=value,
        bound=bound,
        unit=unit,
        clause=CLAUSE,
    )


def unknown(context: Context[ProbeCalibration], subject: str, remedy: str, *checks: str) -> None:
    """Warn in each check that lacks a fact. Only the first check that asks for it is the cause."""
    for check in checks:
        cause = next((v.check for v in context.verdicts if v.remedy == remedy), "")
        detail = f"{subject} is unknown."
        context.add_check(check, "warning", detail, remedy=remedy, clause=CLAUSE, follows=cause)


def _check_tem_range(context: Context[ProbeCalibration]) -> None:
    """Under the first cut-off any cell is in its TEM range. Above, only a validation shows it."""
    cell, reference = context.cell, context.manifest.validation
    frequency_hz = np.unique(context.tables["measurements"]["frequency_hz"].to_numpy())
    is_open = cell.type == "stripline"
    across_m = cell.septum_height_m if is_open else cell.width_m
    cutoff_hz = SPEED_OF_LIGHT / (2 * across_m) if across_m else np.inf
    if reference:
        ranges = context.result(reference, "cell-validation", key="validation").table(
            "usable_ranges"
        )
        low_hz = 0.0 if ranges.empty else min(cutoff_hz, ranges["from_hz"].min())
        check_validation(context, reference, frequency_hz, judged=frequency_hz >= low_hz)
    elif cell.ports == 1:
        context.note(
            "Every frequency must lie in the cell's TEM range: name its validation to show that."
        )
    elif across_m:
        context.compare(
            "tem_range",
            (frequency_hz[-1], "<=", cutoff_hz),
            f"The calibration reaches {hertz(frequency_hz[-1])}, and the cell carries higher modes "
            f"from {hertz(float(f'{cutoff_hz:.4g}'))}.",
            otherwise="inconclusive",
            remedy="use a smaller cell there, or name a validation that covers those frequencies",
            unit="Hz",
            clause=CLAUSE,
        )
    else:
        remedy = STATE_HEIGHT if is_open else "state the site's width_m, or name a validation"
        unknown(context, "The cell's TEM range", remedy, "tem_range")
