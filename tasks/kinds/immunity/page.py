"""The page of an `immunity` test."""

import pandas as pd

from emcflow.reports.blocks import Basis, Block, Curve, Facts, Plot, Section, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.schemas.result import Result
from emcflow.schemas.wording import count, span
from emcflow.tasks.common.stirring.page import loading_sections

_CRITERIA = {
    "A": "A: performs within its specification",
    "B": "B: recovers by itself",
    "C": "C: recovers with an operator's help",
    "D": "D: does not recover",
}

COUNTS: Counts = {
    "orientations": ("orientations in the plan", "exactly"),
    ("performance", "unacceptable effects"): ("effects beyond the criterion", "at most"),
    ("run_coverage", "steps missing"): ("planned steps missing from the log", "at most"),
}


def sections(result: Result) -> list[Section]:
    """Show the outcome, the plan, and the comparison of the run with the plan."""
    found = [Section("Test plan", _plan(result))]
    if result.has("effects"):
        found.insert(0, Section("Performance", _performance(result)))
    if result.has("run"):
        found.append(Section("Logged run", _run(result)))
    manifest = result.manifest(Immunity)
    longest_s = manifest.pulse_width_s and manifest.pulse_width_s * manifest.pulse_rise_fraction
    return found + loading_sections(result, manifest, longest_s)


def basis(result: Result) -> Basis:
    """State the decision rule, also for a plan that has no files yet."""
    return Basis(
        decision_rule="The EUT passes if no effect is beyond its criterion. "
        "The level is not raised for uncertainty."
    )


def _performance(result: Result) -> list[Block]:
    manifest = result.manifest(Immunity)
    facts = {
        "Performance level": manifest.performance_level,
        "Required criterion": _CRITERIA.get(manifest.criterion or "", "not given"),
        "Worst behaviour observed": _CRITERIA[str(result.facts["criterion_observed"])],
    }
    columns = {
        "description": "Effect",
        "from_hz": "From",
        "to_hz": "To",
        "side": "Side",
        "polarisation": "Polarisation",
        "duration_s": "Duration (s)",
        "criterion": "Criterion",
        "status": "Verdict",
    }
    effects = result.table("effects")
    return [Facts(facts), Table("Effects", effects, columns, empty="None observed.", max_rows=None)]


def _plan(result: Result) -> list[Block]:
    manifest, sweep = result.manifest(Immunity), result.table("frequencies")
    frequency_hz, expanded_db = sweep["frequency_hz"], result.facts.get("expanded_uncertainty_db")
    minutes = float(result.facts["duration_s"] or 0) / 60
    modulation = f"{manifest.modulation_percent:g} % AM at 1 kHz"
    if manifest.pulse_width_s:
        modulation = f"in pulses of {1e6 * manifest.pulse_width_s:g} µs"
    frequencies = count(frequency_hz.nunique(), "frequency", "frequencies")
    facts: dict[str, str | None] = {"Level": f"{manifest.field_v_per_m:g} V/m, {modulation}"}
    if manifest.loading:
        facts["Sweep"] = f"{span(frequency_hz.min(), frequency_hz.max())}, {frequencies}"
        facts["Stirrer steps"] = ", ".join(map(str, sweep["stirrer_steps"].unique()))
    else:
        steps = f"in steps of {manifest.step_percent:g} %"
        facts["Sweep"] = f"{span(manifest.from_hz, manifest.to_hz)} {steps}, {frequencies}"
        facts["Sides"] = ", ".join(manifest.sides)
        facts["Polarisations"] = ", ".join(result.table("plan")["polarisation"].unique())
    facts["Dwell"] = f"{manifest.dwell_s:g} s; {minutes:.0f} min in all"
    facts["Expanded uncertainty"] = f"{expanded_db:.2f} dB (k = 2)" if expanded_db else None
    if "polarisation" not in sweep:
        return [Facts(facts), _power_plot("Forward power", sweep)]
    planes = sweep.groupby("polarisation", observed=True)
    return [Facts(facts), *(_power_plot(f"Forward power, {plane}", rows) for plane, rows in planes)]


def _power_plot(title: str, sweep: pd.DataFrame) -> Plot:
    frequency_hz = sweep["frequency_hz"]
    curves = [Curve("Unmodulated", frequency_hz, sweep["forward_power_dbm"])]
    if sweep["modulation_percent"].any():
        curves.append(Curve("Modulation peaks", frequency_hz, sweep["peak_power_dbm"]))
    if sweep["headroom_db"].notna().any():
        rating_dbm = sweep["peak_power_dbm"] + sweep["headroom_db"]
        curves.append(Curve("Amplifier rating", frequency_hz, rating_dbm, "limit"))
    curves += flagged_points("Facility not valid", sweep[~sweep["cell_valid"]], "forward_power_dbm")
    return Plot(title, "Forward power (dBm)", curves)


def _run(result: Result) -> list[Block]:
    run = result.table("run")
    by_frequency = run.groupby("frequency_hz")["excess_db"]
    lowest, highest = by_frequency.min(), by_frequency.max()
    curves = [Curve("Mean of each stirrer rotation", lowest.index, lowest)]
    if "side" in run:
        curves = [
            Curve("Lowest of the orientations", lowest.index, lowest),
            Curve("Highest", highest.index, highest, "faint"),
        ]
    columns = {
        "frequency_hz": "Frequency",
        "side": "Side",
        "polarisation": "Polarisation",
        "excess_db": "Deviation from the plan (dB)",
        "dwell_s": "Dwell (s)",
        "outcome": "Outcome",
    }
    columns = {name: heading for name, heading in columns.items() if name in run}
    return [
        Plot("Logged minus planned power", "Difference (dB)", curves, bounds={"Plan": 0.0}),
        Table("Steps that do not meet the plan", run[run["outcome"] != "tested"], columns),
    ]
