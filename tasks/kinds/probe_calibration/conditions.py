"""The conditions of a probe calibration that compare one number with an acceptance limit."""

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
_REQUESTS = {
    "probe_head_m": "state the size of the probe's head",
    "harmonics_below_db": "state how far the strongest harmonic is below the carrier",
    "monitor_change_db": "state the change of the monitor's reading, and its uncertainty",
    "monitor_uncertainty_db": "state the uncertainty of the monitor's reading",
    "uncertainty": "name an uncertainty budget",
    "volume": "measure the empty volume, and supply its log",
    "site.septum_height_m": "state the cell's septum height",
    "site.width_m": "state the cell's width, or name a validation",
}
"""What to do about each key that is not stated."""

Comparison: TypeAlias = tuple[float, Literal["under", "at most", "at least"], float, str]
"""Value, relation, acceptance limit and unit."""


def check_conditions(context: Context[ProbeCalibration]) -> Tables:
    """Judge every condition. One that cannot be checked for lack of data gives a warning."""
    manifest, measurements = context.manifest, context.tables["measurements"]
    head_m, height_m = manifest.probe_head_m, context.cell.septum_height_m
    change_db, uncertainty_db = manifest.monitor_change_db, manifest.monitor_uncertainty_db
    if head_m:
        check_condition(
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
        warn_unknown(
            context, "The size of the probe's head", "probe_head_m", "head_frequency", "head_size"
        )
    if head_m and height_m:
        comparison: Comparison = (head_m, "under", 0.1 * height_m, "m")
        check_condition(
            context,
            "head_size",
            "The probe's head",
            comparison,
            "use a cell whose septum height is over ten times the head's size",
        )
    elif head_m:
        warn_unknown(context, "The septum height", "site.septum_height_m", "head_size")
    check_condition(
        context,
        "vswr",
        "The cell's largest VSWR",
        (measurements["vswr"].max(), "under", 1.3, ""),
        "check both couplings and the cell's load, or leave out the mismatched frequencies",
    )
    if manifest.harmonics_below_db is None:
        warn_unknown(context, "The level of the harmonics", "harmonics_below_db", "harmonics")
    else:
        check_condition(
            context,
            "harmonics",
            "The suppression of the strongest harmonic",
            (manifest.harmonics_below_db, "at least", 20.0, "dB"),
            "filter the amplifier's output, or use a more powerful amplifier",
        )
    if change_db is None or uncertainty_db is None:
        key = "monitor_change_db" if change_db is None else "monitor_uncertainty_db"
        warn_unknown(context, "How much the probe disturbs the field", key, "perturbation")
    else:
        check_condition(
            context,
            "perturbation",
            "The monitor's change when the probe is inserted",
            (abs(change_db), "under", uncertainty_db, "dB"),
            "route the probe's cable at right angles to the field, or use a larger cell",
        )
    if manifest.uncertainty is None:
        warn_unknown(context, "The factors' uncertainty", "uncertainty", "uncertainty")
    _check_tem_range(context)
    return {}


def check_condition(
    context: Context[ProbeCalibration],
    check: str,
    subject: str,
    comparison: Comparison,
    remedy: str,
    *,
    blocked_by: str = "",
) -> None:
    """Compare a value with its acceptance limit. `blocked_by` is a check that prevents a pass."""
    value, relation, bound, unit = comparison
    excess = round(value - bound, 9)
    is_met = {"under": excess < 0, "at most": excess <= 0, "at least": excess >= 0}[relation]
    digits = next((n for n in range(4, 10) if f"{value:.{n}g}" != f"{bound:.{n}g}"), 4)
    shown, allowed = (f"{float(f'{n:.{digits}g}'):.10g} {unit}".strip() for n in (value, bound))
    detail = f"{subject} is {shown}, and must be {relation} {allowed}."
    cause = blocked_by.replace("_", " ")
    context.add_check(
        check,
        "fail" if not is_met else "inconclusive" if blocked_by else "pass",
        f"No pass can be given, because of the check {cause}. {detail}"
        if is_met and blocked_by
        else detail,
        remedy=f"correct the check {cause}" if is_met and blocked_by else remedy,
        follows=blocked_by if is_met else "",
        value=value,
        bound=bound,
        unit=unit,
        clause=CLAUSE,
    )


def warn_unknown(context: Context[ProbeCalibration], subject: str, key: str, *checks: str) -> None:
    """Warn in each check that needs `key`. Only the first check that asks for it is the cause."""
    for check in checks:
        cause = next((v.check for v in context.verdicts if v.key == key), "")
        detail = f"{subject} is unknown."
        context.add_check(
            check, "warning", detail, remedy=_REQUESTS[key], clause=CLAUSE, follows=cause, key=key
        )


def _check_tem_range(context: Context[ProbeCalibration]) -> None:
    """Check the TEM range. Above the cell's first cut-off, only a validation can show it."""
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
            key="validation",
        )
    else:
        key = "site.septum_height_m" if is_open else "site.width_m"
        warn_unknown(context, "The cell's TEM range", key, "tem_range")
