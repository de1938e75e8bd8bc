"""The tolerances of a small facility (IEC 61000-4-20, C.2.2), judged on the given waveforms."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.schemas.manifests.hemp import CROSS_COMPONENTS, Hemp
from emcflow.schemas.store_records import worst
from emcflow.schemas.wording import fixed, listing
from emcflow.tasks.common.pulses import CLIPPED, COARSE, ENDS_EARLY, NOISY, STARTS_LATE
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.hemp.completeness import CLAUSE
from emcflow.tasks.kinds.hemp.measures import OTHERS_FLAWED

_IDEAL_WIDTH_NS = 22.98
_DECIMALS = {"ns": 2, "%": 1, "Ω": 0, "V/m": 0}
_ROUNDING = 1e-7  # relative: a value on the edge of its tolerance is inside

_WORDING = {
    "peak_field": ("The peak", "set the generator's voltage for the level"),
    "rise_time": ("The rise time", "adjust the generator's switch"),
    "monotonic_rise": ("The fall during the rise", "check the generator's switch and the feed"),
    "width": ("The width", "adjust the generator's decay"),
    "pre_pulse": ("The pre-pulse", "adjust the generator's switch"),
    "reflection": ("The reflection", "improve the termination"),
    "cross_components": ("The cross component", "align the sensors, or narrow the test volume"),
    "wave_impedance": ("Peak E over peak H", "check both sensors' factors and the termination"),
}
"""For each check, its subject and what to do if it fails."""


@dataclass(frozen=True)
class Tolerance:
    """A range for a column of `pulses`, and the flaws that make its value unreliable."""

    check: str
    column: str
    unit: str
    low: float
    high: float
    invalidated_by: tuple[str, ...] = ()
    needs: tuple[str, ...] = ("ey",)
    """Without a valid signal in all of these, a point can fail but cannot pass."""
    scatter: str | None = None
    """The column of its standard deviation. An excess under three of those does not fail."""


_SHAPE = (
    Tolerance(
        "rise_time", "rise_time_ns", "ns", 2.0, 2.5, (NOISY, COARSE), scatter="rise_time_scatter_ns"
    ),
    Tolerance("width", "width_ns", "ns", 25.0, 30.0),
    Tolerance("pre_pulse", "pre_pulse_percent", "%", -math.inf, 7.0, (NOISY,)),
    Tolerance("reflection", "reflection_percent", "%", -math.inf, 10.0, (NOISY, ENDS_EARLY)),
    Tolerance(
        "cross_components",
        "cross_percent",
        "%",
        -math.inf,
        10.0,
        (NOISY, OTHERS_FLAWED),
        needs=CROSS_COMPONENTS,
    ),
    Tolerance("wave_impedance", "wave_impedance_ohm", "Ω", 327, 427, (OTHERS_FLAWED,), ("hx",)),
)


def check_tolerances(context: Context[Hemp]) -> Tables:
    """Add one check for each tolerance."""
    level = context.manifest.level_v_per_m
    context.facts["level_v_per_m"] = level
    if "pulses" not in context.tables:
        return {}
    peak = Tolerance("peak_field", "peak_v_per_m", "V/m", level, 2 * level)
    statuses = [_judge(context, tolerance) for tolerance in (peak, *_SHAPE)]
    statuses.append(_check_monotonic(context))

    pulses = context.tables["pulses"]
    if (pulses["width_ns"] - _IDEAL_WIDTH_NS).abs().min() < 1:
        context.note(
            f"The ideal pulse of eq. C.1 is itself {_IDEAL_WIDTH_NS} ns wide, so it fails the "
            "draft's tolerance of 27.5 ± 2.5 ns. The tolerance is applied as written."
        )
    if context.manifest.facility == "large":
        context.note("Apart from the spectrum, the tolerances are those of a small facility.")
    return {"pulses": pulses.assign(status=pd.concat(statuses).groupby(level=0).agg(worst))}


def has_flaw(pulses: pd.DataFrame, *flaws: str) -> "pd.Series[bool]":
    """Mark the points with one of `flaws`, or with a flaw that invalidates every parameter."""
    return pulses["flaws"].str.contains("|".join((CLIPPED, STARTS_LATE, *flaws))).astype(bool)


def _judge(context: Context[Hemp], tolerance: Tolerance) -> "pd.Series[str]":
    pulses, low, high = context.tables["pulses"], tolerance.low, tolerance.high
    values = pulses[tolerance.column]
    bounds = pd.Series(np.where(low - values > values - high, low, high), index=pulses.index)
    excess = (values - bounds).where(bounds == high, bounds - values) / bounds
    allowed = f"the range of {low:g} to {high:g}" if low > 0 else f"the maximum of {high:g}"
    slack = 3 * pulses[tolerance.scatter] / bounds if tolerance.scatter else 0.0
    judged = pulses.assign(value=values, bound=bounds, excess=excess, slack=slack)
    return _publish(context, tolerance, judged, f"{allowed} {tolerance.unit}")


def _check_monotonic(context: Context[Hemp]) -> "pd.Series[str]":
    pulses = context.tables["pulses"]
    dip, bound = pulses["edge_dip_percent"], pulses["edge_dip_bound_percent"]
    judged = pulses.assign(value=dip, bound=bound, excess=dip / bound - 1, slack=0.0)
    tolerance = Tolerance("monotonic_rise", "edge_dip_percent", "%", 0, 0, (NOISY, COARSE))
    return _publish(context, tolerance, judged, "what noise explains")


def _publish(
    context: Context[Hemp], tolerance: Tolerance, judged: pd.DataFrame, allowed: str
) -> "pd.Series[str]":
    """Judge points with a `value`, its nearest `bound` and its `excess`; return their statuses.

    The excess, and the `slack` that noise explains, are relative to the bound.
    """
    records, unit = context.tables["records"], tolerance.unit
    needed = records[records["component"].isin(tolerance.needs)]
    present = needed["point"].value_counts().reindex(judged["point"], fill_value=0).to_numpy()
    unknown = has_flaw(judged, *tolerance.invalidated_by) | judged["value"].isna()
    failed = ~unknown & (judged["excess"] > judged["slack"] + _ROUNDING)
    marginal = ~unknown & ~failed & (judged["excess"] > _ROUNDING)
    causes = {
        "components": present < len(tolerance.needs),
        "signal_level": judged["point"].isin(needed.loc[needed["doubted"], "point"]).to_numpy(),
        "records": (unknown & (judged["flaws"] != "")).to_numpy(dtype=bool),
    }
    undecided = unknown | np.any(list(causes.values()), axis=0)
    statuses = np.select([failed, undecided | marginal], ["fail", "inconclusive"], "pass")

    subject, remedy = _WORDING[tolerance.check]
    sentences, value, bound, follows = [], None, None, ""
    if not (candidates := judged[failed if failed.any() else ~unknown]).empty:
        deciding = candidates.iloc[int(np.argmax(candidates["excess"]))]
        value, bound = float(deciding["value"]), float(deciding["bound"])
        side = "outside" if deciding["excess"] > _ROUNDING else "inside"
        margin = fixed(round(abs(value - bound), 9), _DECIMALS[unit])
        sentences.append(
            f"{subject} at {deciding['point']} is {value:.{_DECIMALS[unit]}f} {unit}, "
            f"which is {margin} {unit} {side} {allowed}."
        )
    if failed.sum() > 1:
        sentences.append(f"It is out of tolerance at {listing(list(judged.loc[failed, 'point']))}.")
    if marginal.any():
        points = listing(list(judged.loc[marginal, "point"]))
        sentences.append(f"Noise could explain the excess at {points}.")
    if undecided.any():
        text = f"{subject} cannot be determined at {listing(list(judged.loc[undecided, 'point']))}."
        sentences.insert(len(sentences) if (failed | marginal).any() else 0, text)
    if marginal.any() and not failed.any():
        remedy = "average several pulses to reduce the noise"
    elif not failed.any():
        follows = next((check for check, points in causes.items() if points.any()), "")
        remedy = "record every component from 30 ns before the pulse to 250 ns after it"
    context.add_check(
        tolerance.check,
        worst(statuses.tolist()),
        " ".join(sentences),
        remedy=remedy,
        value=value,
        bound=bound,
        unit=unit,
        clause=CLAUSE,
        follows=follows,
    )
    return pd.Series(statuses, index=judged.index)[present > 0]
