"""Tables that `emission` and `site-emission` share."""

from collections.abc import Mapping

import pandera.pandas as pa

from emcflow.schemas.table import (
    Schema,
    conclusion,
    decibels,
    flag,
    frequency,
    integer,
    label,
    number,
    table,
    text,
)
from emcflow.schemas.tables.limits import (
    BANDS,
    DETECTORS,
    FINALS_TO_MEASURE,
    LIMIT_LINES,
    MARKS,
    REASONS,
    judged_columns,
)

VALID_COLUMNS = ("cell_valid", "site_valid")
"""A result has one of them if it names a validation."""
FINAL_OUTCOMES = ("settles the peak", "misses the peak", "has no peak near it")

_SIGNALS = table(
    "For each polarisation of an antenna, or else for the result: the six signals with the least "
    "margin, down to 20 dB under the limit, and every signal over it. Level and limit are in the "
    "limit's unit.",
    {
        "frequency_hz": frequency(),
        "detector": label("Detector of the reading.", DETECTORS),
        "polarisation": label("The antenna's polarisation.", required=False),
        "orientation": label(
            "In a cell, the orientation with the highest reading.", required=False
        ),
        "reading_unit": label("Unit of the reading.", ("dBuV", "dBuV/m", "dBm")),
        "reading_db": decibels("What the receiver read. In a reverberation chamber, the mean."),
        "path_loss_db": decibels("Cable and attenuator loss minus preamplifier gain."),
        "conversion_db": decibels(
            "The antenna factor, or all that the correlation and its correction add."
        ),
        "level_db": decibels("Reading plus path loss plus conversion."),
        "excess_db": decibels("Excess of the lab's uncertainty over the reference value."),
        "limit_db": decibels("The limit."),
        "limit_detector": label("The detector that the limit is for.", DETECTORS),
        "margin_db": decibels("Limit minus level minus excess."),
        "status": conclusion("The verdict for this reading."),
        "reason": label("Why it is inconclusive.", REASONS, nullable=True),
    },
)

_HARMONICS = table(
    "The narrow lines of the scan that are harmonics of one frequency.",
    {
        "fundamental_hz": frequency("The family's fundamental."),
        "clock": text("Its name in `clocks_hz`, if it is one of those.", nullable=True),
        "harmonic": integer("The line's order.", 1),
        "frequency_hz": frequency("Where the scan shows the line."),
        "level_db": decibels("The scan's level there."),
    },
)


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
        "estimate_db": optional_db(
            "Where a final measurement elsewhere in the signal gives the pass: the most that its "
            "detector can read here. Such a row has no margin of its own.",
            nullable=True,
        ),
        "marked": flag("Left out of the verdict by one of `marks`.", required=False),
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
            "Each final measurement beside the scan's peak that it should confirm. Levels are "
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
                "margin_db": optional_db(
                    "Its margin. Empty if it missed the peak, or is not judged.", nullable=True
                ),
            },
            rising="frequency_hz",
            within=["detector"],
        ),
        "finals_to_measure": FINALS_TO_MEASURE,
        "signals": _SIGNALS,
        "harmonics": _HARMONICS,
        "marks": MARKS,
        "bands": BANDS,
        "limit_lines": LIMIT_LINES,
    }
