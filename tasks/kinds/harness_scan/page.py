"""The page of a `harness-scan`."""

import numpy as np

from emcflow.physics.peaks import highest_peaks
from emcflow.reports.blocks import Band, Basis, Block, Curve, Plot, Section, Spectrum, Table, Text
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.limit_lines import limit_curves
from emcflow.reports.wording import Counts
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import ERROR_CAUSES, POLARISATIONS
from emcflow.tasks.common.current_scan.page import current_section, curve, flags_table
from emcflow.tasks.kinds.harness_scan.page_sources import sources_section

COUNTS: Counts = {
    ("calibration", "days"): ("days since the calibration", "at most"),
}
_DEEPEST_DB = 20.0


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
    if result.has("field_errors"):
        blocks.append(_errors_plot(result))
    found = [
        Section("Predicted field", [*blocks, flags_table(field)]),
        sources_section(result),
        current_section(result),
    ]
    if "vertical_k_db" in field:
        factors = [c for p in POLARISATIONS for c in curve(p.capitalize(), field, f"{p}_k_db")]
        plot = Plot("K applied", "K (dB)", factors, caption="Prediction = calculated field − K.")
        found.append(Section("Chamber factor", [plot]))
    return found


def basis(result: Result) -> Basis:
    """State the subject, the uncertainty and the decision rule of the verdict."""
    subject = "A pre-compliance prediction for a CISPR 25 chamber, from the current on the harness"
    field = result.table("field")
    if "error_db" in field:
        error_db = field["error_db"]
        uncertainty = (
            f"Each level has a 95 % error band. It reaches {error_db.median():.1f} dB above the "
            f"level in the median, and {error_db.max():.1f} dB at most."
        )
        rule = (
            "A level passes only if the upper edge of its error band is not over the limit "
            "(guarded acceptance). It fails if it is itself over the limit. Between the two it is "
            "inconclusive."
        )
    else:  # of an earlier release
        uncertainty = (
            "Not evaluated. Frequencies at which the prediction is unreliable are flagged."
        )
        rule = "A level passes if it is not over the limit."
    rule += " A level in the noise is first raised by what the noise could hide."
    return Basis(subject, uncertainty, rule if result.has("bands") else "No limit is applied.")


def spectrum(result: Result) -> Spectrum:
    """Return the predicted field, for comparing results."""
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
    curves += flagged_points("Unreliable", field[field["flags"] != ""], "field_dbuv_m")
    bands = []
    if "upper_dbuv_m" in field:
        # Where the field may be zero, the band is cut off below.
        lower_db = np.fmax(field["lower_dbuv_m"], field["field_dbuv_m"] - _DEEPEST_DB)
        edges = np.array([frequency_hz, lower_db, field["upper_dbuv_m"]])
        if lines:  # a bar at each
            edges = edges.repeat(3, axis=1)
            width = 0.006 * np.log(frequency_hz.iloc[-1] / frequency_hz.iloc[0]) + 1e-3
            edges[0] *= np.tile([1 - width, 1 + width, 1 + width], len(field))
            edges[1:, 2::3] = np.nan
        bands.append(Band("95 % error band", *edges))
    low_hz, high_hz = 0.9 * frequency_hz.iloc[0], 1.1 * frequency_hz.iloc[-1]
    return Plot(
        "Predicted field against the CISPR 25 bands",
        "Field (dBµV/m)",
        [*curves, *limit_curves(result, low_hz, high_hz)],
        bands=bands,
        caption="Below 30 MHz only the vertical field is judged, and from there the larger one.",
    )


def _errors_plot(result: Result) -> Plot:
    """Plot each cause of error by itself, in the polarisation whose band reaches higher."""
    field, errors = result.table("field"), result.table("field_errors")
    total = errors["total_percent"].to_numpy().reshape(2, -1)
    horizontal_db = field["horizontal_dbuv_m"] + 20 * np.log10(1 + total[1] / 100)
    is_horizontal = np.isclose(horizontal_db, field["upper_dbuv_m"], rtol=0, atol=1e-6)
    shown = errors.iloc[np.arange(len(field)) + len(field) * is_horizontal]
    curves = [
        Curve(name.capitalize(), field["frequency_hz"], 20 * np.log10(1 + percent / 100))
        for name in ERROR_CAUSES
        if (percent := shown.get(f"{name}_percent")) is not None and percent.any()
    ]
    return Plot(
        "What the error band is made of",
        "Error above the level (dB)",
        curves,
        caption="Each cause alone, in the polarisation whose band reaches higher.",
    )


def _bands(result: Result) -> Table:
    bands = result.table("bands")
    error = {"error_db": "Error (dB)"} if "error_db" in bands else {}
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
            **error,
            "flagged": "Flagged",
            "status": "Status",
        },
        decimals=dict.fromkeys(("level_db", "limit_db", "margin_db", *error), 1),
        empty="No frequency of the scan lies in a band.",
        max_rows=None,
    )
