"""Whether each position of a scan has a valid signal, against the others and the fitted line."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from emcflow.physics.constants import Bools, Complexes, Floats, wavenumber
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.harness.outliers import departures, prominence_db
from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding
from emcflow.tasks.common.current_scan.arrays import level, rms
from emcflow.tasks.common.rules.signal_level import flat_or_copied, invalid_traces

_STRONG_DB = 15.0  # over the noise, which then fills no node of a standing wave
_PRESENT = 5.0  # times a phasor's error
_ENDS_APART_DB = 50.0  # an open end carries about 30 dB less than the driven one


def invalid_positions(
    traces: Mapping[str, Spectrum],
    ambient: Spectrum | None,
    at_m: Floats,
    frequency_hz: Floats,
    probe_dbuv: Floats,
    noise_dbuv: Floats | None,
) -> list[Finding]:
    """Check a receiver's traces, whose levels are also given as (frequencies, positions)."""
    k, amplitude = wavenumber(frequency_hz), 10 ** (probe_dbuv / 20)
    # Each file or scan range may have had settings of its own.
    parts = [
        (frequency_hz >= band.start_hz) & (frequency_hz <= band.stop_hz)
        for band in next(iter(traces.values())).bands
    ]
    findings = invalid_traces(traces, "dBuV", ambient, broadband=True)
    if findings:
        in_node = np.any([departures(k[p], at_m, amplitude[p]).in_node for p in parts], axis=0)
        findings = _except_in_nodes(traces, ambient, in_node)
    if any(finding.status == "inconclusive" for finding in findings):
        return findings
    paths, mean_dbuv = [trace.path for trace in traces.values()], level(rms(amplitude))
    for part in parts:
        strong = _strong(mean_dbuv, noise_dbuv, part)
        findings += off_the_line(paths, at_m, k[strong], amplitude[strong])
    return findings


def _except_in_nodes(
    traces: Mapping[str, Spectrum], ambient: Spectrum | None, in_node: Bools
) -> list[Finding]:
    """A broadband current is low in a node, so a position there is not compared with others."""
    at_nodes = [name for name, is_low in zip(traces, in_node, strict=True) if is_low]
    rest = {name: trace for name, trace in traces.items() if name not in at_nodes}
    findings = invalid_traces(rest, "dBuV", ambient, broadband=True) if rest else []
    findings = findings or flat_or_copied(traces)
    for name in at_nodes:
        findings = findings or invalid_traces({name: traces[name]}, "dBuV", ambient)
    return findings


def _strong(level_dbuv: Floats, noise_dbuv: Floats | None, part: Bools) -> Bools:
    """Mark the frequencies at which the current is clear of the noise, or all if unknown."""
    is_sweep = len(level_dbuv) >= SWEEP_POINTS
    if is_sweep:  # a line's skirts differ between traces whose grids do
        around_dbuv = np.pad(level_dbuv, 1, constant_values=-np.inf)
        part = part & (level_dbuv >= np.maximum(around_dbuv[:-2], around_dbuv[2:]))
    if noise_dbuv is not None:
        return part & (level_dbuv > noise_dbuv + _STRONG_DB)
    lines = part & (prominence_db(level_dbuv) > _STRONG_DB)
    return lines if is_sweep and lines.any() else part


def off_the_line(
    paths: Sequence[str], at_m: Floats, k: Floats, current: Floats | Complexes
) -> list[Finding]:
    """The finding for the position that is farthest off the line, or for a step in the gain."""
    found = departures(k, at_m, current)
    off, step = int(np.abs(found.off_db).argmax()), int(np.abs(found.step_db).argmax())
    if np.count_nonzero(found.step_db) == 1 and 1 < step < len(at_m) - 1:
        text = (
            f"From {at_m[step]:g} m ({paths[step]}) on, the current is "
            f"{_by(found.step_db[step], 'higher', 'lower')} at most of the frequencies."
        )
        remedy = "scan again with one gain and the EUT running, or without the branch there"
        return [
            Finding("inconclusive", text, remedy, code="gain_step", values={"at_m": at_m[step]})
        ]
    if not found.off_db.any():
        return []
    text = (
        f"The current at {at_m[off]:g} m ({paths[off]}) lies "
        f"{_by(found.off_db[off], 'over', 'under')} what the other positions imply."
    )
    remedy = "check its place, unit and gain, close the probe, and measure it again"
    return [Finding("inconclusive", text, remedy, code="off_the_line", values={"at_m": at_m[off]})]


def _by(difference_db: float, up: str, down: str) -> str:
    return f"{abs(difference_db):.0f} dB {up if difference_db > 0 else down}"


def invalid_records(
    paths: Sequence[str], at_m: Floats, frequency_hz: Floats, probe_v: Complexes, noise_v: Floats
) -> list[Finding]:
    """Check that the probe's channel of each oscilloscope record has a valid signal."""
    present = np.count_nonzero(np.abs(probe_v) > _PRESENT * noise_v, axis=0) > 0
    if not present.any():
        text = "The probe's channel shows none of the reference's lines in any record."
        remedy = "check the probe's cable and its stated channel, or add a preamplifier"
        return [Finding("inconclusive", text, remedy, code="no_signal", key="probe_channel")]
    if len(at_m) == 2:
        return list(_end_without_signal(paths, at_m, probe_v, present))
    strong = np.median(level(probe_v) - level(noise_v), axis=1) > _STRONG_DB
    strong |= level(rms(probe_v) / rms(noise_v)) > _STRONG_DB
    return off_the_line(paths, at_m, wavenumber(frequency_hz[strong]), probe_v[strong])


def _end_without_signal(
    paths: Sequence[str], at_m: Floats, probe_v: Complexes, present: Bools
) -> Iterator[Finding]:
    """Find an end with no signal. Any two currents fit a line, so nothing else can be checked."""
    highest_db = level(probe_v).max(axis=0)
    low = int(highest_db.argmin() if present.all() else present.argmin())
    if not present.all() or np.ptp(highest_db) > _ENDS_APART_DB:
        yield Finding(
            "inconclusive",
            f"The probe shows almost no current at {at_m[low]:g} m ({paths[low]}), and two "
            "positions cannot tell an open end from an open probe.",
            "check its unit and record it again with more gain, or use the method CSM-TD",
            code="no_signal",
            values={"at_m": at_m[low]},
        )
