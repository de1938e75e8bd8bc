"""The table of a test that depends on a reverberation chamber's calibration."""

from emcflow.schemas.table import decibels, frequency, integer, number, table

DECAY_COLUMNS = {
    "quality_factor": number("Q; empty without volume and antenna efficiency.", 0, nullable=True),
    "time_constant_s": number("Q / 2πf.", 0, nullable=True),
}

LOADING = table(
    "A reverberation chamber with the EUT inside, against its calibration.",
    {
        "frequency_hz": frequency(),
        "steps": integer("Stirrer steps in a rotation."),
        "chamber_validation_factor": number("CVF: mean received over forward power.", 0),
        "chamber_loading_factor": number("CLF: CVF over the empty chamber's.", 0),
        "largest_loading": number("The largest 1/CLF that was calibrated.", 0, nullable=True),
        "insertion_loss": number("The empty chamber's IL.", 0),
        "normalised_field": number("The empty chamber's ē, in V/m for 1 W.", 0),
        **DECAY_COLUMNS,
        "forward_power_dbm": decibels("For an immunity test's level.", required=False),
    },
    rising="frequency_hz",
)
