"""The page of a `chamber-calibration`."""

from emcflow.reports.blocks import Curve, Plot, Section, Table
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.chamber_calibration import ChamberCalibration
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import POLARISATIONS
from emcflow.tasks.common.current_scan.page import current_section, curve, flags_table
from emcflow.tasks.common.current_scan.page_bench import bench_plots

COUNTS: Counts = {
    ("polarisations", "frequencies"): ("frequencies that lack a polarisation", "at most"),
    ("resonances", "resonances"): ("resonances in the chamber factor", "at most"),
}


def sections(result: Result) -> list[Section]:
    """K with its resonances, the two fields that it is the difference of, and the current."""
    factors, peaks = result.table("calibration"), result.table("resonances")
    curves, tops_hz, tops_db = [], [], []
    for name in POLARISATIONS:
        known = factors.dropna(subset=f"{name}_db")
        curves += curve(name.capitalize(), known, f"{name}_db")
        at_hz = peaks.loc[peaks["polarisation"] == name, "frequency_hz"]
        tops_hz += at_hz.tolist()
        tops_db += known.set_index("frequency_hz").loc[at_hz, f"{name}_db"].tolist()
    if tops_hz:
        curves.append(Curve("Resonance", tops_hz, tops_db, "flagged"))
    headings = {
        "polarisation": "Polarisation",
        "from_hz": "From",
        "to_hz": "To",
        "frequency_hz": "Peak at",
        "height_db": "Off the running median (dB)",
    }
    fingerprint = Section(
        "Chamber factor",
        [
            Plot("Chamber factor K", "K (dB)", curves, caption="K = calculated − measured field."),
            Table("Resonances", peaks, headings, decimals={"height_db": 1}),
            flags_table(factors),
        ],
    )
    bench = Section("Bench", bench_plots(result, result.manifest(ChamberCalibration)))
    return [fingerprint, Section("Fields", _fields(result)), bench, current_section(result)]


def _fields(result: Result) -> list[Plot]:
    calculated = result.table("calculated_field")
    return [
        Plot(
            f"{str(name).capitalize()} field of the wire",
            "Field (dBµV/m)",
            curve("Measured", readings, "field_dbuv_m")
            + curve("Calculated", calculated, f"{name}_dbuv_m"),
        )
        for name, readings in result.table("antenna").groupby(
            "polarisation", observed=True, sort=False
        )
    ]
