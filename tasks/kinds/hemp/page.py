"""The page of a `hemp` campaign."""

import numpy as np
import pandas as pd

from emcflow.physics.hemp import ideal_pulse
from emcflow.reports.blocks import Band, Block, Curve, Plot, Section, Table
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.hemp import CENTRE
from emcflow.schemas.result import Result

_IDEAL_START_NS = 0.144  # from the ideal pulse's foot to its 10 % point

COUNTS: Counts = {
    ("components", "components"): ("field components recorded at every point", "at least"),
    "levels": ("lower levels in the plan", "at least"),
    "orientations": ("orientations in the plan", "at least"),
    ("points", "points"): ("required points that are measured", "at least"),
}


def sections(result: Result) -> list[Section]:
    """Show the pulses and their parameters, the spectrum, and the exposure plan."""
    found = [Section("Pulses", _pulses(result))] if result.has("pulses") else []
    if result.has("spectrum"):
        found.append(Section("Spectrum at the centre", _spectrum(result)))
    return [*found, Section("Exposure plan", [_plan(result)])]


def _plan(result: Result) -> Table:
    def names(column: "pd.Series[str]") -> str:
        return ", ".join(column.unique())

    levels = result.table("exposure_plan").groupby(["level", "peak_v_per_m"], sort=False)
    summary = levels.agg(
        orientations=("orientation", names),
        modes=("operating_mode", names),
        each=("pulses", "first"),
        total=("pulses", "sum"),
    )
    columns = {
        "level": "Level",
        "peak_v_per_m": "Peak (V/m)",
        "orientations": "Orientations",
        "modes": "Operating modes",
        "each": "Pulses for each case",
        "total": "Pulses",
    }
    title = f"{result.facts['planned_pulses']} pulses, lowest level first"
    return Table(title, summary.reset_index(), columns, decimals={"peak_v_per_m": 0})


def _traces(
    pulses: pd.DataFrame, primary: pd.DataFrame, from_ns: float, to_ns: float
) -> list[Curve]:
    """Each point's Ey in kV/m, upright and with its 10 % point at time zero."""
    has_centre, curves = (pulses["point"] == CENTRE).any(), []
    for pulse in pulses.to_dict("records"):
        rows = primary[primary["point"] == pulse["point"]]
        time_ns = (rows["time_s"] - pulse["start_s"]) * 1e9
        field = pulse["polarity"] * (rows["field"] - pulse["offset_v_per_m"]) / 1e3
        shown = time_ns.between(from_ns, to_ns)
        faint = has_centre and pulse["point"] != CENTRE
        curves.append(
            Curve(pulse["point"], time_ns[shown], field[shown], "faint" if faint else "line")
        )
    return curves


def _pulses(result: Result) -> list[Block]:
    pulses, measurements = result.table("pulses"), result.table("measurements")
    primary = measurements[measurements["component"] == "ey"]
    level_kv = float(result.facts["level_v_per_m"] or 0) / 1e3
    rise_ns = float(pulses["rise_time_ns"].median())
    width_ns = float(pulses["width_ns"].fillna(27.5).median())
    time_ns = np.linspace(-width_ns, 7 * width_ns, 2001)
    ideal_kv = ideal_pulse((time_ns + _IDEAL_START_NS) * 1e-9, level_kv)
    ideal = Curve("Ideal pulse, eq. C.1", time_ns, ideal_kv)
    columns = {
        "point": "Point",
        "peak_v_per_m": "Peak (V/m)",
        "rise_time_ns": "Rise (ns)",
        "width_ns": "Width (ns)",
        "pre_pulse_percent": "Pre-pulse (%)",
        "reflection_percent": "Reflection (%)",
        "cross_percent": "Cross (%)",
        "wave_impedance_ohm": "E/H (Ω)",
        "noise_percent": "Noise (%)",
        "status": "Status",
    }
    decimals = {name: 1 for name in columns if name.endswith("percent") or name == "width_ns"}
    if (pulses["flaws"] != "").any():
        columns["flaws"] = "Flaws"
    return [
        Plot(
            "The pulse at each point",
            "Ey (kV/m)",
            [*_traces(pulses, primary, time_ns[0], time_ns[-1]), ideal],
            x_label="Time (ns)",
            bounds={
                f"Peak at least {level_kv:g} kV/m": level_kv,
                f"At most {2 * level_kv:g} kV/m": 2 * level_kv,
            },
            caption="Waveforms are shown with positive polarity and no offset, aligned at 10 % "
            "of their peak.",
        ),
        Plot(
            "Leading edge",
            "Ey (kV/m)",
            _traces(pulses, primary, -rise_ns, 4 * rise_ns),
            x_label="Time (ns)",
        ),
        Table(
            "Pulse parameters",
            pulses,
            columns,
            decimals | {"peak_v_per_m": 0, "wave_impedance_ohm": 0},
        ),
    ]


def _spectrum(result: Result) -> list[Block]:
    spectrum = result.table("spectrum")
    frequency_hz, tolerance_db = (
        spectrum["frequency_hz"],
        float(result.facts["spectrum_bound_db"] or 0),
    )
    ideal_db = 20 * np.log10(spectrum["ideal_v_per_m_hz"])
    measured_db = ideal_db + spectrum["deviation_db"]
    curves = [Curve("Measured", frequency_hz, measured_db)]
    noise = spectrum["noise_v_per_m_hz"]
    if noise.max() > spectrum["ideal_v_per_m_hz"].min() / 6:
        curves.append(Curve("Noise of the waveform", frequency_hz, 20 * np.log10(noise), "faint"))
    allowed = Band(
        f"Ideal ± {tolerance_db:g} dB",
        frequency_hz,
        ideal_db - tolerance_db,
        ideal_db + tolerance_db,
    )
    return [
        Plot(
            "Smoothed spectrum",
            "dB(V/m/Hz)",
            curves,
            bands=[allowed],
            caption="The ideal is eq. C.1, scaled to the measured peak and smoothed in the same "
            "way.",
        )
    ]
