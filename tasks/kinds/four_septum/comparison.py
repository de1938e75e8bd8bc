"""Compare the built cell with its design goals and its line model, and find its resonances."""

import numpy as np
import pandas as pd

from emcflow.physics import four_septum
from emcflow.physics.bands import band_of, merge_bands
from emcflow.physics.constants import wavenumber
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.four_septum import FourSeptum
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import FOUR_SEPTUM_PAPER, OWN_RULE
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.four_septum.design import (
    CHECKS,
    OTHER_GOAL,
    against_goal,
    band_top_hz,
    goals_db,
)
from emcflow.tasks.kinds.four_septum.paths import PATH, check_coverage, check_paths

_RESONANCE_SIZE = 0.05  # linear: a dip of 0.45 dB in transmission
_MIN_STEPS_PER_RIPPLE = 24


def compare(context: Context[FourSeptum]) -> Tables:
    """Judge the measurements inside the working band; list resonances wherever they are."""
    if "measurements" not in context.tables:
        return {}
    comparison = _beside_model(context)
    resonances = _resonances(comparison, context.manifest.length_m)
    bands_hz = resonances[["from_hz", "to_hz"]].to_numpy()
    comparison["resonant"] = band_of(comparison["frequency_hz"].to_numpy(), bands_hz) >= 0

    in_band = comparison[comparison["frequency_hz"] <= band_top_hz(context)]
    invalid = check_paths(context, in_band)
    check_coverage(context, comparison, in_band)
    _check_levels(context, in_band)
    _check_agreement(context, in_band[~in_band["resonant"] & ~in_band["file"].isin(invalid)])
    _check_resonances(context, resonances, in_band)
    return {"comparison": comparison, "resonances": resonances}


def _beside_model(context: Context[FourSeptum]) -> pd.DataFrame:
    measured = context.tables["measurements"]
    frequency_hz, row = np.unique(measured["frequency_hz"], return_inverse=True)
    s = four_septum.s_matrix(
        context.tables["modes"]["impedance_ohm"].to_numpy(),
        wavenumber(frequency_hz) * context.manifest.length_m,
    )
    calculated = np.abs(s[row, measured["to_port"] - 1, measured["from_port"] - 1])
    return measured[["file", "frequency_hz", "to_port", "from_port", "coupling"]].assign(
        measured_db=measured["magnitude_db"],
        calculated_db=four_septum.decibels(calculated),
        difference=np.hypot(measured["real"], measured["imaginary"]) - calculated,
    )


def _resonances(comparison: pd.DataFrame, length_m: float) -> pd.DataFrame:
    """The narrow features of all traces, with those that overlap taken as one."""
    features = []
    for (file, to_port, from_port), trace in comparison.groupby(PATH, observed=True):
        frequency_hz = trace["frequency_hz"].to_numpy()
        indices, sizes, bands_hz = four_septum.narrow_features(
            frequency_hz, trace["difference"].to_numpy(), length_m, _RESONANCE_SIZE
        )
        columns = {
            "frequency_hz": frequency_hz[indices],
            "from_hz": bands_hz[:, 0],
            "to_hz": bands_hz[:, 1],
            "size": sizes,
        }
        features.append(
            pd.DataFrame(columns).assign(file=str(file), parameter=f"S{to_port}{from_port}")
        )
    found = pd.concat(features, ignore_index=True)
    merged_hz = merge_bands(found[["from_hz", "to_hz"]].to_numpy())
    strongest = found["size"].groupby(band_of(found["frequency_hz"].to_numpy(), merged_hz)).idxmax()
    return found.loc[strongest].assign(from_hz=merged_hz[:, 0], to_hz=merged_hz[:, 1])


def _place(row: "pd.Series[float]") -> str:
    return f"S{row['to_port']}{row['from_port']} at {hertz(row['frequency_hz'])}"


def _check_levels(context: Context[FourSeptum], in_band: pd.DataFrame) -> None:
    goals = goals_db(context.manifest.bounds, measured=True)
    for (name, check), goal_db in zip(CHECKS.items(), goals, strict=True):
        rows = in_band[in_band["coupling"] == name]
        worst = None if rows.empty else rows.iloc[int(np.argmax(rows["measured_db"]))]
        level_db = np.nan if worst is None else float(worst["measured_db"])
        context.add_check(
            f"measured_{check}",
            "fail" if level_db > goal_db else "pass",
            f"No {check.replace('_', ' ')} is measured in the working band."
            if worst is None
            else f"{_place(worst)} measures {against_goal(level_db, goal_db)}. It is the highest "
            f"{check.replace('_', ' ')} in the working band.",
            remedy="measure it"
            if worst is None
            else f"check the loads, tapers and plates and measure again, {OTHER_GOAL}",
            value=level_db,
            bound=goal_db,
            unit="dB",
            clause=FOUR_SEPTUM_PAPER,
            role="conclusion",
            follows="measured_coverage" if worst is None else "",
            key=None if worst is None else f"bounds.{name}_db",
        )


def _check_agreement(context: Context[FourSeptum], rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    worst = rows.iloc[int(np.argmax(rows["difference"].abs()))]
    difference, bound = abs(float(worst["difference"])), context.manifest.bounds.model_difference
    context.compare(
        "model_agreement",
        (difference, "<=", bound),
        f"Away from resonances, {_place(worst)} measures {worst['measured_db']:.1f} dB where the "
        f"model gives {worst['calculated_db']:.1f} dB. That is their largest difference.",
        otherwise="warning",
        remedy="check the port numbers, the loads and the cell's length",
        clause=OWN_RULE,
        key="length_m",
    )


def _check_resonances(
    context: Context[FourSeptum], resonances: pd.DataFrame, in_band: pd.DataFrame
) -> None:
    inside = int((resonances["frequency_hz"] <= band_top_hz(context)).sum())
    findings, passed = [], "No resonance lies in the working band."
    if not resonances.empty:
        first = hertz(resonances["frequency_hz"].iloc[0])
        passed += f" The first is at {first}."
        context.headline = f"{context.headline.rstrip('.')}; first resonance at {first}."
        if inside:
            text = f"The working band contains {count(inside, 'resonance')}, from {first}."
            findings.append(
                Finding(
                    "warning",
                    text,
                    "damp it, or end the working band below it",
                    code="resonance_in_band",
                    key="max_frequency_hz",
                    values={"resonances": inside},
                )
            )
    step_hz = in_band.groupby(PATH, observed=True)["frequency_hz"].diff().max()
    needed_hz = four_septum.ripple_hz(context.manifest.length_m) / _MIN_STEPS_PER_RIPPLE
    if not step_hz <= needed_hz:
        text = "The frequencies lie too far apart to show a resonance."
        remedy = f"measure in steps under {needed_hz / 1e6:.2g} MHz"
        findings.append(
            Finding(
                "inconclusive",
                text,
                remedy,
                code="wide_steps",
                values={"needed_step_hz": needed_hz},
            )
        )
    context.judge(
        "resonances",
        findings,
        passed,
        value=inside,
        bound=0,
        clause=FOUR_SEPTUM_PAPER,
        follows="measured_coverage" if in_band.empty else "",
    )
