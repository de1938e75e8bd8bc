"""Tables of kind `hemp`."""

from emcflow.schemas.manifests.hemp import COMPONENTS
from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text

_POINT = "Where in the test volume."
_COMPONENT = "Field component; `ey` is the primary one."

TABLES = {
    "measurements": table(
        "Each waveform as a field, with its sensor applied and its recorded sign and offset.",
        {
            "point": label(_POINT),
            "component": label(_COMPONENT, COMPONENTS),
            "time_s": number("Time on the oscilloscope's axis."),
            "field": number("The field, in `unit`."),
            "unit": label("V/m for electric components and A/m for magnetic ones.", ("V/m", "A/m")),
        },
        rising="time_s",
        within=("point", "component"),
    ),
    "records": table(
        "One row for each component at each point.",
        {
            "point": text(_POINT),
            "component": label(_COMPONENT, COMPONENTS),
            "file": text("The export."),
            "trace": text("Its channel."),
            "interval_ns": number("Time between samples.", 0),
            "clipped": flag("The waveform reaches the end of the oscilloscope's range."),
            "doubted": flag(
                "It seems to have no signal, or to be copied, shifted in time or in the wrong "
                "unit.",
                required=False,
            ),
        },
        unique=("point", "component"),
    ),
    "pulses": table(
        "The pulse parameters at each point. Those that cannot be determined are empty.",
        {
            "point": text(_POINT),
            "rise_time_ns": number("From 10 % to 90 % of the peak."),
            "width_ns": number("At half the peak.", 0, nullable=True),
            "peak_v_per_m": number("Size of the peak of Ey.", 0),
            "polarity": integer("Sign of the peak as recorded: 1 or -1.", -1),
            "rise_time_scatter_ns": number("Standard deviation of the rise time from noise.", 0),
            "start_s": number("When the leading edge passes 10 %."),
            "offset_v_per_m": number("Baseline that was subtracted."),
            "noise_percent": number("RMS noise of the waveform, in % of the peak.", 0),
            "edge_dip_percent": number("Largest fall during the rise, in % of the peak.", 0),
            "edge_dip_bound_percent": number("Largest such fall that noise explains.", 0),
            "pre_pulse_percent": number("Largest field before the edge.", 0, nullable=True),
            "reflection_percent": number("Largest departure from a smooth tail.", 0, nullable=True),
            "cross_percent": number("Largest other component at the peak.", 0, nullable=True),
            "wave_impedance_ohm": number("Peak Ey over peak Hx.", 0, nullable=True),
            "flaws": text("What is wrong with the point's waveforms; empty if nothing is."),
            "status": label(
                "The worst of the tolerances that were measured at the point.",
                ("pass", "inconclusive", "fail"),
                required=False,
            ),
        },
        unique=("point",),
    ),
    "spectrum": table(
        "The smoothed spectrum of Ey at the centre.",
        {
            "frequency_hz": frequency(),
            "measured_v_per_m_hz": number("Magnitude of the pulse's Fourier transform.", 0),
            "ideal_v_per_m_hz": number("That of eq. C.1 for the same peak.", 0),
            "noise_v_per_m_hz": number("RMS of what the waveform's noise adds.", 0),
            "deviation_db": decibels("Measured over ideal."),
        },
        rising="frequency_hz",
    ),
    "exposure_plan": table(
        "The exposures of a test at the campaign's level, lowest first.",
        {
            "step": integer("Order of the exposures.", 1),
            "level": text("R1 to R7, or RX for a stated peak."),
            "peak_v_per_m": number("Peak field.", 0),
            "orientation": text("The EUT's orientation."),
            "operating_mode": text("The EUT's operating mode."),
            "pulses": integer("How many pulses.", 2),
        },
        unique=("step",),
    ),
}
