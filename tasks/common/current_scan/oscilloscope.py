"""CSM-TD and TPCM: the probe's complex voltage from oscilloscope records."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emcflow.physics.constants import Bools, Complexes, Floats
from emcflow.physics.harness import phasors as records
from emcflow.readers.data import Waveform
from emcflow.readers.waveforms import read_waveform
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.current_scan import MAX_LINES, CurrentScan, Position
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.current_scan.arrays import level, rms
from emcflow.tasks.common.current_scan.dead_positions import invalid_records
from emcflow.tasks.common.current_scan.readings import Acquisition, Readings
from emcflow.tasks.context import Context

_MICRO = 1e6
_MIN_SAMPLES = 64
_COMPARED_SAMPLES = 1000
_NOISY = 1e-3  # of the signal: less than any oscilloscope adds
_CLEAR = 10 ** (30 / 20)  # over the noise: a level is then good to a few tenths of a dB


@dataclass(frozen=True)
class _Record:
    """The lines of one position. Phasors and their errors are in volts."""

    path: str
    frequency_hz: Floats
    reference: Complexes
    reference_noise: Floats
    probe: Complexes
    probe_noise: Floats
    other_lines_hz: Floats
    resolution_hz: float
    nyquist_hz: float
    clipped: bool
    shape: Floats
    """The probe's first samples, scaled to a deviation of 1."""
    shape_noise: float


def read_records(context: Context[CurrentScan]) -> Readings:
    """Measure the spectral lines in the oscilloscope record of every position."""
    manifest = context.manifest
    lines_hz = np.array(manifest.lines_hz)
    found: list[_Record] = []
    seen: dict[bytes, Position] = {}
    positions = [*manifest.ordered_positions, *filter(None, [manifest.repeat])]
    with Problems() as problems:
        for position in positions:
            with problems.catch():
                reference, probe = _channels(context, position)
                _require_new(probe, position, seen)
                lines = records.find_lines(reference.value)
                if not len(lines_hz):
                    lines_hz = _lines_of(reference, lines)
                found.append(_measure(reference, probe, lines, lines_hz, manifest))

    def stacked(name: str) -> NDArray[Any]:
        return np.stack([getattr(record, name) for record in found], axis=-1)

    reference_v, reference_noise = stacked("reference"), stacked("reference_noise")
    _require_reference(np.abs(reference_v) > 5 * reference_noise, found)
    clear = np.abs(reference_v) > _CLEAR * reference_noise
    both = clear.all(axis=1) & (rms(stacked("probe")) > _CLEAR * rms(stacked("probe_noise")))
    _refuse_swapped(reference_v[both], stacked("probe")[both])
    phase, phase_error = records.phase_reference(
        reference_v, reference_noise, harmonics=manifest.fundamental_hz is not None
    )
    at_m = np.array([position.at_m for position in positions], dtype=float)
    once = slice(len(manifest.ordered_positions))
    probe_v = stacked("probe") * np.exp(-1j * phase)
    repeat = {}
    if manifest.repeat:
        first_v, again_v = probe_v[:, np.argmin(manifest.times)], probe_v[:, -1]
        turn_deg = np.angle(again_v * first_v.conj(), deg=True)
        repeat = {"gain_db": level(again_v) - level(first_v), "phase_deg": turn_deg}
    probe_v[:, once] = records.relative_to_last(probe_v[:, once])
    noise_v = np.hypot(stacked("probe_noise"), np.abs(probe_v) * phase_error)
    columns = {
        "probe_dbuv": level(probe_v * _MICRO),
        "phase_deg": np.angle(probe_v, deg=True),
        "noise_dbuv": level(noise_v * _MICRO),
        "reference_dbuv": np.where(clear, level(reference_v * _MICRO), np.nan),
        "clipped": stacked("clipped"),
    }
    resolution_hz = float(stacked("resolution_hz").max())
    acquisition = Acquisition("peak", resolution_hz, float(stacked("nyquist_hz").min()))
    context.hand_on(acquisition)
    context.facts.update(vars(acquisition))
    real_hz = np.median(stacked("frequency_hz"), axis=1)
    frequency_hz = _published(context, lines_hz, real_hz, resolution_hz)
    columns["read_from_hz"] = np.minimum(stacked("frequency_hz"), frequency_hz[:, None])
    columns["read_to_hz"] = np.maximum(stacked("frequency_hz"), frequency_hz[:, None])
    columns = {name: values[..., once] for name, values in columns.items()}
    findings = list(_copies(found, at_m)) or invalid_records(
        [record.path for record in found[once]],
        at_m[once],
        frequency_hz,
        probe_v[:, once],
        stacked("probe_noise")[:, once],
    )
    others_hz = _recurring([record.other_lines_hz for record in found], resolution_hz)
    return Readings(frequency_hz, columns, others_hz, frequency_hz[both], findings, repeat=repeat)


