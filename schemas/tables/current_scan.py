"""Tables that `harness-scan` and `chamber-calibration` share, and their flags."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pandera.pandas as pa

from emcflow.physics.constants import Bools
from emcflow.schemas.table import decibels, flag, frequency, label, number, table

POLARISATIONS = ("vertical", "horizontal")
GROUND_MODELS = ("moments", "physical-optics", "images")

ERROR_CAUSES = {
    "noise": "noise and scatter in the current",
    "drift": "drift of the probe's gain and phase",
    "fit": "the line that is fitted to the current",
    "model": "the ground model",
    "bench": "the parts of the bench that the ground model leaves out",
    "calibration": "the chamber factor K",
}

FLAGS = {
    "noise": "the current, or the field that follows from it, is in the noise",
    "coarse": "the probe positions are over a quarter of a wavelength apart",
    "low-frequency": "the phase is too uncertain on a harness this short compared with "
    "the wavelength",
    "poor-fit": "the amplitudes fit no uniform line, as on a bundle, or in noise with no "
    "ambient given",
    "unsteady": "the reference changed by more than 2 dB between positions",
    "drift": "the repeated position differs by more than 2 dB or 14° from its first reading",
    "clipped": "the probe's channel was over its range",
    "jump": "the current reverses or vanishes between positions: a probe turned round or left open",
    "slow-line": "the two-port is not a uniform line at the speed of light",
    "half-wave": "the harness is near a whole number of half waves long, so the currents at its "
    "ends do not determine the current between them",
    "table-edge": "the table model is unreliable, since it leaves false charges on the "
    "table's edges",
    "table-resonance": "the test table may resonate with the floor, as tables can between "
    "2 and 30 MHz, and the ground model lacks its earthing",
    "resonance": "the chamber factor K has a resonance, or changes steeply",
    "large-factor": "the chamber factor K is so large that the antenna may have read nothing",
    "weak-calibration": "the calibration is itself unreliable",
    "sparse-calibration": "the calibration has no frequency within 10 %",
    "uncalibrated": "the calibration gives no chamber factor K",
}
"""The reasons why the result at a frequency is unreliable."""


def flags_column() -> pa.Column:
    """The column `flags`."""
    return label(
        f"Why this frequency is unreliable, comma-separated; or empty: {', '.join(FLAGS)}."
    )


def join_flags(masks: Mapping[str, Bools]) -> "pd.Categorical[str]":
    """The column `flags` from a mask for each flag."""
    names = [name for name in FLAGS if name in masks]
    bits = np.sum([masks[name] * (1 << place) for place, name in enumerate(names)], axis=0)
    patterns, codes = np.unique(bits, return_inverse=True)
    words = [", ".join(n for place, n in enumerate(names) if p >> place & 1) for p in patterns]
    return pd.Categorical.from_codes(codes, pd.Index(words))


def split_flags(frame: pd.DataFrame) -> dict[str, Bools]:
    """A mask for every flag, from a table's column `flags`."""
    column = pd.Categorical(frame["flags"])
    patterns = [words.split(", ") for words in column.categories]
    return {name: np.array([name in p for p in patterns])[column.codes] for name in FLAGS}


def _place() -> pa.Column:
    return number("Distance along the harness from its first point.", 0, 100)


def _phase(description: str, *, required: bool = True) -> pa.Column:
    return number(description, -180, 180, required=required)


