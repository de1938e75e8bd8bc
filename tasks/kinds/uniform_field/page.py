"""The page of a `uniform-field` calibration."""

import pandas as pd

from emcflow.physics.uniform_area import WIDE_WINDOW_DB, WINDOW_DB
from emcflow.reports.blocks import Curve, Facts, Plot, Section, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.uniform_field import UniformField
from emcflow.schemas.result import Result
from emcflow.tasks.common.validations import page as validations

COUNTS: Counts = {
    ("uniformity", "exceptions"): ("frequencies that need the window of 10 dB", "at most"),
}


def sections(result: Result) -> list[Section]:
    """Show the windows, every exception, the area, and the power that a test needs."""
    manifest, table = result.manifest(UniformField), result.table("uniformity")
    facts = {
        "Usable range": validations.usable_words(result),
        "Uniform area": validations.area_words(result),
        "Polarisation": manifest.polarisation,
        "Method": manifest.method and manifest.method.replace("-", " "),
        "Probe correction": str(result.facts.get("probe_correction", "none")),
    }
    worst_hz = float(table["frequency_hz"].to_numpy()[table["narrowest_window_db"].argmax()])
    grid = validations.grid_blocks(result, "field_v_per_m", worst_hz, "the window is widest")
    exceptions = Table(
        "Frequencies with an exception or a failure",
        table[table["status"] != "pass"],
        {
            "frequency_hz": "Frequency",
            "narrowest_window_db": "Window needed (dB)",
            "points_within": "Points within",
            "status": "Status",
        },
        max_rows=None,
    )
    power = validations.power_plot(result, "Unmodulated, for the window's weakest point.")
    return [
        Section("Uniformity", [Facts(facts), *_plots(result, table)]),
        Section("Exceptions and failures", [exceptions]),
        Section("Field over the area", grid),
        Section("Test power", [power]),
        *validations.saturation_sections(result),
        validations.standing_section(manifest, "IEC 61000-4-3"),
    ]


def _plots(result: Result, table: pd.DataFrame) -> list[Plot]:
    frequency_hz, needed = table["frequency_hz"], int(result.facts["needed_points"] or 0)
    flagged = table[table["status"] != "pass"]
    return [
        Plot(
            f"Narrowest window that contains {needed} points",
            "Window (dB)",
            [
                Curve("Window", frequency_hz, table["narrowest_window_db"]),
                *flagged_points("Exception or failure", flagged, "narrowest_window_db"),
            ],
            bounds={"Exception over 6": WINDOW_DB, "Fails over 10": WIDE_WINDOW_DB},
            spans=validations.unusable_spans(table),
        ),
        Plot(
            "Points in the window that sets the test power",
            "Points",
            [Curve("Points", frequency_hz, table["points_within"])],
            bounds={f"Needed: {needed}": needed},
        ),
    ]