def _copies(found: list[_Record], at_m: Floats) -> Iterator[Finding]:
    """Records that share their noise, though one was scaled or saved with other digits."""
    for (first_m, first), (second_m, second) in combinations(zip(at_m, found, strict=True), 2):
        size = min(len(first.shape), len(second.shape))
        apart = np.std(first.shape[:size] - second.shape[:size])
        if first.shape_noise > max(_NOISY, 3 * float(apart)):
            text = (
                f"The record at {second_m:g} m ({second.path}) repeats that at {first_m:g} m, "
                "noise included."
            )
            yield Finding(
                "inconclusive", text, "measure each of them separately", code="copied_trace"
            )


def _require_reference(present: Bools, found: list[_Record]) -> None:
    """`present` marks the reference's lines that stand above the noise, by (line, position)."""
    if present.all(axis=1).any():
        return
    silent = ~present.any(axis=0)
    if silent.any() and not silent.all():
        raise InputError(
            "the reference channel shows only noise, unlike that of other records",
            file=found[silent.argmax()].path,
            fix="record this position again, with the EUT running",
        )
    raise InputError(
        "no line stands above the noise of the reference channel in every record",
        key="reference_channel",
        fix="check the channel, and that the frequencies are in Hz and right to 2 %",
    )


def _refuse_swapped(reference_v: Complexes, probe_v: Complexes) -> None:
    if not len(reference_v):
        return
    reference_db, probe_db = (np.median(np.ptp(level(v), axis=1)) for v in (reference_v, probe_v))
    if reference_db > max(records.STEADY_DB, 4 * probe_db):
        raise InputError(
            f"the reference changes by {reference_db:.1f} dB along the harness, and the probe by "
            f"only {probe_db:.1f} dB",
            key="reference_channel",
            fix="exchange reference_channel and probe_channel: the reference stays in one place",
        )


def _channels(context: Context[CurrentScan], position: Position) -> tuple[Waveform, Waveform]:
    manifest = context.manifest
    reference = read_waveform(position.file, context.load, manifest.reference_channel)
    probe = read_waveform(position.file, context.load, manifest.probe_channel)
    assert reference and probe  # a required channel is never None
    for channel in (reference, probe):
        context.describe(channel.origins)
        _require_usable(channel)
    if len(probe.time_s) != len(reference.time_s) or (
        np.abs(probe.time_s - reference.time_s).max() > _step(probe)
    ):
        raise InputError(
            f"its times are not those of the reference in {reference.path}",
            file=probe.path,
            fix="save both channels from one acquisition",
        )
    if np.array_equal(probe.value, reference.value):
        raise InputError(
            "the probe and the reference are the same record",
            file=probe.path,
            fix="name two different channels",
        )
    return reference, probe


def _step(channel: Waveform) -> float:
    return float(channel.time_s[-1] - channel.time_s[0]) / (len(channel.time_s) - 1)


