"""The page of a `chamber-comparison`."""

import pandas as pd

from emcflow.reports.blocks import Block, Plot, Section, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.schemas.manifests.chamber_comparison import ChamberComparison
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import POLARISATIONS
from emcflow.tasks.common.current_scan.page import curve

_MEMBERS = {
    "calibration": "Calibration",
    "site": "Chamber",
    "date": "Date",
    "ground": "Ground",
    "setup": "Set-up",
    "from_hz": "From",
    "to_hz": "To",
}
_PAIRS = {
    "calibration": "Calibration",
    "baseline": "Against",
    "polarisation": "Polarisation",
    "mean_db": "Mean (dB)",
    "rms_db": "RMS (dB)",
    "largest_db": "Largest (dB)",
    "frequency_hz": "At",
    "status": "Status",
}


def sections(result: Result) -> list[Section]:
    """The fingerprints side by side, then the differences between chambers and over time."""
    if not result.has("members"):
        return []
    caption = "Only calibrations of one set-up, that is geometry and ground model, are compared."
    members = Table("Calibrations", result.table("members"), _MEMBERS, caption=caption)
    found = [Section("Fingerprints", [*_fingerprints(result.table("fingerprints")), members])]
    if not result.has("pairs"):
        return found
    bound_db = result.manifest(ChamberComparison).drift_bound_db
    drift_bounds = {f"{side:+g} dB": side for side in (bound_db, -bound_db)}
    pairs, differences = result.table("pairs"), result.table("differences")
    for comparison, title, bounds in (
        ("chambers", "Between chambers", {}),
        ("drift", "Over time", drift_bounds),
    ):
        if len(rows := pairs[pairs["comparison"] == comparison]):
            plots = _differences(differences[differences["comparison"] == comparison], bounds)
            table = Table(
                "Differences",
                rows,
                _PAIRS,
                decimals=dict.fromkeys(("mean_db", "rms_db", "largest_db"), 1),
            )
            found.append(Section(title, [table, *plots]))
    return found


def _fingerprints(factors: pd.DataFrame) -> list[Block]:
    plots: list[Block] = []
    for polarisation in POLARISATIONS:
        column = f"{polarisation}_db"
        groups = factors.dropna(subset=column).groupby("calibration", observed=True)
        if curves := [c for name, rows in groups for c in curve(str(name), rows, column)]:
            plots.append(Plot(f"Chamber factor K, {polarisation}", "K (dB)", curves))
    return plots


def _differences(differences: pd.DataFrame, bounds: dict[str, float]) -> list[Block]:
    plots: list[Block] = []
    for polarisation in POLARISATIONS:
        rows = differences[differences["polarisation"] == polarisation]
        curves = [
            c
            for (name, baseline), pair in rows.groupby(["calibration", "baseline"], observed=True)
            for c in curve(f"{name} − {baseline}", pair, "difference_db")
        ]
        curves += flagged_points("Not counted", rows[~rows["counted"]], "difference_db")
        if curves:
            title = f"Difference in K, {polarisation}"
            plots.append(Plot(title, "Difference (dB)", curves, bounds=bounds))
    return plots
