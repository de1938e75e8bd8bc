"""Slips that break no condition of a calibration, and spoil its factors."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.probe_calibration import ProbeCalibration
from emcflow.schemas.wording import fixed, hertz
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.liveness import check_alive, flat_or_copied
from emcflow.tasks.common.rules.variation import check_variation, clipped_levels
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.probe_calibration.reference import sweeps_of

_PLAUSIBLE_DB = 10.0
_WILD_DB = 20.0
_APART_DB = 3.0  # more than a probe's anisotropy and non-linearity together
_SPIKE_DB = 6.0
_MOVES = 1.02
_MIN_FLAT = 5
_MIN_ALIKE = 3
_MIN_VSWR = 1.001  # a return loss of 66 dB, beyond any coupler's directivity
_AGAIN = "check the probe and the log's unit, and measure it again"


def check_readings(context: Context[ProbeCalibration]) -> Tables:
    """The verdicts `factor_size`, `signal_level` and `variation`."""
    sweeps = sweeps_of(context.tables["calibration"])
    medians = {name: abs(float(rows["factor_db"].median())) for name, rows in sweeps.items()}
    worst = max(medians, key=medians.__getitem__)
    context.compare(
        "factor_size",
        (medians[worst], "<=", _PLAUSIBLE_DB),
        f"The worst sweep, of {worst}, reads a median of {fixed(round(medians[worst], 6))} dB from "
        "the reference field.",
        otherwise="inconclusive",
        remedy="check the couplings, the units and the site",
        unit="dB",
        clause=OWN_RULE,
    )
    sized = {name: rows for name, rows in sweeps.items() if medians[name] <= _PLAUSIBLE_DB}
    check_alive(context, [*(_still(sweeps) or _astray(sized)), *_no_reverse_power(context)])
    readings = [rows["probe_v_per_m"].to_numpy() for rows in sweeps.values()]
    check_variation(context, clipped_levels("The probe's reading", readings, "V/m"))
    return {}


def _still(sweeps: Mapping[str, pd.DataFrame]) -> list[Finding]:
    """Sweeps that are flat or copies. Most are too short and smooth for the test of a trace."""
    readings = {name: rows["probe_v_per_m"].to_numpy() for name, rows in sweeps.items()}
    findings = []
    swings = {name: float(values.max() / values.min()) for name, values in readings.items()}
    stillest = sorted(swings, key=swings.__getitem__)[:2]
    for name, values in readings.items():
        others = [swings[key] for key in stillest if key != name]
        if values.size >= _MIN_FLAT and np.ptp(values) == 0 and min(others, default=0) > _MOVES:
            text = f"The sweep of {name} reads {values[0]:g} V/m throughout, unlike the others."
            findings.append(Finding("inconclusive", text, _AGAIN))
    marks = {name: v.tobytes() for name, v in readings.items() if len(set(v)) >= _MIN_ALIKE}
    for (first, ours), (second, theirs) in combinations(marks.items(), 2):
        if ours == theirs:
            text = f"The sweep of {second} repeats that of {first} reading for reading."
            findings.append(Finding("inconclusive", text, "give each its own measurement"))
    return findings or flat_or_copied(
        {
            name: Spectrum(
                "readings", rows["frequency_hz"].to_numpy(), 20 * np.log10(readings[name])
            )
            for name, rows in sweeps.items()
        }
    )


def _astray(sweeps: Mapping[str, pd.DataFrame]) -> Iterator[Finding]:
    """Factors that stand apart from the other sweeps', or from those on either side."""
    factors = {name: rows.set_index("frequency_hz")["factor_db"] for name, rows in sweeps.items()}
    usual_db = pd.DataFrame(factors).median(axis=1)
    for name, factor_db in factors.items():
        apart_db = (factor_db - usual_db[factor_db.index]).abs()
        spike_db = (factor_db - factor_db.rolling(3, center=True).median()).abs().fillna(0)
        for size_db, bound_db, what in (
            (apart_db, _APART_DB, "the other sweeps"),
            (spike_db, _SPIKE_DB, "the frequencies on either side"),
            (factor_db.abs(), _WILD_DB, "the reference field"),
        ):
            if size_db.max() > bound_db:
                where = hertz(size_db.index[int(size_db.argmax())])
                text = f"At {where}, {name} reads {size_db.max():.1f} dB from {what}."
                yield Finding("inconclusive", text, _AGAIN)
                break


def _no_reverse_power(context: Context[ProbeCalibration]) -> Iterator[Finding]:
    """A reverse meter that is not connected shows a perfect match."""
    vswr = context.tables["measurements"].groupby("sweep")["vswr"].median()
    reflection = (vswr - 1) / (vswr + 1)
    dead = (vswr < _MIN_VSWR) | (reflection < reflection.median() / 10)
    if dead.any():
        which = "any sweep" if dead.all() else f"sweep {', '.join(map(str, vswr.index[dead]))}"
        text = f"Next to no power comes back in {which}, as with a meter that is not connected."
        yield Finding("inconclusive", text, "check the reverse meter and reverse_coupling_db")
