"""Tables that the validations of cells, chambers and sites share."""

from emcflow.schemas.table import decibels, frequency, label, number, table

GRADES = ("pass", "exception", "fail", "inconclusive")
MAX_V_PER_M = 1e5

POINT_COLUMNS = {
    "point": label("The point's name."),
    "x_m": number("Across, from the middle.", -20, 20),
    "y_m": number("Above the floor.", -20, 20),
    "frequency_hz": frequency(),
    "forward_power_dbm": number("Forward power at the port of cell or antenna.", -100, 100),
}
TEST_POWER = table(
    "Forward power for 1, 3 and 10 V/m and for `test_field_v_per_m`, unmodulated.",
    {
        "field_v_per_m": number("The level.", 0),
        "frequency_hz": frequency(),
        "forward_power_dbm": decibels("Forward power."),
        "forward_power_w": number("The same in W.", 0),
    },
    rising="frequency_hz",
    within=["field_v_per_m"],
)
USABLE_RANGES = table(
    "Each unbroken range in which the facility may be used.",
    {"from_hz": frequency("Its lowest frequency."), "to_hz": frequency("Its highest.")},
    rising="from_hz",
)
SATURATION = table(
    "The amplifier check, if it was made.",
    {
        "frequency_hz": frequency(),
        "forward_power_dbm": decibels("Forward power at the peak of the modulation."),
        "drop_db": decibels("Its fall when the generator is lowered by 5.1 dB."),
        "status": label("The verdict here.", ("pass", "warning", "fail")),
    },
    rising="frequency_hz",
)
OF_A_ROOM = {
    "usable_ranges": USABLE_RANGES,
    "spread": table(
        "What an uncertainty budget takes. The facts `spread` and `spread_distribution` say what "
        "it is.",
        {"frequency_hz": frequency(), "spread_db": number("Standard deviation or half-width.", 0)},
        rising="frequency_hz",
    ),
    "drift_curves": table(
        "What the facility's drift compares from one validation to the next.",
        {
            "curve": label("What was measured, and where."),
            "frequency_hz": frequency(),
            "level_db": decibels("Its level."),
        },
        rising="frequency_hz",
        within=["curve"],
    ),
}
