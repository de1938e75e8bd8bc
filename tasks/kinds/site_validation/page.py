"""The page of a `site-validation`."""

import pandas as pd

from emcflow.physics.site_attenuation import DEVIATION_BOUND_DB, VSWR_BOUND_DB
from emcflow.reports.blocks import Block, Curve, Facts, Plot, Section, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.site_validation import SiteValidation
from emcflow.schemas.result import Result
from emcflow.tasks.common.validations import page as validations

COUNTS: Counts = {("coverage", "positions"): ("needed positions that were measured", "at least")}
_METHODS = {
    "nsa": "Normalised site attenuation",
    "reference-site": "Reference-site method",
    "vswr": "Site VSWR",
}
_POSITION = ["position", "polarisation", "height_m"]


def sections(result: Result) -> list[Section]:
    """Show each polarisation and height against the tolerance, and each position's worst value."""
    manifest = result.manifest(SiteValidation)
    is_vswr = manifest.method == "vswr"
    table = result.table("vswr" if is_vswr else "attenuation")
    column, axis = ("vswr_db", "VSWR (dB)") if is_vswr else ("deviation_db", "Deviation (dB)")
    facts = {
        "Usable range": validations.usable_words(result),
        "Method": _METHODS[manifest.method],
        "Distance": f"{manifest.distance_m:g} m",
        "Positions": str(len(manifest.positions)),
    }
    worst = table.loc[
        table[column]
        .abs()
        .groupby([table[n] for n in _POSITION], observed=True, sort=False)
        .idxmax()
    ]
    headings = {"position": "Place", "polarisation": "Polarisation", "height_m": "Height (m)"}
    headings |= {"frequency_hz": "At", column: axis, "status": "Status"}
    blocks: list[Block] = [Facts(facts), *_tolerance_plots(table, column, axis)]
    found = [
        Section(_METHODS[manifest.method], blocks),
        Section("Positions", [Table("The worst frequency of each position", worst, headings)]),
    ]
    if not is_vswr:
        found.append(Section("Measured and ideal attenuation", _attenuations(table)))
    standing = validations.standing_section(manifest, "CISPR 16-1-4", () if is_vswr else ["vswr_"])
    return [*found, standing]


def _tolerance_plots(table: pd.DataFrame, column: str, axis: str) -> list[Plot]:
    """Make one plot for each polarisation and height, the worst first."""
    bounds = {"+4 dB": DEVIATION_BOUND_DB, "−4 dB": -DEVIATION_BOUND_DB}
    plots, groups = [], [rows for _, rows in table.groupby(_POSITION[1:], observed=True)]
    for rows in sorted(groups, key=lambda rows: -rows[column].abs().max()):
        curves = [
            Curve(str(place).capitalize(), own["frequency_hz"], own[column])
            for place, own in rows.groupby("position", observed=True, sort=False)
        ]
        failed = rows[rows["status"] == "fail"].sort_values("frequency_hz")
        plots.append(
            Plot(
                _title(rows),
                axis,
                [*curves, *flagged_points("Out of tolerance", failed, column)],
                bounds={"6 dB": VSWR_BOUND_DB} if column == "vswr_db" else bounds,
            )
        )
    return plots


def _title(rows: pd.DataFrame) -> str:
    polarisation, height_m = rows[_POSITION[1:]].iloc[0]
    return f"{polarisation.capitalize()}, source at {height_m:g} m"


def _attenuations(table: pd.DataFrame) -> list[Block]:
    """Plot the attenuation of the first place only. The others differ by their deviations."""
    place, plots = table["position"].iloc[0], list[Block]()
    for polarisation, rows in table[table["position"] == place].groupby(
        "polarisation", observed=True
    ):
        curves = []
        for height_m, own in rows.groupby("height_m"):
            curves += [
                Curve(f"Measured, {height_m} m", own["frequency_hz"], own["measured_db"]),
                Curve(f"Ideal, {height_m} m", own["frequency_hz"], own["theory_db"], "faint"),
            ]
        plots.append(Plot(f"{place.capitalize()}, {polarisation}", "Attenuation (dB)", curves))
    return plots
