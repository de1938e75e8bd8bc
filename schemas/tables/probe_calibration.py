"""The tables of a `probe-calibration`."""

from emcflow.schemas.table import decibels, frequency, integer, label, number, table

_AXIS = label("The probe axis that lay along the field.", ("x", "y", "z"))

TABLES = {
    "measurements": table(
        "Each sweep's readings, with powers referred to the cell's port.",
        {
            "sweep": integer("The sweep's number in the manifest.", 1),
            "axis": _AXIS,
            "frequency_hz": frequency(),
            "forward_power_dbm": number("Forward power.", -100, 100),
            "net_power_dbm": number("Forward minus reflected power.", -150, 100),
            "vswr": number("VSWR at the cell's input.", 1),
            "probe_v_per_m": number("The probe's reading.", 1e-9, 1e5),
        },
        rising="frequency_hz",
        within=["sweep"],
    ),
    "calibration": table(
        "The probe's factor for each axis, level and frequency.",
        {
            "axis": _AXIS,
            "level_v_per_m": number("The sweep's nominal level.", 1e-9, 1e5),
            "frequency_hz": frequency(),
            "reference_v_per_m": number("The true field.", 1e-9, 1e5),
            "probe_v_per_m": number("The probe's reading.", 1e-9, 1e5),
            "factor_db": decibels("Reading minus true field: subtract it from a reading."),
            "multiplier": number("The same as a number to multiply a reading with.", 0),
            "expanded_db": number("Expanded uncertainty, if a budget is named.", 0, nullable=True),
        },
        rising="frequency_hz",
        within=["axis", "level_v_per_m"],
    ),
    "volume": table(
        "Uniformity of the calibration volume, if it was measured.",
        {"frequency_hz": frequency(), "sigma_db": number("Spread over the points.", 0, 200)},
        rising="frequency_hz",
    ),
}
