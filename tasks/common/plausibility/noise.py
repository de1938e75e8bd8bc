"""Sweeps that lie under thermal noise, as they do when a gain is subtracted that was not there."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import Limit, standard_bandwidth_hz
from emcflow.physics.plausibility import min_antenna_factor_db_m
from emcflow.physics.traces import sampled, thermal_noise_dbuv
from emcflow.readers.data import Band, Spectrum
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.schemas.wording import span
from emcflow.tasks.common.plausibility import PLAUSIBILITY
from emcflow.tasks.common.sweeps.corrections import file_ranges
from emcflow.tasks.common.sweeps.signal_path import path_gain_db
from emcflow.tasks.context import Context

_DBM_IN_DBUV = 106.99
_TOLERANCE_DB = 4.0  # an average of logarithms reads noise 2.5 dB low
_READ_NOISE_HIGH = ("peak", "quasi-peak")  # by 5 dB or more
_MIN_POINTS = 16


class _Part(NamedTuple):
    """Evenly spread points of one file or scan range."""

    trace: Spectrum
    band: Band
    frequency_hz: Floats
    level: Floats


def thermal_noise(bandwidth_hz: float | Floats, unit: str) -> Floats:
    """The noise of a 50 Ω source in dBm, or for any other unit in dBµV."""
    noise_dbuv = thermal_noise_dbuv(1.0) + 10 * np.log10(bandwidth_hz)
    return np.asarray(noise_dbuv - _DBM_IN_DBUV if unit == "dBm" else noise_dbuv)


def check_thermal_noise(
    context: Context[Any],
    traces: Sequence[Spectrum],
    unit: str,
    path: SignalPath,
    limit: Limit | None = None,
    *,
    used_hz: Floats | None = None,
) -> Finding | None:
    """Report the sweep whose median, less the path's gain, lies furthest under thermal noise.

    A file that states no bandwidth has the limit's. With no limit either, it gets only a note.
    `used_hz` are the frequencies that the result uses, if the sweeps may reach beyond them.
    """
    sweeps = [trace for trace in traces if len(trace.level) >= SWEEP_POINTS]
    parts = list(_parts(sweeps, used_hz))
    if not parts:
        return None
    every_hz = np.unique(np.concatenate([part.frequency_hz for part in parts]))
    try:
        net_db = path_gain_db(context, path, every_hz, [file_ranges(sweep) for sweep in sweeps])
    except InputError:
        return None  # the step that applies the tables reports it, with the exact range
    found = []
    for part in parts:
        # A net loss lowers nothing, since the receiver has thermal noise of its own.
        gain_db = np.maximum(net_db[np.searchsorted(every_hz, part.frequency_hz)], 0)
        under_db = np.median(_noise(part, unit, limit) + gain_db - part.level)
        has_gain = bool(gain_db.any())
        is_strict = has_gain and part.trace.detector in _READ_NOISE_HIGH
        if under_db > (0 if is_strict else _TOLERANCE_DB):
            found.append((bool(part.band.rbw_hz or limit), under_db, has_gain, part))
    if not found:
        return None
    knows_bandwidth, under_db, has_gain, part = max(found, key=lambda each: each[:2])
    finding = _finding(part, under_db, unit, has_gain=has_gain)
    if knows_bandwidth:
        context.add_finding(PLAUSIBILITY, finding)
        return finding
    if has_gain:
        context.note(f"{finding.message} Was the preamplifier in the path, and on?")
    return None


def _parts(sweeps: Sequence[Spectrum], used_hz: Floats | None) -> Iterator[_Part]:
    if not sweeps:
        return
    low_hz = max(sweep.frequency_hz[0] for sweep in sweeps)
    high_hz = min(sweep.frequency_hz[-1] for sweep in sweeps)
    if used_hz is not None:
        low_hz, high_hz = max(low_hz, used_hz[0]), min(high_hz, used_hz[-1])
    for sweep in sweeps:
        for band in sweep.bands or [Band(sweep.path, low_hz, high_hz, sweep.rbw_hz)]:
            first = np.searchsorted(sweep.frequency_hz, max(low_hz, band.start_hz))
            last = np.searchsorted(sweep.frequency_hz, min(high_hz, band.stop_hz), side="right")
            if last - first >= _MIN_POINTS:
                rows = slice(first, last)
                yield _Part(
                    sweep, band, sampled(sweep.frequency_hz[rows]), sampled(sweep.level[rows])
                )


def _noise(part: _Part, unit: str, limit: Limit | None) -> Floats:
    """Thermal noise at a part's frequencies. As a field, it is that of the best antenna."""
    noise = thermal_noise(part.band.rbw_hz or _limit_bandwidth_hz(part.frequency_hz, limit), unit)
    return noise + min_antenna_factor_db_m(part.frequency_hz) if unit == "dBuV/m" else noise


def _limit_bandwidth_hz(frequency_hz: Floats, limit: Limit | None) -> Floats:
    """The narrowest bandwidth of the limit's lines; where they have none, that of CISPR 16-1-1."""
    bandwidth_hz = np.full(len(frequency_hz), np.nan)
    for line in limit.lines if limit else ():
        if line.bandwidth_hz:
            rows = line.within(frequency_hz)
            bandwidth_hz[rows] = np.fmin(bandwidth_hz[rows], line.bandwidth_hz)
    return np.where(np.isnan(bandwidth_hz), standard_bandwidth_hz(frequency_hz), bandwidth_hz)


def _finding(part: _Part, under_db: float, unit: str, *, has_gain: bool) -> Finding:
    opening = "Less the preamplifier's gain, the median" if has_gain else "The median"
    bandwidth = "its bandwidth" if part.band.rbw_hz else "the standard bandwidth"
    antenna = ", even with the best antenna" if unit == "dBuV/m" else ""
    text = (
        f"{opening} of {part.band.path} from {span(*part.frequency_hz[[0, -1]])} lies "
        f"{under_db:.1f} dB under thermal noise in {bandwidth}{antenna}."
    )
    remedy = "check the file's unit, bandwidth, offset and transducer factor"
    if has_gain:
        remedy = "check that the preamplifier was in the path and on, and is subtracted only once"
    return Finding("warning", text, remedy)
