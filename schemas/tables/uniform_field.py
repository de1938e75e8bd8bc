"""The tables of a `uniform-field` calibration."""

from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table
from emcflow.schemas.tables import validations

TABLES = {
    "measurements": table(
        "Each point's readings, after probe and coupler corrections.",
        {
            **validations.POINT_COLUMNS,
            "field_v_per_m": number("The total field.", 1e-9, validations.MAX_V_PER_M),
        },
        rising="frequency_hz",
        within=["point"],
    ),
    "uniformity": table(
        "The window and the test power at each frequency.",
        {
            "frequency_hz": frequency(),
            "points_within": integer(
                "Points in the window: of 10 dB at an exception, and otherwise of 6 dB."
            ),
            "narrowest_window_db": number(
                "The narrowest window that contains enough points.", 0, 400
            ),
            "status": label(
                "`exception`: only a window of 10 dB contains enough points.", validations.GRADES
            ),
            "usable": flag("The area may be used here."),
            "reference_field": number("The reference point's field for 1 W, in V/m.", 0),
            "test_power_dbm": decibels("Forward power for `test_field_v_per_m`, unmodulated."),
        },
        rising="frequency_hz",
    ),
    "test_power": validations.TEST_POWER,
    "saturation": validations.SATURATION,
    **validations.OF_A_ROOM,
}
