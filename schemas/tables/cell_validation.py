"""The tables of a `cell-validation`."""

from emcflow.schemas.table import decibels, flag, frequency, label, number, table

GRADES = ("pass", "exception", "fail", "inconclusive")
_MAX_V_PER_M = 1e5

TABLES = {
    "measurements": table(
        "Each point's readings, after probe and coupler corrections.",
        {
            "point": label("The point's name."),
            "x_m": number("Across the cell, from its middle.", -20, 20),
            "y_m": number("Above the floor.", -20, 20),
            "frequency_hz": frequency(),
            "forward_power_dbm": number("Forward power at the cell's port.", -100, 100),
            "ex_v_per_m": number("The probe's x axis.", 0, _MAX_V_PER_M, nullable=True),
            "ey_v_per_m": number("The probe's y axis.", 0, _MAX_V_PER_M, nullable=True),
            "ez_v_per_m": number("The probe's z axis.", 0, _MAX_V_PER_M, nullable=True),
            "primary_v_per_m": number("The primary component.", 1e-9, _MAX_V_PER_M),
            "secondary_v_per_m": number(
                "The larger cross component; empty unless both were logged.",
                0,
                _MAX_V_PER_M,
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
    "test_power": table(
        "Forward power for 1, 3 and 10 V/m and for `test_field_v_per_m`, unmodulated.",
        {
            "field_v_per_m": number("The level.", 0),
            "frequency_hz": frequency(),
            "forward_power_dbm": decibels("Forward power."),
            "forward_power_w": number("The same in W.", 0),
        },
        rising="frequency_hz",
        within=["field_v_per_m"],
    ),
    "usable_ranges": table(
        "Each unbroken range in which the cell may be used.",
        {"from_hz": frequency("Its lowest frequency."), "to_hz": frequency("Its highest.")},
        rising="from_hz",
    ),
    "saturation": table(
        "The amplifier check, if it was made.",
        {
            "frequency_hz": frequency(),
            "forward_power_dbm": decibels("Forward power at the peak of the modulation."),
            "drop_db": decibels("Its fall when the generator is lowered by 5.1 dB."),
            "status": label("The verdict here.", ("pass", "warning", "fail")),
        },
        rising="frequency_hz",
    ),
    "two_port": table(
        "The power balance of a two-port cell, if it was measured.",
        {
            "frequency_hz": frequency(),
            "balance_db": decibels("Reflected plus output power, over forward power."),
            "status": label("The verdict here.", ("pass", "fail")),
        },
        rising="frequency_hz",
    ),
}
