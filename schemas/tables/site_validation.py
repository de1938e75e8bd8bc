"""The tables of a `site-validation`."""

from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.schemas.table import decibels, frequency, label, number, table
from emcflow.schemas.tables.validations import OF_A_ROOM

_POSITION = {
    "position": label("The place's name."),
    "polarisation": label("The polarisation of both antennas.", POLARISATIONS),
    "height_m": number("The height of the transmitting antenna.", 0),
}
_STATUS = label("Whether the value is within the tolerance.", ("pass", "fail"))

TABLES = {
    "measurements": table(
        "Every sweep as the instrument read it.",
        {
            **_POSITION,
            "offset_m": number("Distance of a VSWR reading from the first; otherwise 0.", 0),
            "frequency_hz": frequency(),
            "level_dbuv": decibels("From a receiver: the received level.", required=False),
            "s21_db": decibels("From a network analyser: the transmission.", required=False),
        },
        rising="frequency_hz",
        within=[*_POSITION, "offset_m"],
    ),
    "attenuation": table(
        "For `nsa` and `reference-site`: each position compared with the ideal site.",
        {
            **_POSITION,
            "frequency_hz": frequency(),
            "direct_dbuv": decibels(
                "From a receiver: the level with the cables joined.", required=False
            ),
            "direct_s21_db": decibels(
                "From a network analyser: S21 with the cables joined.", required=False
            ),
            "measured_db": decibels("Site attenuation; for `nsa`, minus factors and coupling."),
            "theory_db": decibels(
                "The attenuation of an ideal site, or the antenna pair's reference."
            ),
            "deviation_db": decibels("Measured minus theoretical attenuation."),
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
            "vswr_db": decibels("Largest minus smallest of the six readings."),
            "status": _STATUS,
        },
        rising="frequency_hz",
        within=list(_POSITION),
    ),
    **OF_A_ROOM,
}
