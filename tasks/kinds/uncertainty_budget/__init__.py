"""The steps of an `uncertainty-budget` campaign."""

import pandas as pd

from emcflow.schemas.errors import Problems
from emcflow.schemas.manifest_limits import DRAWS
from emcflow.schemas.manifests.uncertainty_budget import UncertaintyBudget
from emcflow.tasks.context import Context, Step, Tables
from emcflow.tasks.kinds.uncertainty_budget import checks, totals
from emcflow.tasks.kinds.uncertainty_budget.bands import Curve, ranges
from emcflow.tasks.kinds.uncertainty_budget.lines import entries_of, input_key
from emcflow.tasks.kinds.uncertainty_budget.measured import measured_curve


def budget(context: Context[UncertaintyBudget]) -> Tables:
    """Evaluate every input in every band, and combine them."""
    manifest = context.manifest
    curves = _curves(context)
    bands = ranges(manifest, list(curves.values()))
    checks.require_allowed_size(manifest, bands)
    checks.require_omitted_lines_exist(manifest, bands)
    sized = [(band, entries_of(context, band, curves)) for band in bands]
    DRAWS.require(manifest.trials * sum(len(entries) for _, entries in sized), "trials")
    totals.require_correlated_inputs_exist(manifest, [entries for _, entries in sized])

    inputs, rows = [], []
    for band, entries in sized:
        correlation = totals.correlation_matrix(manifest, entries)
        inputs += totals.input_rows(band, entries, correlation)
        rows.append(totals.summary_row(manifest, band, entries, correlation))
    summary = pd.DataFrame(rows)

    checks.judge_totals(context, summary)
    checks.judge_template(context, sized)
    checks.judge_validations(context)
    checks.name_facility(context, [entry for _, entries in sized for entry in entries])
    if curves and not manifest.bands:
        context.note(f"The budget applies from {bands[0].name}, which its measured inputs cover.")
    purposes = {band.template.purpose for band in bands if band.template}
    context.facts["purpose"] = purposes.pop() if len(purposes) == 1 else None
    context.facts["expanded_db"] = float(summary["expanded_db"].max())
    context.headline = "Expanded uncertainty (k = 2): {}.".format(
        ", ".join(f"{row['expanded_db']:.2f} dB ({row['band']})" for row in rows)
    )
    return {"inputs": pd.DataFrame(inputs), "summary": summary}


def _curves(context: Context[UncertaintyBudget]) -> dict[int, Curve]:
    """Read the measured curves, by the index of their input."""
    curves = {}
    with Problems() as problems:
        for index, line in enumerate(context.manifest.inputs):
            with problems.catch():
                if curve := measured_curve(context, line, input_key(context.manifest, index)):
                    curves[index] = curve
    return curves


STEPS = (Step("budget", budget),)
