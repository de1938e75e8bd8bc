"""The page of a `harness-scan`."""

import numpy as np

from emcflow.physics.peaks import highest_peaks
from emcflow.reports.blocks import Basis, Block, Curve, Plot, Section, Spectrum, Table, Text
from emcflow.reports.pages.current_scan import current_section, curve, flags_table
from emcflow.reports.pages.limits import limit_curves
from emcflow.reports.pages.marks import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import POLARISATIONS

COUNTS: Counts = {
    ("calibration", "days"): ("days since the calibration", "at most"),
}


def sections(result: Result) -> list[Section]:
    """The field against the bands, the current behind it, and the K applied."""
    field = result.table("field")
    blocks: list[Block] = [
        Text(
            "This is a pre-compliance estimate, calculated from the current on the harness. It "
            "leaves out what the EUT's housing radiates, and does not replace a chamber test."
        ),
        _field_plot(result),
    ]
    if result.has("bands"):
        blocks.append(_bands(result))
    found = [Section("Predicted field", [*blocks, flags_table(field)]), current_section(result)]
    if "vertical_k_db" in field:
        factors = [c for p in POLARISATIONS for c in curve(p.capitalize(), field, f"{p}_k_db")]
        plot = Plot("K applied", "K (dB)", factors, caption="Prediction = calculated field − K.")
        found.append(Section("Chamber factor", [plot]))
    return found


def basis(result: Result) -> Basis:
    """What stands beside the verdict."""
    return Basis(
        "A pre-compliance prediction for a CISPR 25 chamber, from the current on the harness",
        "Not evaluated. Frequencies at which the prediction is unreliable are flagged.",
    )


def spectrum(result: Result) -> Spectrum:
    """For comparing."""
    field = result.table("field").rename(columns={"field_dbuv_m": "level_db"})
    field = field.filter(["frequency_hz", "level_db", "margin_db"]).dropna(subset="level_db")
    frequency_hz, level_db = field["frequency_hz"].to_numpy(), field["level_db"].to_numpy()
    peaks_hz = frequency_hz[highest_peaks(frequency_hz, level_db.__getitem__, 10, np.inf)].tolist()
    if result.has("bands"):
        peaks_hz += result.table("bands")["frequency_hz"].dropna().tolist()
    detector = str(result.facts.get("detector") or "peak")
    return Spectrum("Predicted field", "dBµV/m", {detector: field}, peaks_hz)


def _field_plot(result: Result) -> Plot:
    field = result.table("field")
    frequency_hz = field["frequency_hz"]
    # Joining spectral lines would draw a field where there is none.
    stated = any(result.record.inputs.manifest.get(k) for k in ("harmonics", "frequencies_hz"))
    lines = stated or result.facts["method"] != "casm-fd" or len(field) < 100
    curves = [
        Curve(name.capitalize(), frequency_hz, levels, "points" if lines else "line")
        for name in POLARISATIONS
        if (levels := field[f"{name}_dbuv_m"]).notna().any()
    ]
    curves += flagged_points("Not to be trusted", field[field["flags"] != ""], "field_dbuv_m")
    low_hz, high_hz = 0.9 * frequency_hz.iloc[0], 1.1 * frequency_hz.iloc[-1]
    return Plot(
        "Predicted field against the CISPR 25 bands",
        "Field (dBµV/m)",
        [*curves, *limit_curves(result, low_hz, high_hz)],
        caption="Below 30 MHz only the vertical field is judged.",
    )


def _bands(result: Result) -> Table:
    bands = result.table("bands")
    return Table(
        "Margins by band and detector",
        bands[bands["points"] > 0],
        {
            "start_hz": "From",
            "stop_hz": "To",
            "limit_detector": "Limit for",
            "frequency_hz": "Worst at",
            "level_db": "Level (dBµV/m)",
            "limit_db": "Limit (dBµV/m)",
            "margin_db": "Margin (dB)",
            "flagged": "Flagged",
            "status": "Status",
        },
        decimals=dict.fromkeys(("level_db", "limit_db", "margin_db"), 1),
        empty="No frequency of the scan lies in a band.",
        max_rows=None,
    )
