"""The tables of a `reverberation-calibration`."""

from emcflow.schemas.table import flag, frequency, integer, label, number, table
from emcflow.schemas.tables import validations
from emcflow.schemas.tables.chamber_loading import DECAY_COLUMNS

STATES = ("empty", "loaded")
GRADES = (*validations.GRADES, "not judged")
SIGMAS = ("sigma_x_db", "sigma_y_db", "sigma_z_db", "sigma_db")

_TURN = {
    "state": label("The state of the chamber.", STATES),
    "frequency_hz": frequency(),
    "position": label("The position of the probe and the receiving antenna."),
}
_STATISTICS = {
    "frequency_hz": frequency(),
    "positions": integer("Positions logged."),
    "steps": integer("Stirrer steps in a rotation."),
    "antenna_validation_factor": number("AVF: mean received over forward power.", 0),
    "insertion_loss": number("IL: largest received over mean forward power.", 0),
    "normalised_field": number("ē: the mean of a rotation's largest field, in V/m for 1 W.", 0),
    **{
        name: number(f"Spread of that field over the positions: {what}.", 0, 200, nullable=True)
        for name, what in zip(SIGMAS, ("x", "y", "z", "all axes together"), strict=True)
    },
    "sigma_bound_db": number("The acceptance limit for each σ.", 0),
    "status": label("Grade of the largest σ.", GRADES),
    **DECAY_COLUMNS,
    "independent_samples": number("Independent samples in a stirrer rotation, for information.", 0),
}

TABLES = {
    "measurements": table(
        "Every logged row, after probe, coupler and attenuator corrections.",
        {
            **_TURN,
            "stirrer": number("The stirrer's step or angle."),
            "forward_power_w": number("Forward power.", 0),
            "received_power_w": number("Received power.", 0),
            **{f"e{a}_v_per_m": number(f"The probe's {a} axis.", 0) for a in "xyz"},
        },
    ),
    "turns": table(
        "One row for each rotation of the stirrer.",
        {
            **_TURN,
            "steps": integer("Stirrer steps."),
            "forward_power_w": number("Mean forward power.", 0),
            "mean_received_w": number("Mean received power.", 0),
            "largest_received_w": number("Largest received power.", 0),
            **{f"normalised_e{a}": number(f"Largest E{a}, in V/m for 1 W.", 0) for a in "xyz"},
        },
    ),
    "calibration": table(
        "The empty chamber at each frequency.",
        {
            **_STATISTICS,
            "largest_loading": number("AVF empty over AVF loaded.", 0, nullable=True),
            "usable": flag("The chamber may be used here."),
        },
        rising="frequency_hz",
    ),
    "loaded": table("The loaded chamber at each frequency.", _STATISTICS, rising="frequency_hz"),
    **validations.OF_A_ROOM,
}
