"""Report blocks that `harness-scan` and `chamber-calibration` share."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.grids import runs
from emcflow.physics.harness.linefit import WORST_MISFIT
from emcflow.physics.harness.waves import DB_PER_NEPER, between_positions
from emcflow.reports.blocks import Block, Curve, Facts, Heatmap, Plot, Section, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import FLAGS, split_flags
from emcflow.schemas.wording import hertz, span

_METHODS = {
    "csm-td": "CSM-TD: amplitude and phase from oscilloscope records",
    "casm-fd": "CASM-FD: amplitudes from a receiver, phase from a line fit",
    "tpcm": "TPCM: the currents at the two ends, and the harness's two-port",
}
_GROUNDS = {
    "moments": "The bench, by the method of moments",
    "physical-optics": "The table alone, by physical optics",
    "images": "Infinite, by images",
}
_ALONG = "Distance from the first point (m)"


def curve(name: str, frame: pd.DataFrame, column: str) -> list[Curve]:
    """Make a curve of a column over frequency, or none if the column is empty."""
    if frame[column].isna().all():
        return []
    return [
        Curve(name, frame["frequency_hz"], frame[column], "line" if len(frame) > 1 else "points")
    ]


def flags_table(frame: pd.DataFrame) -> Table:
    """Each flagged range, with its reason."""
    frequency_hz = frame["frequency_hz"].to_numpy()
    rows = [
        (frequency_hz[run.start], frequency_hz[run.stop - 1], name, FLAGS[name])
        for name, mask in split_flags(frame).items()
        for run in runs(mask)
    ]
    headings = {"from_hz": "From", "to_hz": "To", "flag": "Flag", "reason": "Meaning"}
    return Table("Flagged frequencies", pd.DataFrame(rows, columns=list(headings)), headings)


def current_section(result: Result) -> Section:
    """The current against position and frequency, and the quality of the fit."""
    current, measured = result.table("current"), result.table("measurements")
    levels = current.pivot(index="at_m", columns="frequency_hz", values="current_dbua")
    method = str(result.facts["method"])
    blocks: list[Block] = [
        Facts(
            {
                "Method": _METHODS[method],
                "Ground": _grounds(result),
                "Harness": f"{result.facts['length_m']:.3g} m, and its risers",
                "Probe positions": str(measured["at_m"].nunique()),
            }
        ),
        Heatmap(
            "Current against position and frequency",
            levels.columns,
            levels.index,
            levels.to_numpy(),
            _ALONG,
            "Current (dBµA)",
        ),
        *_profiles(result, _strongest(levels)),
    ]
    blocks.append(_two_port(result) if method == "tpcm" else _misfit(result))
    return Section("Current", blocks)


def _grounds(result: Result) -> str:
    """The ground model, with its range if there are several."""
    field = result.table("calculated_field")
    if "ground_model" not in field:  # an earlier release had no method of moments
        return _GROUNDS["physical-optics" if result.facts["ground"] == "table" else "images"]
    ranges = field.groupby("ground_model", observed=True, sort=False)["frequency_hz"]
    if len(ranges) == 1:
        return _GROUNDS[field["ground_model"].iloc[0]]
    return "\n".join(f"{_GROUNDS[str(m)]}: {span(hz.min(), hz.max())}" for m, hz in ranges)


def _strongest(levels: pd.DataFrame) -> Floats:
    """The strongest frequency in each third of the scan."""
    highest = levels.max().to_numpy()
    thirds = np.array_split(np.arange(len(highest)), min(3, len(highest)))
    return levels.columns.to_numpy()[[third[highest[third].argmax()] for third in thirds]]


def _profiles(result: Result, shown_hz: Floats) -> list[Plot]:
    current, measured = result.table("current"), result.table("measurements")
    rows = current[current["frequency_hz"].isin(shown_hz)]
    phasors = 10 ** (rows["current_dbua"] / 20) * np.exp(1j * np.radians(rows["phase_deg"]))
    known_m = np.unique(rows["at_m"])
    at_m = np.linspace(known_m[0], known_m[-1], 241)
    fit = result.table("fit").set_index("frequency_hz").reindex(shown_hz)
    beta = wavenumber(shown_hz) / fit["velocity_factor"]
    gamma = np.asarray(fit["attenuation_db_m"] / DB_PER_NEPER + 1j * beta)
    known = np.asarray(phasors).reshape(len(known_m), -1).T
    magnitudes, phases = [], []
    for frequency_hz, along in zip(
        shown_hz, between_positions(gamma, known_m, known, at_m), strict=True
    ):
        magnitudes.append(Curve(hertz(frequency_hz), at_m, 20 * np.log10(np.abs(along))))
        phase_deg = np.degrees(np.unwrap(np.angle(along[::-1])))[::-1]
        phases.append(Curve(hertz(frequency_hz), at_m, phase_deg))
    points = measured[measured["frequency_hz"].isin(shown_hz)]
    magnitudes.append(Curve("Measured", points["at_m"], points["current_dbua"], "points"))
    return [
        Plot(
            "Current along the harness",
            "Current (dBµA)",
            magnitudes,
            _ALONG,
            caption="The curves show the current that radiates, at the strongest frequency in each "
            "third of the scan.",
        ),
        Plot("Phase along the harness", "Phase against the last position (°)", phases, _ALONG),
    ]


def _misfit(result: Result) -> Plot:
    fit = result.table("fit")
    curves = curve("Misfit", fit, "misfit_percent")
    curves += flagged_points(
        "Measured current used", fit[fit["model"] == "measured"], "misfit_percent"
    )
    speed = fit["velocity_factor"].median()
    return Plot(
        "Quality of the line fit",
        "RMS misfit (%)",
        curves,
        bounds={f"No line fits: {100 * WORST_MISFIT:g} %": 100 * WORST_MISFIT},
        caption=f"The median speed of the fitted wave is {speed:.2f} times that of light.",
    )


def _two_port(result: Result) -> Table:
    return Table(
        "The harness as a two-port",
        result.table("two_port"),
        {
            "frequency_hz": "Frequency",
            "impedance_ohm": "Impedance (Ω)",
            "length_deg": "Length (°)",
            "departure_deg": "Off a line at c (°)",
            "first_dbuv": "U(0) (dBµV)",
            "last_dbuv": "U(L) (dBµV)",
        },
        decimals=dict.fromkeys(result.table("two_port").columns[1:], 1),
    )
