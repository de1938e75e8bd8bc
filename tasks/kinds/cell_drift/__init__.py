"""The steps of a `cell-drift` campaign."""

import numpy as np
import pandas as pd

from emcflow.schemas.manifests.cell_drift import CellDrift
from emcflow.schemas.sites import Site
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.inheritance import only_consult
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.kinds.cell_drift.comparison import Comparison, compare
from emcflow.tasks.kinds.cell_drift.series import read_measurement


def drift(context: Context[CellDrift]) -> Tables:
    """Compare each measurement with its baseline, and judge the newest of each subject."""
    only_consult(context)
    site = _site(context)
    measurements = [read_measurement(result) for result in context.upstream.values()]
    comparisons = compare(measurements, site.changed, context.manifest.tolerance_hz)
    comparisons.sort(key=lambda c: (c.measurement.subject, c.baseline.date, c.baseline.campaign))
    context.facts["drift_bound_db"] = site.drift_bound_db
    if site.changed and any(m.date < site.changed for m in measurements):
        context.note(
            f"The {context.facility} was changed on {site.changed}, so each series starts again."
        )
    _judge(context, comparisons)
    if not comparisons:
        return {}
    frames = [
        pd.DataFrame(
            {
                "series": _series(comparison),
                "member": comparison.measurement.campaign,
                "frequency_hz": comparison.frequency_hz,
                "drift_db": comparison.drift_db,
            }
        )
        for comparison in comparisons
    ]
    summary = pd.DataFrame([_row(comparison, site.drift_bound_db) for comparison in comparisons])
    return {"drift": pd.concat(frames), "summary": summary.astype({"largest_sigma_db": float})}


def _site(context: Context[CellDrift]) -> Site:
    assert context.site, "the manifest needs one"
    return context.site


def _series(comparison: Comparison) -> str:
    return f"{comparison.measurement.subject}, since {comparison.baseline.date}"


def _row(comparison: Comparison, tolerance_db: float) -> dict[str, object]:
    drift_db = comparison.drift_db
    return {
        "series": _series(comparison),
        "member": comparison.measurement.campaign,
        "date": comparison.measurement.date.isoformat(),
        "baseline": comparison.baseline.campaign,
        "points": len(drift_db),
        "mean_drift_db": float(drift_db.mean()) if drift_db.size else np.nan,
        "largest_drift_db": comparison.largest_db,
        "largest_at_hz": comparison.largest_at_hz,
        "largest_sigma_db": comparison.measurement.largest_sigma_db,
        "flagged": abs(comparison.largest_db) > tolerance_db,
    }


def _judge(context: Context[CellDrift], comparisons: list[Comparison]) -> None:
    tolerance_db, changed = _site(context).drift_bound_db, _site(context).changed
    current = [c for c in comparisons if changed is None or c.measurement.date >= changed]
    by_date = sorted(current, key=lambda c: (c.measurement.date, c.measurement.campaign))
    newest = list({c.measurement.subject: c for c in by_date}.values())
    compared = [c for c in newest if c.drift_db.size]

    reasons = [c.why_not_compared for c in newest if c.why_not_compared]
    reasons += [
        f"{own.campaign} has exactly the same levels as {other.campaign}: one is a copy."
        for own in (c.measurement for c in newest)
        for other in (c.measurement for c in comparisons)
        if other.date != own.date and own.is_copy_of(other)
    ]
    if not compared and not reasons:
        since = f" since the change of {changed}" if changed else ""
        reasons = [
            "Drift needs two validations, or two checks with one reference source, and the "
            f"{context.facility} has neither{since}."
        ]
    context.add_check(
        "comparable",
        "warning" if reasons else "pass",
        " ".join(reasons) or f"Drift is tracked over {count(len(comparisons), 'measurement')}.",
        remedy="repeat the measurement with the set-up of its baseline, or exclude it",
        clause=OWN_RULE,
        key="exclude",
    )
    validations = "field_factor_drift" if context.facility == "cell" else "validation_drift"
    for check, is_validation in ((validations, True), ("reference_source_drift", False)):
        if own := [c for c in compared if c.measurement.is_validation == is_validation]:
            worst = max(own, key=lambda c: abs(c.largest_db))
            context.add_check(
                check,
                "warning" if abs(worst.largest_db) > tolerance_db else "pass",
                f"{worst.measurement.campaign} is {worst.largest_db:+.2f} dB from "
                f"{worst.baseline.campaign} at {hertz(worst.largest_at_hz)}, which is its largest "
                "drift.",
                remedy="check connectors and absorbers, and validate again",
                value=abs(worst.largest_db),
                bound=tolerance_db,
                unit="dB",
                clause="Bound set by the lab",
            )
    judged = {c.measurement.campaign for c in compared}
    beyond = [c.measurement.campaign for c in comparisons if abs(c.largest_db) > tolerance_db]
    if earlier := [campaign for campaign in beyond if campaign not in judged]:
        context.note(f"Earlier measurements exceeded the tolerance: {', '.join(earlier)}.")
    largest = max((c.largest_db for c in compared), key=abs, default=None)
    context.headline = (
        "There is nothing to compare yet."
        if largest is None
        else f"The largest drift in the newest measurements is {largest:+.2f} dB, with a "
        f"tolerance of {tolerance_db:g} dB."
    )


STEPS = (Step("drift", drift),)
