"""The tables of an `immunity` test."""

from emcflow.schemas.manifests.immunity import SIDES
from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text
from emcflow.schemas.tables.chamber_loading import LOADING

_ORIENTATION = {
    "side": label("The side of the EUT that faces the wave.", SIDES, required=False),
    "polarisation": label(
        "The field's polarisation, as the EUT sees it.", POLARISATIONS, required=False
    ),
}
_STEPS = integer("In a reverberation chamber: the stirrer's steps.", required=False)
_SWEEP = {
    "frequency_hz": frequency(),
    "field_v_per_m": number("The test level, unmodulated.", 0),
    "forward_power_dbm": decibels("Forward power to set, unmodulated."),
    "forward_power_w": number("The same in W.", 0),
    "peak_power_dbm": decibels("Forward power at the peaks of the modulation."),
    "modulation_percent": number("Depth of the 1 kHz AM.", 0, 100),
    "dwell_s": number("Time at this frequency.", 0),
    "stirrer_steps": _STEPS,
    "headroom_db": decibels("The amplifier's rating minus the peak power.", nullable=True),
    "cell_valid": flag("The validation covers this frequency."),
}

TABLES = {
    "frequencies": table(
        "The sweep of one orientation; in an anechoic chamber, one for each polarisation.",
        {"polarisation": _ORIENTATION["polarisation"], **_SWEEP},
        rising="frequency_hz",
        within=["polarisation"],
    ),
    "loading": LOADING,
    "plan": table(
        "Every step of the test in order, for a test system to load. A reverberation chamber has "
        "no orientations.",
        {**_ORIENTATION, **_SWEEP},
        rising="frequency_hz",
        within=list(_ORIENTATION),
    ),
    "measurements": table(
        "The logged test. For a stirrer rotation: its mean power, and its shortest dwell.",
        {
            **_ORIENTATION,
            "frequency_hz": frequency(),
            "forward_power_dbm": number("Forward power at the port, unmodulated.", -100, 100),
            "dwell_s": number("Time at this frequency, if logged.", 0, nullable=True),
            "stirrer_steps": _STEPS,
        },
        rising="frequency_hz",
        within=list(_ORIENTATION),
    ),
    "run": table(
        "Each planned step compared with the log. For a log with its own frequencies: each "
        "logged step, and those that are missing.",
        {
            **_ORIENTATION,
            "frequency_hz": frequency(),
            "planned_power_dbm": decibels("The power that this frequency needs."),
            "forward_power_dbm": decibels(
                "The logged forward power; empty if missing.", nullable=True
            ),
            "excess_db": decibels("Logged minus planned power.", nullable=True),
            "dwell_s": number("The logged dwell time.", 0, nullable=True),
            "outcome": label("The outcome of the step.", ("tested", "missing", "weak", "short")),
        },
        rising="frequency_hz",
        within=list(_ORIENTATION),
    ),
    "effects": table(
        "What the EUT did.",
        {
            "description": text("What was seen."),
            "criterion": label("The criterion that this behaviour meets.", tuple("ABCD")),
            "from_hz": frequency("The frequency at which it began."),
            "to_hz": frequency("The frequency at which it ended."),
            "side": text("The side that faced the wave.", nullable=True),
            "polarisation": text("The polarisation.", nullable=True),
            "duration_s": number("How long it lasted.", 0, nullable=True),
            "status": label(
                "Whether it meets the required criterion.", ("pass", "fail", "inconclusive")
            ),
        },
    ),
}
