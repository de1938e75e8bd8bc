"""Checks for mistakes that break no condition of a calibration, but make its factors wrong."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.probe_calibration import ProbeCalibration
from emcflow.schemas.wording import fixed, hertz
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.signal_level import check_signal_level, flat_or_copied
from emcflow.tasks.common.rules.variation import check_variation, clipped_levels
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.probe_calibration.reference import sweeps_of

_PLAUSIBLE_DB = 10.0
_MAX_FACTOR_DB = 20.0
_APART_DB = 3.0  # more than a probe's anisotropy and non-linearity together
_SPIKE_DB = 6.0
_MIN_SWING = 1.02
_MIN_FLAT = 5
_MIN_ALIKE = 3
_MIN_VSWR = 1.001  # a return loss of 66 dB, beyond any coupler's directivity
_AGAIN = "check the probe and the log's unit, and measure it again"


def check_readings(context: Context[ProbeCalibration]) -> Tables:
    """Add the checks `factor_size`, `signal_level` and `variation`."""
    sweeps = sweeps_of(context.tables["calibration"])
    medians = {name: abs(float(rows["factor_db"].median())) for name, rows in sweeps.items()}
    worst = max(medians, key=medians.__getitem__)
    context.compare(
        "factor_size",
        (medians[worst], "<=", _PLAUSIBLE_DB),
        f"The worst sweep, of {worst}, reads a median of {fixed(round(medians[worst], 6))} dB from "
        "the reference field.",
        otherwise="inconclusive",
        remedy="check the coupling factors, the units and the site",
        unit="dB",
        clause=OWN_RULE,
        key="forward_coupling_db",
    )
    sized = {name: rows for name, rows in sweeps.items() if medians[name] <= _PLAUSIBLE_DB}
    check_signal_level(
        context,
        [*(_flat_or_repeated(sweeps) or _outlying_factors(sized)), *_no_reverse_power(context)],
    )
    readings = [rows["probe_v_per_m"].to_numpy() for rows in sweeps.values()]
    check_variation(context, clipped_levels("The probe's reading", readings, "V/m"))
    return {}


def _flat_or_repeated(sweeps: Mapping[str, pd.DataFrame]) -> list[Finding]:
    """Find flat or copied sweeps. Most are too short and smooth for the general test."""
    readings = {name: rows["probe_v_per_m"].to_numpy() for name, rows in sweeps.items()}
    findings = []
    swings = {name: float(values.max() / values.min()) for name, values in readings.items()}
    flattest = sorted(swings, key=swings.__getitem__)[:2]
    for name, values in readings.items():
        others = [swings[key] for key in flattest if key != name]
        if values.size >= _MIN_FLAT and np.ptp(values) == 0 and min(others, default=0) > _MIN_SWING:
            text = f"The sweep of {name} reads {values[0]:g} V/m throughout, unlike the others."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    _AGAIN,
                    code="flat_trace",
                    values={"sweep": name, "reading_v_per_m": values[0]},
                )
            )
    fingerprints = {name: v.tobytes() for name, v in readings.items() if len(set(v)) >= _MIN_ALIKE}
    for (first, ours), (second, theirs) in combinations(fingerprints.items(), 2):
        if ours == theirs:
            text = f"The sweep of {second} repeats that of {first} reading for reading."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    "supply a separate measurement for each",
                    code="copied_trace",
                    key="readings",
                    values={"sweeps": [first, second]},
                )
            )
    return findings or flat_or_copied(
        {
            name: Spectrum(
                "readings", rows["frequency_hz"].to_numpy(), 20 * np.log10(readings[name])
            )
            for name, rows in sweeps.items()
        }
    )


def _outlying_factors(sweeps: Mapping[str, pd.DataFrame]) -> Iterator[Finding]:
    """Find factors that differ from those of the other sweeps, or of the next frequencies."""
    factors = {name: rows.set_index("frequency_hz")["factor_db"] for name, rows in sweeps.items()}
    usual_db = pd.DataFrame(factors).median(axis=1)
    for name, factor_db in factors.items():
        apart_db = (factor_db - usual_db[factor_db.index]).abs()
        spike_db = (factor_db - factor_db.rolling(3, center=True).median()).abs().fillna(0)
        for size_db, tolerance_db, what in (
            (apart_db, _APART_DB, "the other sweeps"),
            (spike_db, _SPIKE_DB, "the frequencies on either side"),
            (factor_db.abs(), _MAX_FACTOR_DB, "the reference field"),
        ):
            if size_db.max() > tolerance_db:
                at_hz = size_db.index[int(size_db.argmax())]
                text = f"At {hertz(at_hz)}, {name} reads {size_db.max():.1f} dB from {what}."
                yield Finding(
                    "inconclusive",
                    text,
                    _AGAIN,
                    code="outlying_factor",
                    values={"sweep": name, "frequency_hz": at_hz, "deviation_db": size_db.max()},
                )
                break


def _no_reverse_power(context: Context[ProbeCalibration]) -> Iterator[Finding]:
    """Detect a reverse power meter that is not connected, and so shows a perfect match."""
    vswr = context.tables["measurements"].groupby("sweep")["vswr"].median()
    reflection = (vswr - 1) / (vswr + 1)
    is_missing = (vswr < _MIN_VSWR) | (reflection < reflection.median() / 10)
    if is_missing.any():
        which = (
            "any sweep"
            if is_missing.all()
            else f"sweep {', '.join(map(str, vswr.index[is_missing]))}"
        )
        text = f"Almost no power is reflected in {which}, as with a meter that is not connected."
        yield Finding(
            "inconclusive",
            text,
            "check the reverse power meter and its coupling factor",
            code="no_reverse_power",
            key="reverse_coupling_db",
        )
