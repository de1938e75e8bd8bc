"""Tables of kind `site-emission`."""

from emcflow.schemas.table import flag, frequency, label, number, table
from emcflow.schemas.tables.chamber_loading import LOADING
from emcflow.schemas.tables.limits import DETECTORS
from emcflow.schemas.tables.radiated import optional_db, result_tables

TABLES = {
    "measurements": table(
        "Every trace as the receiver read it, on its own frequencies.",
        {
            "trace": label("The polarisation, `ambient`, `mean`, or a name such as `received 3`."),
            "detector": label("Its detector.", DETECTORS),
            "frequency_hz": frequency(),
            "level_dbuv": optional_db("Voltage at the receiver."),
            "level_dbuv_m": optional_db("Field, if the receiver applied the antenna factor."),
            "level_dbm": optional_db("Power, in a reverberation chamber."),
            "largest_dbm": optional_db(
                "From a `log`: the maximum over a stirrer rotation.", nullable=True
            ),
            "stirrer_steps": number(
                "From a `log`: the steps of a rotation.", 0, nullable=True, required=False
            ),
        },
        rising="frequency_hz",
        within=["detector", "trace"],
    ),
    "loading": LOADING,
    **result_tables(
        {
            "antenna_factor_db_m": optional_db("Antenna factor."),
            "polarisation": label(
                "The polarisation with the larger field.",
                ("horizontal", "vertical"),
                required=False,
            ),
            "chamber_loss_db": optional_db(
                "A reverberation chamber's radiated minus mean received power."
            ),
            "trp_from_maximum_dbm": optional_db(
                "With `loading`, for information: radiated power from the highest reading.",
                nullable=True,
            ),
            "site_valid": flag("A validation covers this frequency.", required=False),
        }
    ),
}
