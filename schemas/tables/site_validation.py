"""The tables of a `site-validation`."""

from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.schemas.table import decibels, frequency, label, number, table
from emcflow.schemas.tables.validations import OF_A_ROOM

_POSITION = {
    "position": label("The place's name."),
    "polarisation": label("Of both antennas.", POLARISATIONS),
    "height_m": number("Of the transmitting antenna.", 0),
}
_STATUS = label("Against the bound.", ("pass", "fail"))

TABLES = {
    "measurements": table(
        "Every sweep as the instrument read it.",
        {
            **_POSITION,
            "offset_m": number("Of a VSWR's reading from the first; otherwise 0.", 0),
            "frequency_hz": frequency(),
            "level_dbuv": decibels("From a receiver: the received level.", required=False),
            "s21_db": decibels("From a network analyser: the transmission.", required=False),
        },
        rising="frequency_hz",
        within=[*_POSITION, "offset_m"],
    ),
    "attenuation": table(
        "For `nsa` and `reference-site`: each position against the ideal site.",
        {
            **_POSITION,
            "frequency_hz": frequency(),
            "direct_dbuv": decibels(
                "From a receiver: the level with the cables joined.", required=False
            ),
            "direct_s21_db": decibels(
                "From a network analyser: S21 with the cables joined.", required=False
            ),
            "measured_db": decibels("Site attenuation; for `nsa`, less factors and coupling."),
            "theory_db": decibels("That of an ideal site, or the antenna pair's reference."),
            "deviation_db": decibels("Measured less theory."),
            "status": _STATUS,
        },
        rising="frequency_hz",
        within=list(_POSITION),
    ),
    "vswr": table(
        "For `vswr`: each position's site VSWR.",
        {
            **_POSITION,
            "frequency_hz": frequency(),
            "vswr_db": decibels("Largest less smallest of the six readings."),
            "status": _STATUS,
        },
        rising="frequency_hz",
        within=list(_POSITION),
    ),
    **OF_A_ROOM,
}
