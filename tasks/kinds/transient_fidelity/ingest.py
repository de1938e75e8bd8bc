"""Each point's waveform and its reference, cut to the window in which they are compared."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics import fidelity
from emcflow.physics import waveforms as records
from emcflow.physics.constants import Floats
from emcflow.physics.pulses import Pulse
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.hemp import Sensor
from emcflow.schemas.manifests.transient_fidelity import TransientFidelity
from emcflow.tasks.common import pulses
from emcflow.tasks.common.rules.signal_level import check_signal_level
from emcflow.tasks.context import Context, Tables

_MIN_EDGE_SAMPLES = 2
_MIN_WINDOW_SAMPLES = 10


@dataclass(frozen=True)
class _Transient:
    path: str
    title: str
    recorded: Floats
    pulse: Pulse
    flaws: set[str]


def _read(context: Context[TransientFidelity], source: Source, sensor: Sensor) -> _Transient:
    recorded = pulses.evenly_sampled(read_waveform(source, context.load))
    context.describe(recorded.origins)
    pulse = pulses.find_pulse(recorded if sensor == "field" else pulses.integrated(recorded))
    flaws = pulses.pulse_flaws(pulse)
    if records.is_clipped(recorded.value):
        flaws.add(pulses.CLIPPED)
    if fidelity.window(pulse).length_s < _MIN_WINDOW_SAMPLES * pulse.interval_s:
        raise InputError(
            f"the pulse in {recorded.name} lasts under {_MIN_WINDOW_SAMPLES} samples",
            file=recorded.path,
            fix="record it at a higher sample rate",
        )
    return _Transient(
        recorded.path, f"{recorded.name} in {recorded.path}", recorded.value, pulse, flaws
    )


def ingest(context: Context[TransientFidelity]) -> Tables:
    """Read each point with its reference, and cut the two to their window."""
    manifest = context.manifest
    windows, rows, common = [], [], None
    first_with: dict[bytes, str] = {}
    recorded: dict[str, Floats] = {}
    with Problems() as problems:
        if manifest.reference:
            with problems.catch():
                common = _read(context, manifest.reference, manifest.reference_sensor)
        for name, point in zip(manifest.names, manifest.points, strict=True):
            with problems.catch():
                transient = _read(context, point.file, manifest.sensor)
                if (first := first_with.setdefault(transient.pulse.values.tobytes(), name)) != name:
                    raise InputError(
                        f"point {name} has the same waveform as point {first}",
                        file=transient.path,
                        fix="name each point's own file or trace",
                    )
                reference = common
                if point.reference:
                    reference = _read(context, point.reference, manifest.reference_sensor)
                if reference is None:
                    continue  # the campaign's reference is among the problems
                _refuse_copy(transient, reference)
                recorded.setdefault(f"the reference ({reference.title})", reference.recorded)
                recorded[f"point {name}"] = transient.recorded
                distance_m = manifest.absorber_distance_m - point.z_m
                pair = fidelity.compare(reference.pulse, transient.pulse, distance_m)
                columns = {"time_s": pair.time_s, "reference": pair.reference, "field": pair.point}
                windows.append(pd.DataFrame({"point": name} | columns))
                rows.append({"point": name} | _describe(transient, reference, pair))
    check_signal_level(context, pulses.flat_or_copied(recorded).values())
    return {"measurements": pd.concat(windows, ignore_index=True), "records": pd.DataFrame(rows)}


def _refuse_copy(transient: _Transient, reference: _Transient) -> None:
    if np.array_equal(transient.pulse.values, reference.pulse.values):
        raise InputError(
            "this waveform is the reference itself, so it would correlate perfectly",
            file=transient.path,
            fix="name the file or trace that was recorded at the grid point",
        )


def _describe(
    transient: _Transient, reference: _Transient, pair: fidelity.Comparison
) -> dict[str, object]:
    flaws = sorted(transient.flaws) + [f"reference {flaw}" for flaw in sorted(reference.flaws)]
    rise_s = reference.pulse.rise_time_s
    if _MIN_EDGE_SAMPLES * max(transient.pulse.interval_s, reference.pulse.interval_s) > rise_s:
        flaws.append(pulses.COARSE)
    return {
        "file": transient.path,
        "reference_file": reference.path,
        "noise_percent": 100 * max(r.pulse.noise / r.pulse.peak for r in (transient, reference)),
        "rise_time_ns": rise_s * 1e9,
        "flaws": ", ".join(flaws if pair.complete else [*flaws, pulses.ENDS_EARLY]),
    }