TABLES = {
    "measurements": table(
        "The common-mode current at each probe position.",
        {
            "at_m": _place(),
            "frequency_hz": frequency(),
            "probe_dbuv": decibels("The probe's RMS voltage at the instrument."),
            "current_dbua": decibels("The current, after the path and the transfer impedance."),
            "phase_deg": _phase("From records: phase against the last position.", required=False),
            "noise_dbua": decibels(
                "From records, the current's RMS error; from traces, the ambient.", required=False
            ),
            "reference_dbuv": decibels(
                "From records: the reference channel. Empty within 30 dB of the noise.",
                nullable=True,
                required=False,
            ),
            "read_from_hz": number(
                "Lowest frequency in the file that this level stands for.", 0, 1e12, required=False
            ),
            "read_to_hz": number("The highest.", 0, 1e12, required=False),
            "clipped": flag("From records: the probe's channel is clipped.", required=False),
        },
        rising="frequency_hz",
        within=["at_m"],
    ),
    "other_lines": table(
        "Lines in the probe's records or traces that were not evaluated.",
        {"frequency_hz": frequency()},
        rising="frequency_hz",
    ),
    "repeat": table(
        "The first position, measured again at the end, against its first reading.",
        {
            "frequency_hz": frequency(),
            "gain_db": decibels("The change of level."),
            "phase_deg": _phase("From records: the change of phase.", required=False),
        },
        rising="frequency_hz",
    ),
    "two_port": table(
        "For `tpcm`: the harness as a line, and the voltages at its ends.",
        {
            "frequency_hz": frequency(),
            "impedance_ohm": number("Magnitude of the characteristic impedance, √(B/C).", 0),
            "length_deg": number("Electrical length."),
            "loss_db": decibels("Loss of a travelling wave over the whole line."),
            "departure_deg": number("Distance from a uniform line at the speed of light.", 0),
            "first_dbuv": decibels("Voltage U(0) at the first point."),
            "first_phase_deg": _phase("Its phase against the current at the last point."),
            "last_dbuv": decibels("Voltage U(L) at the last point."),
            "last_phase_deg": _phase("Its phase against the current there."),
        },
        rising="frequency_hz",
    ),
    "current": table(
        "The complex current that radiates: at the probe positions, or for `tpcm` at 31 places.",
        {
            "at_m": _place(),
            "frequency_hz": frequency(),
            "current_dbua": decibels("RMS magnitude."),
            "phase_deg": _phase("Phase against the last position, for e^(jωt)."),
        },
        rising="frequency_hz",
        within=["at_m"],
    ),
    "fit": table(
        "How well a uniform line describes the current.",
        {
            "frequency_hz": frequency(),
            "model": label(
                "What radiates: the `line`, or the `measured` current where no line fits it.",
                ("line", "measured"),
            ),
            "misfit_percent": number(
                "RMS of measured minus line, over the RMS of measured. Empty for `tpcm`.",
                0,
                nullable=True,
            ),
            "velocity_factor": number("The wave's speed over that of light.", 0, 1.000001),
            "attenuation_db_m": number("The wave's loss per metre.", 0),
            "signal_to_noise_db": decibels(
                "RMS current over the noise. Empty for traces with no ambient.", nullable=True
            ),
            "drift_percent": number(
                "The drift over the scan that is carried into the error: the assumed one, or what "
                "a repeated position leaves. 1 % is 0.09 dB or 0.6°.",
                0,
                required=False,
            ),
            "flags": flags_column(),
        },
        rising="frequency_hz",
    ),
    "calculated_field": table(
        "The field at the antenna from the current and the ground model, without K.",
        {
            "frequency_hz": frequency(),
            "vertical_dbuv_m": decibels("E_z, or below 30 MHz what the rod reads."),
            "horizontal_dbuv_m": decibels(
                "Along the harness's longest straight run. Empty below 30 MHz by physical optics.",
                nullable=True,
            ),
            "ground_model": label("The model at this frequency.", GROUND_MODELS, required=False),
            "noise_allowance_db": number(
                "What noise could add to the level where the flag `noise` is set; 0 elsewhere.", 0
            ),
            "flags": flags_column(),
        },
        rising="frequency_hz",
    ),
    "field_errors": table(
        "Half the width of the 95 % error band of each polarisation, as a share of its field.",
        {
            "polarisation": label("The antenna's polarisation.", POLARISATIONS),
            "frequency_hz": frequency(),
            **{
                f"{name}_percent": number(
                    f"From {cause}.", 0, nullable=True, required=name != "calibration"
                )
                for name, cause in ERROR_CAUSES.items()
            },
            "total_percent": number("The root of the sum of their squares.", 0, nullable=True),
        },
        rising="frequency_hz",
        within=["polarisation"],
    ),
}