def _require_usable(channel: Waveform) -> None:
    def refuse(problem: str, fix: str) -> InputError:
        return InputError(f"channel {channel.name} {problem}", file=channel.path, fix=fix)

    if channel.unit != "V":
        raise refuse(f"is in {channel.unit}", "export volts, with no probe factor applied")
    if len(channel.value) < _MIN_SAMPLES:
        raise refuse(f"has {count(len(channel.value), 'sample')}", "record more of the signal")
    if np.ptp(channel.value) == 0:
        raise refuse("is constant", "check its connection and its vertical range")
    even = np.linspace(channel.time_s[0], channel.time_s[-1], len(channel.time_s))
    if np.abs(channel.time_s - even).max() > 0.3 * _step(channel):
        raise refuse("is not evenly sampled", "export one whole acquisition, with all its digits")


def _require_new(probe: Waveform, position: Position, seen: dict[bytes, Position]) -> None:
    earlier = seen.setdefault(hashlib.sha256(probe.value.tobytes()).digest(), position)
    if earlier is not position:
        raise InputError(
            f"at_m = {position.at_m:g} has the same record as at_m = {earlier.at_m:g}",
            file=probe.path,
            fix="name each position's own file",
        )


def _lines_of(reference: Waveform, lines: records.Lines) -> Floats:
    if not len(lines.frequency):
        raise InputError(
            f"channel {reference.name} shows no spectral line",
            file=reference.path,
            fix="record at least ten periods, or state fundamental_hz and harmonics",
        )
    return lines.strongest(MAX_LINES) / _step(reference)


def _measure(
    reference: Waveform,
    probe: Waveform,
    lines: records.Lines,
    lines_hz: Floats,
    manifest: CurrentScan,
) -> _Record:
    step_s, samples = _step(probe), len(probe.value)
    stated = lines_hz * step_s
    closest = float(records.spacing(stated).min())
    if closest * samples < 1.5:
        raise InputError(
            f"a record of {step_s * samples:.3g} s cannot tell lines {hertz(closest / step_s)} "
            "apart",
            file=probe.path,
            fix=f"record at least {10 * step_s / closest:.3g} s, and give frequencies in Hz",
        )
    if manifest.fundamental_hz:
        tracked = stated * records.track_fundamental(stated[0], lines, samples) / stated[0]
    else:
        tracked = records.track_lines(stated, lines, samples)
    if tracked[-1] > 0.5 - 1 / samples:
        raise InputError(
            f"sampling at {hertz(1 / step_s)} cannot show the line at {hertz(lines_hz[-1])}",
            file=probe.path,
            fix=f"sample faster, or ask only for lines under {hertz(0.5 / step_s)}",
        )
    probe_lines = records.find_lines(probe.value)
    probe_v, noise_v = records.phasors(probe.value, tracked, probe_lines)
    start = probe.value[:_COMPARED_SAMPLES]
    size_v = float(start.std() or probe.value.std())
    return _Record(
        probe.path,
        tracked / step_s,
        *records.phasors(reference.value, tracked, lines),
        probe_v,
        noise_v,
        probe_lines.apart_from(tracked, samples).frequency / step_s,
        1 / (step_s * samples),
        0.5 / step_s,
        records.is_clipped(probe.value),
        start / size_v,
        float(noise_v.min() * np.sqrt(samples / 2) / size_v),
    )


def _published(
    context: Context[CurrentScan], stated_hz: Floats, real_hz: Floats, resolution_hz: float
) -> Floats:
    """The stated frequencies, except those that are clearly elsewhere."""
    if not context.manifest.lines_hz:
        context.note(f"{count(len(real_hz), 'line')} found in the reference channel.")
        return real_hz
    offset = np.abs(real_hz / stated_hz - 1)
    moved = (offset > 1e-3) & (np.abs(real_hz - stated_hz) > resolution_hz / 4)
    if not moved.any():
        return stated_hz
    context.note(
        f"The lines lie up to {100 * offset.max():.2g} % from their stated frequencies, and "
        "are published where they were found."
    )
    return real_hz


def _recurring(lines_hz: list[Floats], resolution_hz: float) -> Floats:
    """The lines that show in a third of the records or more, and in two at least."""
    every = np.sort(np.concatenate(lines_hz))
    groups = np.split(every, np.flatnonzero(np.diff(every) > resolution_hz) + 1)
    return np.array([np.median(g) for g in groups if len(g) >= max(2, len(lines_hz) / 3)])
