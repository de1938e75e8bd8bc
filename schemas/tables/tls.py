"""Tables of kind `tls`."""

from emcflow.schemas.table import decibels, frequency, integer, label, number, table, text

_RATIO = number("c″, the coupling per wavelength.", 0)

TABLES = {
    "measurements": table(
        "The sweeps that were given.",
        {
            "sweep": label("Between two antennas, or of coupled power.", ("chamber", "coupling")),
            "frequency_hz": frequency(),
            "level_db": decibels("dBµV from an analyser's trace; otherwise transmission in dB."),
        },
        rising="frequency_hz",
        within=("sweep",),
    ),
    "coupling_ratios": table(
        "Each coupling ratio, and where it makes the vehicle critical.",
        {
            "coupling_ratio": _RATIO,
            "source": label("Where it comes from.", ("stated", "capacitances", "measured")),
            "critical_frequency_hz": number(
                "Where the vehicle's length is the critical length.", 0, nullable=True
            ),
        },
    ),
    "coupling": table(
        "Coupling between line and vehicle over the test range.",
        {
            "coupling_ratio": _RATIO,
            "frequency_hz": frequency(),
            "critical_length_m": number(
                "Length over which all power is coupled to the vehicle.", 0
            ),
            "coupled_power": number(
                "Fraction of the power that is coupled to the vehicle.", 0, 1, nullable=True
            ),
        },
        rising="frequency_hz",
        within=("coupling_ratio",),
    ),
    "resonances": table(
        "Calculated resonances of the empty chamber up to the highest test frequency, rising.",
        {
            "frequency_hz": frequency(),
            "length_index": integer("Half waves along the length."),
            "width_index": integer("Half waves across the width."),
            "height_index": integer("Half waves over the height."),
        },
        unique=("length_index", "width_index", "height_index"),
    ),
    "measured_resonances": table(
        "Peaks of the chamber sweep.",
        {
            "frequency_hz": frequency(),
            "prominence_db": decibels("How far the peak stands out."),
            "from_hz": frequency("Its lower 3 dB point."),
            "to_hz": frequency("Its upper 3 dB point."),
            "nearest_mode": text("Indices of the nearest calculated resonance.", nullable=True),
            "shift_percent": number("Measured over calculated frequency.", nullable=True),
        },
        rising="frequency_hz",
    ),
    "excluded_bands": table(
        "The bands that are excluded from the test.",
        {
            "from_hz": frequency("Lower edge."),
            "to_hz": frequency("Upper edge."),
            "skipped": integer("Test frequencies that fall inside."),
        },
        rising="from_hz",
    ),
    "test_frequencies": table(
        "The test frequencies that remain.", {"frequency_hz": frequency()}, rising="frequency_hz"
    ),
}
