"""Pearson's coefficient at each point, compared with the required minimum."""

import numpy as np
import pandas as pd

from emcflow.physics import fidelity
from emcflow.schemas.manifests.transient_fidelity import TransientFidelity
from emcflow.schemas.store_records import worst
from emcflow.schemas.wording import count, fixed, listing
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.pulses import COARSE
from emcflow.tasks.context import Context, Tables

_USUAL_MINIMUM = TransientFidelity.model_fields["min_correlation"].default


def correlate(context: Context[TransientFidelity]) -> Tables:
    """Compute the coefficients, and add the check `correlation`."""
    manifest, flaws = context.manifest, context.tables["records"]["flaws"]
    windows = context.tables["measurements"].groupby("point", observed=True, sort=False)
    correlation = np.array([fidelity.pearson(w["reference"], w["field"]) for _, w in windows])
    if np.median(correlation) < 0:
        correlation = -correlation
        context.note("The reference has the opposite sign to the grid's sensor; it is inverted.")
    if manifest.min_correlation < _USUAL_MINIMUM:
        context.note(
            f"The required correlation of {manifest.min_correlation:g} is below the usual "
            f"{_USUAL_MINIMUM}."
        )
    # Slow sampling hides a distortion, but does not cause one.
    failed = (correlation < manifest.min_correlation) & flaws.isin(["", COARSE]).to_numpy(bool)
    outside = any(v.check == "validated_range" and v.status != "pass" for v in context.verdicts)
    unknown = (flaws != "").to_numpy(dtype=bool) | outside
    correlations = pd.DataFrame(
        {
            "point": manifest.names,
            **{key: [getattr(p, key) for p in manifest.points] for key in ("x_m", "y_m", "z_m")},
            "correlation": correlation,
            "window_ns": windows["time_s"].max().to_numpy() * 1e9,
            "status": np.select([failed, unknown], ["fail", "inconclusive"], "pass"),
        }
    )
    _judge(context, correlations, cause="validated_range" if outside else "records")
    return {"correlations": correlations}


def _judge(context: Context[TransientFidelity], correlations: pd.DataFrame, cause: str) -> None:
    bound, status = context.manifest.min_correlation, worst(correlations["status"])
    failed = correlations[correlations["status"] == "fail"]
    deciding = correlations if failed.empty else failed
    lowest = deciding.iloc[int(np.argmin(deciding["correlation"]))]
    value = float(lowest["correlation"])
    margin = (
        f"{fixed(abs(value - bound), 3)} {'under' if value < bound else 'over'} the "
        f"required {bound:g}"
    )
    context.headline = (
        f"The lowest correlation is {value:.3f} at point {lowest['point']}, which is {margin}."
    )
    sentences = [context.headline]
    remedy = "keep the EUT away from the failing points, or use a slower pulse"
    if len(failed) > 1:
        sentences.append(f"{len(failed)} of {count(len(correlations), 'point')} fail.")
    if inverted := list(correlations.loc[correlations["correlation"] < -bound, "point"]):
        sentences.append(f"The pulse is inverted at {listing(inverted)}.")
        remedy = "check whether the sensor was turned over, and record again"
    if status == "inconclusive":
        remedy = f"correct the check {cause.replace('_', ' ')}"
        sentences.insert(
            0, f"No pass can be given, because of the check {cause.replace('_', ' ')}."
        )
    context.add_check(
        "correlation",
        status,
        " ".join(sentences),
        remedy=remedy,
        value=value,
        bound=bound,
        clause=f"{DRAFT}, Annex I",
        role="conclusion",
        follows=cause if status == "inconclusive" else "",
    )
