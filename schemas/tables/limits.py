"""Tables and columns of every kind that is judged against a limit."""

import pandera.pandas as pa

from emcflow.schemas.table import (
    conclusion,
    decibels,
    frequency,
    integer,
    label,
    number,
    table,
    text,
)

DETECTORS = ("peak", "quasi-peak", "average", "rms", "sample", "min-peak")
IN_DOUBT = "test in doubt"
REASONS = (
    "other detector needed",
    "noise-limited",
    "not valid here",
    "final misses the peak",
    "line drifts",
    "at a step of the limit",
    IN_DOUBT,
)
MARK_TYPES = ("ambient", "transmitter")
LIMIT_UNITS = ("dBuV/m", "dBuV", "dBuA")


def judged_columns() -> dict[str, pa.Column]:
    """What a limit adds to a row, besides its own level. Empty where no limit applies."""
    return {
        "limit_detector": label(
            "Detector of the limit line that decides.", DETECTORS, nullable=True, required=False
        ),
        "margin_db": decibels(
            "Limit minus level minus excess uncertainty. Negative is over the limit.",
            nullable=True,
            required=False,
        ),
        "status": conclusion("The verdict at this frequency.", nullable=True, required=False),
        "reason": label("Why it is inconclusive.", REASONS, nullable=True, required=False),
    }


BANDS = table(
    "The verdict for each band and detector of the limit that holds a measured frequency.",
    {
        "start_hz": frequency("Lower edge of the band."),
        "stop_hz": frequency("Upper edge of the band."),
        "limit_detector": label("The detector that the limit is for.", DETECTORS),
        "points": integer("Readings judged in the band.", 1),
        "frequency_hz": frequency("Where the worst reading lies."),
        "detector": label("Detector of that reading.", DETECTORS),
        "level_db": decibels("That reading, in `unit`."),
        "limit_db": decibels("The limit there, in `unit`."),
        "unit": label("Unit of level and limit.", LIMIT_UNITS),
        "margin_db": decibels("Its margin, after any excess uncertainty."),
        "status": conclusion("The band's verdict."),
    },
)

LIMIT_LINES = table(
    "The corners of the limit as it was applied, after any scaling for distance.",
    {
        "line": integer("Number of the line.", 1),
        "limit_detector": label("The detector that the line is for.", DETECTORS),
        "frequency_hz": frequency("A corner. It appears twice at a step."),
        "limit_db": decibels("The limit, in `unit`."),
        "unit": label("Unit of the limit.", LIMIT_UNITS),
        "interpolation": label(
            "The frequency axis on which slopes are straight.", ("log", "linear")
        ),
    },
)

FINALS_TO_MEASURE = table(
    "One row for each signal that a final measurement must still decide. It is empty once the "
    "verdict is a pass or a fail. Levels are in the limit's unit.",
    {
        "frequency_hz": frequency("The signal's worst undecided point. Tune to the maximum there."),
        "detector": label("The detector to measure with.", DETECTORS),
        "bandwidth_hz": frequency("The bandwidth to measure with."),
        "start_hz": frequency("The signal's lowest frequency that is over the limit."),
        "stop_hz": frequency("Its highest."),
        "strongest_trace": text("The polarisation or orientation that reads most.", nullable=True),
        "peak_db": decibels("The scan's level."),
        "limit_db": decibels("The limit."),
        "margin_db": decibels("The scan's margin."),
        "reason": label("Why the signal is undecided.", REASONS),
    },
)

MARKS = table(
    "The ranges that are left out of the verdict. Levels are those that the limit is about.",
    {
        "type": label("What the range is marked as.", MARK_TYPES),
        "start_hz": frequency("Lower edge of the range that is left out."),
        "stop_hz": frequency("Its upper edge."),
        "reason": text("The reason that the manifest gives."),
        "frequency_hz": number("Where the scan is highest in it.", 0, 1e12, nullable=True),
        "level_db": decibels("The scan's level there.", nullable=True),
        "ambient_db": decibels("The level with the EUT switched off.", nullable=True),
        "limit_db": decibels("The limit that would apply.", nullable=True),
    },
)
