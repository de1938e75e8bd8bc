"""Tables of kind `four-septum`."""

from emcflow.physics.four_septum import COUPLINGS, MODES
from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text

_PATH = {
    "to_port": integer("Where the wave leaves: 1 to 4 are near ends, 5 to 8 far ends.", 1),
    "from_port": integer("Where it enters.", 1),
    "coupling": label("How the two ports' plates are related.", COUPLINGS),
}
_S_PARAMETERS = {
    "frequency_hz": frequency(),
    **_PATH,
    "real": number("Real part of the S-parameter, in 50 Ω.", -2, 2),
    "imaginary": number("Its imaginary part.", -2, 2),
    "magnitude_db": decibels("Its magnitude; -300 at an exact null."),
}

TABLES = {
    "measurements": table(
        "The measured S-parameters, on the cell's port numbers.",
        {"file": label("The Touchstone file."), **_S_PARAMETERS},
        rising="frequency_hz",
        within=("file", "to_port", "from_port"),
    ),
    "envelopes": table(
        "The two probes' envelopes in the rotating field, over the RMS of the whole field.",
        {
            "time_s": number("Time on the oscilloscope's axis."),
            "x": number("The x probe.", 0),
            "y": number("The y probe, corrected for its gain.", 0),
        },
        rising="time_s",
    ),
    "sweep": table(
        "Each design tried, at its worst case of a quarter wavelength.",
        {
            "septum_width_m": number("Width of each plate.", 0),
            "septum_spacing_m": number("Distance between opposite plates.", 0),
            "reflection_db": decibels("Reflection."),
            "adjacent_db": decibels("Coupling to a neighbouring plate."),
            "opposite_db": decibels("Coupling to the opposite plate."),
            "margin_db": decibels("Smallest margin of the three to their design goals."),
            "field_factor": number("V/m at the centre for 1 W on each of two opposite plates.", 0),
            "matched": flag("Added between the even steps, where the reflection cancels."),
            "best": flag("The design that serves the sweep's goal best."),
        },
        unique=("septum_width_m", "septum_spacing_m"),
    ),
    "modes": table(
        "The four TEM modes of the cross-section.",
        {
            "mode": label("A: all plates alike. B: alternating. C, D: in pairs.", MODES),
            "impedance_ohm": number("Modal impedance, extrapolated in grid size.", 0),
            "capacitance_pf_per_m": number("Modal capacitance.", 0),
            "error_ohm": number("Change from the extrapolation on grids half as fine.", 0),
        },
        unique=("mode",),
    ),
    "s_parameters": table(
        "The calculated eight-port. Export it to a name that ends in `.s8p` for Touchstone.",
        _S_PARAMETERS,
        rising="frequency_hz",
        within=("to_port", "from_port"),
    ),
    "comparison": table(
        "Measured magnitudes beside the calculated ones.",
        {
            "file": label("The Touchstone file."),
            "frequency_hz": frequency(),
            **_PATH,
            "measured_db": decibels("Measured magnitude."),
            "calculated_db": decibels("Calculated magnitude."),
            "difference": number("Measured minus calculated magnitude, linear.", -2, 2),
            "resonant": flag("The frequency lies in a resonance."),
        },
        rising="frequency_hz",
        within=("file", "to_port", "from_port"),
    ),
    "resonances": table(
        "Narrow features of the measurements that the line model does not show.",
        {
            "frequency_hz": frequency("Where the feature is strongest."),
            "from_hz": frequency("Its lower end."),
            "to_hz": frequency("Its upper end."),
            "size": number("Its height in magnitude, linear.", 0),
            "file": text("The Touchstone file."),
            "parameter": text("The S-parameter that shows it most, such as S51."),
        },
        rising="frequency_hz",
    ),
    "drive_tones": table(
        "The two tones that each near-end port needs for the rotating field.",
        {
            "port": integer("The port.", 1),
            "frequency_hz": frequency(),
            "power_dbm": decibels("Forward power of the tone."),
            "voltage_v": number("Its RMS voltage in 50 Ω.", 0),
            "phase_deg": number("Its phase as a cosine, at a common time zero.", -180, 180),
        },
        rising="frequency_hz",
        within=("port",),
    ),
}
