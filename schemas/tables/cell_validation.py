"""The tables of a `cell-validation`."""

from emcflow.schemas.table import decibels, flag, frequency, label, number, table
from emcflow.schemas.tables.validations import (
    GRADES,
    MAX_V_PER_M,
    POINT_COLUMNS,
    SATURATION,
    TEST_POWER,
    USABLE_RANGES,
)

TABLES = {
    "measurements": table(
        "Each point's readings, after probe and coupler corrections.",
        {
            **POINT_COLUMNS,
            "ex_v_per_m": number("The probe's x axis.", 0, MAX_V_PER_M, nullable=True),
            "ey_v_per_m": number("The probe's y axis.", 0, MAX_V_PER_M, nullable=True),
            "ez_v_per_m": number("The probe's z axis.", 0, MAX_V_PER_M, nullable=True),
            "primary_v_per_m": number("The primary component.", 1e-9, MAX_V_PER_M),
            "secondary_v_per_m": number(
                "The larger cross component; empty unless both were logged.",
                0,
                MAX_V_PER_M,
                nullable=True,
            ),
        },
        rising="frequency_hz",
        within=["point"],
    ),
    "uniformity": table(
        "The statistics and grades at each frequency.",
        {
            "frequency_hz": frequency(),
            "sigma_db": number("Standard deviation of the primary field over the points.", 0, 200),
            "uniformity_status": label("Grade of `sigma_db`.", GRADES),
            "q75": number("75 % quantile of secondary over primary field.", 0, nullable=True),
            "tem_mode_status": label(
                "Grade of `q75`, or of the power balance in its place.", GRADES
            ),
            "usable": flag("The cell may be used here."),
            "test_power_dbm": decibels("Forward power for `test_field_v_per_m`, unmodulated."),
            "field_factor": number("Measured e0y in √Ω/m: the points' mean, taken in dB.", 0),
        },
        rising="frequency_hz",
    ),
    "test_power": TEST_POWER,
    "usable_ranges": USABLE_RANGES,
    "saturation": SATURATION,
    "two_port": table(
        "The power balance of a two-port cell, if it was measured.",
        {
            "frequency_hz": frequency(),
            "balance_db": decibels("Reflected plus output power, over forward power."),
            "status": label("The verdict at this frequency.", ("pass", "fail")),
        },
        rising="frequency_hz",
    ),
}
