"""Tables of kind `transient-fidelity`."""

from emcflow.schemas.table import conclusion, label, number, table, text

_POINT = "The grid point."

TABLES = {
    "measurements": table(
        "Each point's waveform and its reference, over the window in which they are compared.",
        {
            "point": label(_POINT),
            "time_s": number("Time from the start of the window.", 0),
            "reference": number("The reference, divided by its peak."),
            "field": number("The field at the point, divided by its peak."),
        },
        rising="time_s",
        within=("point",),
    ),
    "records": table(
        "The state of each point's two waveforms.",
        {
            "point": text(_POINT),
            "file": text("The point's export."),
            "reference_file": text("The reference's export."),
            "noise_percent": number("RMS noise of the noisier waveform, in % of its peak.", 0),
            "rise_time_ns": number(
                "Rise time of the reference, from 10 % to 90 %.", required=False
            ),
            "flaws": text("What is wrong with them; empty if nothing is."),
        },
        unique=("point",),
    ),
    "correlations": table(
        "How closely the transient at each grid point follows the reference.",
        {
            "point": text(_POINT),
            "x_m": number("Position across the cell."),
            "y_m": number("Position along the primary field."),
            "z_m": number("Position along the cell."),
            "correlation": number("Pearson's coefficient over the window.", -1, 1),
            "window_ns": number("Length of the window.", 0),
            "status": conclusion(
                "Inconclusive if a waveform is flawed, or a condition is not met."
            ),
        },
        unique=("point",),
    ),
}
