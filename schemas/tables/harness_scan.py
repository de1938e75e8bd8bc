"""Tables of `harness-scan`."""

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
from emcflow.schemas.tables import current_scan
from emcflow.schemas.tables.limits import DETECTORS, LIMIT_LINES

TABLES = current_scan.TABLES | {
    "field": table(
        "The field that the chamber's antenna is predicted to read.",
        {
            "frequency_hz": frequency(),
            "vertical_dbuv_m": decibels(
                "Calculated minus K. Empty where a calibration has no K.", nullable=True
            ),
            "horizontal_dbuv_m": decibels("The same, horizontally.", nullable=True),
            "vertical_k_db": decibels("The K applied.", nullable=True, required=False),
            "horizontal_k_db": decibels("The K applied.", nullable=True, required=False),
            "field_dbuv_m": decibels(
                "The level judged: vertical below 30 MHz, and the larger one from there.",
                nullable=True,
            ),
            "flags": current_scan.flags_column(),
            "margin_db": decibels(
                "Lowest limit of any band and detector, minus level and noise allowance.",
                nullable=True,
                required=False,
            ),
        },
        rising="frequency_hz",
    ),
    "bands": table(
        "Margin and verdict for each band and each of its detectors.",
        {
            "start_hz": frequency("Lower edge of the band."),
            "stop_hz": frequency("Upper edge of the band."),
            "limit_detector": label("The detector that the limit is for.", DETECTORS),
            "points": integer("Frequencies in the band."),
            "flagged": integer("How many of them are flagged."),
            "frequency_hz": number("Where the deciding level lies.", 0, 1e12, nullable=True),
            "level_db": decibels("That level in dBµV/m, with any noise allowance.", nullable=True),
            "limit_db": decibels("The limit there.", nullable=True),
            "margin_db": decibels("Limit minus level. Negative is over the limit.", nullable=True),
            "status": conclusion("The verdict."),
            "detail": text("The reason, in words."),
        },
    ),
    "limit_lines": LIMIT_LINES,
}
