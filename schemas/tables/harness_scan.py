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
            "lower_dbuv_m": decibels(
                "Lower edge of its 95 % error band. Empty where the field may be zero.",
                nullable=True,
                required=False,
            ),
            "upper_dbuv_m": decibels("The upper edge.", nullable=True, required=False),
            "error_db": decibels("Upper edge minus level.", nullable=True, required=False),
            "main_error": label(
                "The largest cause of that error.",
                tuple(current_scan.ERROR_CAUSES),
                nullable=True,
                required=False,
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
            "error_db": decibels(
                "How far the error band reaches above that level.", nullable=True, required=False
            ),
            "status": conclusion("The verdict."),
            "detail": text("The reason, in words."),
        },
    ),
    "stretches": table(
        "Where the field comes from, at each band's deciding frequency or else the highest peaks.",
        {
            "frequency_hz": frequency(),
            "polarisation": label("The one that is judged there.", current_scan.POLARISATIONS),
            "from_m": number(
                "Start of the section along the harness; negative on the first riser."
            ),
            "to_m": number("Its end; beyond the harness's length on the last riser."),
            "current_dbua": decibels("The current at its middle."),
            "share_percent": number(
                "Its field in phase with the whole. The shares add up to 100; a negative one "
                "cancels others."
            ),
        },
    ),
    "limit_lines": LIMIT_LINES,
}
