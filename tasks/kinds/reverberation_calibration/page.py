"""The page of a `reverberation-calibration`."""

import numpy as np
import pandas as pd

from emcflow.physics.reverberation import EXCEPTION_DB
from emcflow.reports.blocks import Block, Curve, Facts, Plot, Section, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.schemas.result import Result
from emcflow.schemas.tables.reverberation_calibration import SIGMAS
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.validations import page as validations

States = dict[str, pd.DataFrame]
_AXES = dict(zip(SIGMAS, ("σx", "σy", "σz", "σ of all"), strict=True))


def sections(result: Result) -> list[Section]:
    """Show the uniformity, every exception, and the factors that tests use."""
    manifest, states = result.manifest(ReverberationCalibration), States()
    for state, name in (("Empty", "calibration"), ("Loaded", "loaded")):
        if result.has(name):
            states[state] = result.table(name)
    spans = validations.unusable_spans(states["Empty"])
    spreads = [_spread(state, table, spans) for state, table in states.items()]
    return [
        Section("Uniformity", [_overview(result, states["Empty"]), *spreads]),
        Section("Exceptions and failures", [_exceptions(states)]),
        Section("Calibration factors", _factors(states)),
        Section("Decay and stirring", _stirring(states)),
        validations.standing_section(manifest, "IEC 61000-4-21"),
    ]


def _overview(result: Result, empty: pd.DataFrame) -> Facts:
    facts = result.facts
    lowest_hz, loading = facts["lowest_usable_hz"], facts.get("largest_loading")

    def extent(column: str) -> str:
        return " to ".join(map(str, dict.fromkeys((empty[column].min(), empty[column].max()))))

    return Facts(
        {
            "Usable range": validations.usable_words(result),
            "Lowest usable frequency": hertz(float(lowest_hz)) if lowest_hz else "none was found",
            "Positions": extent("positions"),
            "Stirrer steps": extent("steps"),
            "Largest loading": f"{10 * np.log10(float(loading)):.1f} dB (median)"
            if loading
            else "not measured",
            "Antenna efficiency": str(facts["antenna_efficiency"] or "not stated"),
            "Probe correction": str(facts.get("probe_correction", "none")),
        }
    )


def _spread(state: str, table: pd.DataFrame, spans: dict[str, list[tuple[float, float]]]) -> Plot:
    frequency_hz, largest = table["frequency_hz"], table[list(SIGMAS)].max(axis=1)
    is_judged = table["status"] != "not judged"
    bound_db = table["sigma_bound_db"].where(is_judged)
    flagged = table.assign(largest=largest)[table["status"].isin(["exception", "fail"])]
    return Plot(
        f"Spread of the largest field: {state.lower()}",
        "σ (dB)",
        [
            *(Curve(name, frequency_hz, table[column]) for column, name in _AXES.items()),
            Curve("Acceptance limit", frequency_hz, bound_db, "limit"),
            Curve(
                "Acceptance limit for exceptions", frequency_hz, bound_db + EXCEPTION_DB, "limit"
            ),
            *flagged_points("Exception or failure", flagged, "largest"),
        ],
        spans=spans,
        caption="" if is_judged.all() else "Above ten times the start frequency, σ is not judged.",
    )


def _exceptions(states: States) -> Table:
    rows = pd.concat(table.assign(state=state) for state, table in states.items())
    return Table(
        "Frequencies at which σ exceeds the acceptance limit",
        rows[rows["status"].isin(["exception", "fail"])],
        {"frequency_hz": "Frequency", "state": "Chamber"}
        | {column: f"{name} (dB)" for column, name in _AXES.items()}
        | {"sigma_bound_db": "Acceptance limit (dB)", "status": "Status"},
        max_rows=None,
    )


def _curves(states: States, column: str, name: str = "", *, in_db: bool = False) -> list[Curve]:
    return [
        Curve(
            f"{name}, {state.lower()}" if name else state,
            table["frequency_hz"],
            10 * np.log10(table[column]) if in_db else table[column],
        )
        for state, table in states.items()
    ]


def _factors(states: States) -> list[Block]:
    empty = {"Empty": states["Empty"]}
    transfers = _curves(states, "antenna_validation_factor", "AVF", in_db=True)
    transfers += _curves(empty, "insertion_loss", "IL", in_db=True)
    blocks: list[Block] = [
        Plot(
            "Antenna validation factor and insertion loss",
            "Received over forward power (dB)",
            transfers,
        ),
        Plot("Largest field for 1 W", "ē (V/m)", _curves(states, "normalised_field")),
    ]
    if "Loaded" in states:
        loading = _curves({"Largest loading": states["Empty"]}, "largest_loading", in_db=True)
        blocks.append(Plot("Largest loading", "AVF empty over loaded (dB)", loading))
    return blocks


def _stirring(states: States) -> list[Block]:
    empty, blocks = states["Empty"], list[Block]()
    if empty["quality_factor"].notna().any():
        timed = {s: t.assign(time_us=1e6 * t["time_constant_s"]) for s, t in states.items()}
        blocks += [
            Plot("Quality factor", "Q (dB)", _curves(states, "quality_factor", in_db=True)),
            Plot("Time constant", "τ (µs)", _curves(timed, "time_us")),
        ]
    steps = Curve("Stirrer steps", empty["frequency_hz"], empty["steps"], "faint")
    samples = Plot(
        "Independent samples in a stirrer rotation",
        "Samples",
        [*_curves(states, "independent_samples"), steps],
        caption="From the field's autocorrelation, for information.",
    )
    return [*blocks, samples]
