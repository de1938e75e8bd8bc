"""Tables that `emission` and `site-emission` share."""

from collections.abc import Mapping

import pandera.pandas as pa

from emcflow.schemas.table import Schema, decibels, flag, frequency, integer, label, number, table
from emcflow.schemas.tables.limits import BANDS, DETECTORS, LIMIT_LINES, judged_columns

VALID_COLUMNS = ("cell_valid", "site_valid")
"""A result has one of them if it names a validation."""
FINAL_OUTCOMES = ("settles the peak", "misses the peak", "has no peak near it")


def optional_db(description: str, *, nullable: bool = False) -> pa.Column:
    """A dB column that only some campaigns have."""
    return decibels(description, nullable=nullable, required=False)


def result_tables(own: Mapping[str, pa.Column]) -> dict[str, Schema]:
    """`field` and the tables that go with it, given the columns that are the kind's own."""
    columns = {
        "frequency_hz": frequency(),
        "detector": label("Detector of the reading.", DETECTORS),
        "path_loss_db": optional_db("Cable and attenuator loss minus preamplifier gain."),
        **own,
        "trp_dbm": optional_db("Total radiated power."),
        "horizontal_dbuv_m": optional_db("Horizontal field.", nullable=True),
        "vertical_dbuv_m": optional_db("Vertical field.", nullable=True),
        "field_dbuv_m": optional_db("The field, before any correction: the larger polarisation."),
        "above_ambient_db": optional_db("Strongest trace minus the ambient.", nullable=True),
        "noise_limited": flag("Too close to the ambient to be the EUT's own.", required=False),
        "uncertainty_db": optional_db("Expanded uncertainty, k = 2.", nullable=True),
        "excess_db": optional_db("Its excess over the reference uncertainty.", nullable=True),
        "limit_dbuv_m": optional_db("The limit, where it is a field.", nullable=True),
        **judged_columns(),
    }
    return {
        "field": table(
            "The result at each frequency, from the detector that decides there. "
            "Columns that the campaign has no input for are left out.",
            columns,
            rising="frequency_hz",
        ),
        "detector_fields": table(
            "With several detectors: the result of each. A row has no status where another "
            "detector decides.",
            columns,
            rising="frequency_hz",
            within=["detector"],
        ),
        "peaks": table(
            "The worst peaks of `field`, and every peak that does not pass, worst first.",
            {"rank": integer("1 is the worst.", 1), **columns},
            rising="rank",
        ),
        "finals": table(
            "Each of the `final_traces` beside the scan's peak that it should settle. Levels are "
            "those that the limit is about.",
            {
                "detector": label("Detector of the final reading.", DETECTORS),
                "frequency_hz": frequency("Where it was taken."),
                "final_db": decibels("Its level."),
                "peak_frequency_hz": number("Where the peak lies.", 0, 1e12, nullable=True),
                "peak_db": decibels("The peak's level.", nullable=True),
                "drop_db": decibels("Peak minus final.", nullable=True),
                "outcome": label(
                    "A final that misses does not replace the peak reading.", FINAL_OUTCOMES
                ),
            },
            rising="frequency_hz",
            within=["detector"],
        ),
        "bands": BANDS,
        "limit_lines": LIMIT_LINES,
    }
