"""The page of a `tls` campaign."""

import numpy as np

from emcflow.reports.blocks import Block, Curve, Plot, Section, Table
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.tls import Tls
from emcflow.schemas.result import Result

COUNTS: Counts = {
    "resonances": ("test frequencies near a resonance", "at most"),
}


def sections(result: Result) -> list[Section]:
    """Show the resonances and the excluded bands, and then the coupling to the vehicle."""
    found = [Section("Resonances and test frequencies", _resonances(result))]
    if result.has("coupling"):
        found.append(Section("Coupling to the vehicle", _coupling(result)))
    return found


def _sweep(result: Result, name: str) -> Curve | None:
    if not result.has("measurements"):
        return None
    rows = result.table("measurements").query("sweep == @name")
    return None if rows.empty else Curve("Measured", rows["frequency_hz"], rows["level_db"])


def _resonances(result: Result) -> list[Block]:
    calculated, excluded = result.table("resonances"), result.table("excluded_bands")
    spans = {"Excluded": list(zip(excluded["from_hz"], excluded["to_hz"], strict=True))}
    blocks: list[Block] = []
    if sweep := _sweep(result, "chamber"):
        measured = result.table("measured_resonances")
        peaks_hz = measured["frequency_hz"]
        level_db = np.interp(peaks_hz, np.asarray(sweep.x, float), np.asarray(sweep.y, float))
        curves = [sweep, Curve("Resonance", peaks_hz, level_db, "flagged")]
        columns = {
            "frequency_hz": "Frequency",
            "prominence_db": "Prominence (dB)",
            "nearest_mode": "Nearest calculated mode",
            "shift_percent": "Shift from it (%)",
        }
        blocks += [
            Plot(
                "Chamber resonances, measured between two short antennas",
                "Level (dB)",
                curves,
                log_x=False,
                spans=spans,
            ),
            Table("Measured resonances", measured, columns, {"prominence_db": 1}),
        ]
    elif not calculated.empty:
        counts = np.arange(1, len(calculated) + 1)
        curve = Curve("Calculated resonance", calculated["frequency_hz"], counts, "points")
        blocks.append(
            Plot(
                "Calculated resonances of the empty chamber",
                "Cumulative number of resonances",
                [curve],
                spans=spans,
            )
        )
    indices = {f"{side}_index": f"Along the {side}" for side in ("length", "width", "height")}
    return [
        *blocks,
        Table(
            "Excluded bands",
            excluded,
            {"from_hz": "From", "to_hz": "To", "skipped": "Test frequencies skipped"},
            max_rows=None,
            caption="The table test_frequencies lists those that remain.",
        ),
        Table(
            "Calculated resonances and their indices",
            calculated,
            {"frequency_hz": "Frequency", **indices},
            empty="None in the test range.",
            max_rows=50,
            caption="Half waves along each side of a metal box.",
        ),
    ]


def _coupling(result: Result) -> list[Block]:
    length_m = result.manifest(Tls).vehicle_length_m
    groups = [
        (f"c″ = {ratio:.3g}", rows)
        for ratio, rows in result.table("coupling").groupby("coupling_ratio")
    ]
    blocks: list[Block] = []
    if length_m:
        shares = [Curve(n, rows["frequency_hz"], 100 * rows["coupled_power"]) for n, rows in groups]
        title = f"Power coupled to a vehicle {length_m:g} m long"
        verdict = result.verdict("coupled_power")
        bounds = (
            {f"At most {verdict.bound:g} %": verdict.bound} if verdict and verdict.bound else {}
        )
        blocks.append(
            Plot(title, "Share of the line's power (%)", shares, log_x=False, bounds=bounds)
        )
    # The critical length grows without end towards low frequencies, where it does not matter.
    longest_m = 4 * max(length_m or 0, *(rows["critical_length_m"].min() for _, rows in groups))
    near = [(name, rows[rows["critical_length_m"] <= longest_m]) for name, rows in groups]
    blocks.append(
        Plot(
            "Critical length",
            "Length (m)",
            [Curve(name, rows["frequency_hz"], rows["critical_length_m"]) for name, rows in near],
            log_x=False,
            bounds={f"Vehicle {length_m:g} m": length_m} if length_m else {},
        )
    )
    if sweep := _sweep(result, "coupling"):
        blocks.append(Plot("Measured coupling", "Level (dB)", [sweep], log_x=False))
    columns = {
        "coupling_ratio": "c″",
        "source": "Source",
        "critical_frequency_hz": "Critical frequency",
    }
    return [*blocks, Table("Coupling ratios", result.table("coupling_ratios"), columns)]
