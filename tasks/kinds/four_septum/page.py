"""The page of a `four-septum` campaign."""

import pandas as pd

from emcflow.reports.blocks import Block, Curve, Facts, Heatmap, Plot, Section, Style, Table
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.four_septum import FourSeptum
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz

_NAMES = {
    "reflection": "Reflection",
    "adjacent": "Adjacent coupling",
    "opposite": "Opposite coupling",
    "through": "Through",
}
_FLOOR_DB = -60

COUNTS: Counts = {
    ("measured_coverage", "plates"): ("plates measured", "at least"),
    "resonances": ("resonances in the working band", "at most"),
}


def sections(result: Result) -> list[Section]:
    """Show the calculated cell, and then any measurement, design sweep and rotating field."""
    found = [Section("Calculated cell", _design(result))]
    for title, table, blocks in (
        ("Measured cell", "comparison", _comparison),
        ("Design sweep", "sweep", _sweep),
        ("Rotating field", "drive_tones", _rotation),
    ):
        if result.has(table):
            found.append(Section(title, blocks(result)))
    return found


def _highest(
    rows: pd.DataFrame, column: str, style: Style = "line", suffix: str = ""
) -> list[Curve]:
    """For each kind of coupling, the highest of its S-parameters at each frequency."""
    curves = []
    for coupling, name in _NAMES.items():
        level_db = rows[rows["coupling"] == coupling].groupby("frequency_hz")[column].max()
        if not level_db.empty:
            curves.append(Curve(name + suffix, level_db.index, level_db.clip(_FLOOR_DB), style))
    return curves


def _millimetres(result: Result, fact: str) -> str:
    return f"{float(result.facts[fact] or 0) * 1e3:.4g} mm"


def _design(result: Result) -> list[Block]:
    manifest, facts = result.manifest(FourSeptum), result.facts
    chosen = "" if manifest.septum_width_m else ", the best of the sweep"
    return [
        Plot(
            "Calculated S-parameters of the cell",
            "Magnitude (dB)",
            _highest(result.table("s_parameters"), "magnitude_db"),
            log_x=False,
            caption=f"The higher of a plate's two ends. Nulls are cut off at {_FLOOR_DB} dB.",
        ),
        Facts(
            {
                "Side and length": f"{manifest.side_m * 1e3:g} mm, {manifest.length_m * 1e3:g} mm",
                "Plate width and spacing": f"{_millimetres(result, 'septum_width_m')}, "
                f"{_millimetres(result, 'septum_spacing_m')}{chosen}",
                "Field at the centre": f"{facts['field_factor']:.3g} V/m for 1 W on each of two "
                "opposite plates",
                "Higher modes from": hertz(round(float(facts["cutoff_hz"] or 0), -6)),
            }
        ),
        Table(
            "Modes",
            result.table("modes"),
            {
                "mode": "Mode",
                "impedance_ohm": "Impedance (Ω)",
                "error_ohm": "Grid error (Ω)",
                "capacitance_pf_per_m": "Capacitance (pF/m)",
            },
            decimals={"error_ohm": 3},
            caption="A: all plates alike, and in parallel. B: alternating. C and D: in pairs.",
        ),
    ]


def _comparison(result: Result) -> list[Block]:
    rows, resonances = result.table("comparison"), result.table("resonances")
    bands = list(zip(resonances["from_hz"], resonances["to_hz"], strict=True))
    return [
        Plot(
            "Measured against calculated",
            "Magnitude (dB)",
            _highest(rows, "measured_db")
            + _highest(rows, "calculated_db", "faint", ", calculated"),
            log_x=False,
            spans={"Resonance": bands} if bands else {},
            caption="The highest of the measured S-parameters of each kind.",
        ),
        Table(
            "Resonances",
            resonances,
            {
                "frequency_hz": "Frequency",
                "from_hz": "From",
                "to_hz": "To",
                "size": "Size, linear",
                "parameter": "Strongest in",
            },
        ),
    ]


def _sweep(result: Result) -> list[Block]:
    designs = result.table("sweep")
    sized = designs.assign(
        width=designs["septum_width_m"] * 1e3, spacing=designs["septum_spacing_m"] * 1e3
    )
    margins = sized[~sized["matched"]].pivot(index="spacing", columns="width", values="margin_db")
    for_each_width = sized.groupby("width")["margin_db"].idxmax()
    sweep = result.manifest(FourSeptum).sweep
    by_field = sweep and sweep.goal == "field" and (designs["margin_db"] >= 0).any()
    merit = "strongest field of those that meet the design goals" if by_field else "greatest margin"
    columns = {
        "width": "Width (mm)",
        "spacing": "Spacing (mm)",
        "reflection_db": "Reflection (dB)",
        "adjacent_db": "Adjacent (dB)",
        "opposite_db": "Opposite (dB)",
        "margin_db": "Margin (dB)",
        "field_factor": "V/m for 1 W",
        "best": "Best",
    }
    return [
        Heatmap(
            "Smallest margin to the design goals, at a quarter wavelength",
            margins.columns,
            margins.index,
            margins.to_numpy(),
            y_label="Spacing (mm)",
            z_label="Margin (dB)",
            x_label="Plate width (mm)",
        ),
        Table(
            "The best spacing for each width",
            sized[sized["best"] | sized.index.isin(for_each_width)],
            columns,
            dict.fromkeys(columns, 1),
            caption=f"The best design has the {merit}.",
        ),
    ]


def _rotation(result: Result) -> list[Block]:
    tones = result.table("drive_tones")
    blocks: list[Block] = []
    if result.has("envelopes"):
        envelopes = result.table("envelopes")
        time_ms = envelopes["time_s"] * 1e3
        curves = [Curve(f"{axis} probe", time_ms, envelopes[axis]) for axis in "xy"]
        total = Curve("Whole field", time_ms, (envelopes["x"] ** 2 + envelopes["y"] ** 2) ** 0.5)
        blocks.append(
            Plot("Envelopes", "Field relative to its RMS", [*curves, total], x_label="Time (ms)")
        )
    # The two tones differ in the seventh digit, which a prefixed frequency would round away.
    exact = tones.assign(exact=[f"{value / 1e6:.6f}" for value in tones["frequency_hz"]])
    columns = {
        "port": "Port",
        "exact": "Frequency (MHz)",
        "power_dbm": "Forward power (dBm)",
        "phase_deg": "Phase (°)",
    }
    rotation = result.manifest(FourSeptum).rotation
    title = f"Drive tones for {rotation.field_v_per_m:g} V/m" if rotation else "Drive tones"
    caption = "Phases are those of cosines at a common time zero. The far ends take 50 Ω loads."
    return [*blocks, Table(title, exact, columns, {"phase_deg": 0}, caption=caption)]
