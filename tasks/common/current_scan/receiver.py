"""CASM-FD: the probe's voltage from receiver traces."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import (
    ROUNDING,
    SWEEP_POINTS,
    WIDEST_BIN,
    line_levels,
    nearest,
    reach,
    resample_peaks,
    same_grid,
)
from emcflow.physics.harness.outliers import prominence_db, tops
from emcflow.readers.data import Detector, Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.current_scan.arrays import level, rms
from emcflow.tasks.common.current_scan.dead_positions import invalid_positions
from emcflow.tasks.common.current_scan.readings import Acquisition, Readings
from emcflow.tasks.common.rules.variation import check_variation, clipped_spectra
from emcflow.tasks.common.sweeps.corrections import file_ranges
from emcflow.tasks.common.sweeps.overlaps import with_own_tables
from emcflow.tasks.common.sweeps.signal_path import path_tables
from emcflow.tasks.context import Context

LINE_DB = 10.0
"""A line stands this far over the floor of its sweep."""
_COMB_DB = 20.0  # more than a resonance of the wire


def read_traces(context: Context[CurrentScan], detector: str | None) -> Readings:
    """Read the receiver trace of every position, and bring them to the scan's frequencies."""
    manifest = context.manifest
    sources = {f"at {p.at_m:g} m": p.file for p in manifest.ordered_positions}
    if manifest.repeat:
        sources["repeat"] = manifest.repeat.file
    if manifest.ambient:
        sources["ambient"] = manifest.ambient
    traces = {}
    with Problems() as problems:
        for name, source in sources.items():
            with problems.catch():
                traces[name] = read_spectrum(source, context.load, detector=detector)
                context.describe(traces[name].origins)
    require_same_settings(traces)
    check_variation(context, clipped_spectra(traces.values(), "dBuV"))
    context.scan_ranges = [file_ranges(t) for name, t in traces.items() if name != "ambient"]
    corrections = path_tables(manifest)
    corrections.append((manifest.transfer_impedance, "transfer-impedance"))
    read = partial(read_spectrum, load=context.load, detector=detector)
    traces = with_own_tables(context, traces, sources, corrections, context.scan_ranges, read)
    first = next(iter(traces.values()))
    detector = _detector(traces.values(), detector)
    context.facts.update(detector=detector, rbw_hz=first.rbw_hz)
    context.hand_on(Acquisition(detector))
    traces = {name: replace(t, detector=cast(Detector, detector)) for name, t in traces.items()}

    frequency_hz = np.array(manifest.lines_hz) if manifest.lines_hz else first.frequency_hz
    if frequency_hz[-1] < first.frequency_hz[0] / 2:
        raise InputError(
            f"the lines end at {hertz(frequency_hz[-1])}, but the traces start at "
            f"{hertz(first.frequency_hz[0])}",
            key="fundamental_hz" if manifest.fundamental_hz else "frequencies_hz",
            fix="give frequencies in Hz",
        )
    levels = {}
    with Problems() as problems:
        for name, trace in traces.items():
            with problems.catch():
                levels[name] = levels_at(context, trace, frequency_hz)
                _require_complete(trace, frequency_hz[np.isnan(levels[name])])
    if "ambient" not in levels:
        context.note("With no ambient trace, a current in the receiver's noise is not recognised.")
    ambient, noise_dbuv = traces.pop("ambient", None), levels.pop("ambient", None)
    traces.pop("repeat", None)
    again_dbuv = levels.pop("repeat", None)
    scan, probe_dbuv = list(traces.values()), np.stack(list(levels.values()), axis=1)
    repeat = {}
    if again_dbuv is not None:
        repeat = {"gain_db": again_dbuv - probe_dbuv[:, np.argmin(manifest.times)]}
    columns = {"probe_dbuv": probe_dbuv}
    if noise_dbuv is not None:
        columns["noise_dbuv"] = noise_dbuv[:, None]
    if not all(same_grid(trace.frequency_hz, frequency_hz) for trace in scan):
        ends = [_read_between(manifest, t, frequency_hz, levels[n]) for n, t in traces.items()]
        columns["read_from_hz"], columns["read_to_hz"] = np.stack(ends, axis=-1)
    at_m = np.array([position.at_m for position in manifest.ordered_positions], dtype=float)
    findings = invalid_positions(traces, ambient, at_m, frequency_hz, probe_dbuv, noise_dbuv)
    mean = _mean_trace(scan)
    others_hz = _other_lines(manifest, mean, ambient) if manifest.lines_hz else None
    return Readings(frequency_hz, columns, others_hz, _comb(mean), findings, scan, ambient, repeat)


def _read_between(
    manifest: CurrentScan, trace: Spectrum, frequency_hz: Floats, level_dbuv: Floats
) -> Floats:
    """The lowest and the highest frequency that each level stands for."""
    owner = nearest(frequency_hz, trace.frequency_hz)
    if manifest.lines_hz:
        taken = trace.level == level_dbuv[owner]
        allowed_hz = tolerance_hz(manifest, trace, frequency_hz)[owner]
        taken &= np.abs(trace.frequency_hz - frequency_hz[owner]) <= allowed_hz
    else:
        low_hz, high_hz = reach(frequency_hz)
        taken = (trace.frequency_hz >= low_hz) & (trace.frequency_hz <= high_hz)
    ends_hz = np.stack([frequency_hz, frequency_hz])
    np.minimum.at(ends_hz[0], owner[taken], trace.frequency_hz[taken])
    np.maximum.at(ends_hz[1], owner[taken], trace.frequency_hz[taken])
    return ends_hz


def _mean_trace(traces: Sequence[Spectrum]) -> Spectrum:
    """The RMS over the positions, on the finest of their grids."""
    finest = max(traces, key=lambda trace: len(trace.level))
    levels = np.stack([_on_grid(trace, finest.frequency_hz) for trace in traces], axis=1)
    return replace(finest, level=level(rms(10 ** (levels / 20))))


def _on_grid(trace: Spectrum, grid_hz: Floats) -> Floats:
    if same_grid(trace.frequency_hz, grid_hz):
        return trace.level
    return np.nan_to_num(resample_peaks(trace.frequency_hz, trace.level, grid_hz), nan=-np.inf)


def _comb(mean: Spectrum) -> Floats:
    if len(mean.level) < SWEEP_POINTS:
        return np.empty(0)
    return mean.frequency_hz[tops(mean.level, prominence_db(mean.level) > _COMB_DB)]


def _other_lines(manifest: CurrentScan, mean: Spectrum, ambient: Spectrum | None) -> Floats:
    """The peaks of a sweep, or the entries of a list, that no stated line has taken."""
    is_own = np.ones(len(mean.level), dtype=bool)
    if ambient is not None:
        is_own = mean.level > _on_grid(ambient, mean.frequency_hz) + LINE_DB
    found_hz = mean.frequency_hz[is_own]
    if len(mean.level) >= SWEEP_POINTS:
        is_own &= prominence_db(mean.level) > LINE_DB
        found_hz = mean.frequency_hz[tops(mean.level, is_own)]
    lines_hz = np.array(manifest.lines_hz)
    line = nearest(lines_hz, found_hz)
    allowed_hz = tolerance_hz(manifest, mean, lines_hz)[line]
    return np.asarray(found_hz[np.abs(found_hz - lines_hz[line]) > allowed_hz])


def _detector(traces: Iterable[Spectrum], wanted: str | None) -> str:
    stated = next((trace for trace in traces if trace.detector), None)
    if stated and wanted not in (None, stated.detector):
        raise InputError(
            f"{stated.path} was measured with the {stated.detector} detector, not {wanted}",
            key="detector",
            fix="correct the key, or leave it out",
        )
    return wanted or (stated.detector if stated else None) or "peak"


def levels_at(context: Context[CurrentScan], trace: Spectrum, frequency_hz: Floats) -> Floats:
    """A trace at the scan's frequencies, with no peak lost; NaN where it has no reading."""
    if same_grid(trace.frequency_hz, frequency_hz):
        return trace.level
    manifest = context.manifest
    context.note(
        "Traces that are not on the scan's frequencies were read at their highest point near each."
    )
    allowed_hz = tolerance_hz(manifest, trace, frequency_hz)
    levels = line_levels(trace.frequency_hz, trace.level, frequency_hz, allowed_hz)
    if manifest.lines_hz or manifest.method != "casm-fd":
        return levels
    # Against a sweep, each point of a coarser sweep stands for its whole bin.
    swept = resample_peaks(trace.frequency_hz, trace.level, frequency_hz)
    step_hz = bin_widths(trace.frequency_hz)[nearest(trace.frequency_hz, frequency_hz)]
    return np.where(step_hz > 0, np.fmax(levels, swept), levels)


def tolerance_hz(manifest: CurrentScan, trace: Spectrum, frequency_hz: Floats) -> Floats:
    """How far from each frequency a trace's peak may lie."""
    step_hz = bin_widths(trace.frequency_hz)[nearest(trace.frequency_hz, frequency_hz)]
    usual_hz = np.maximum(np.maximum(step_hz, trace.rbw_hz or 0), 1e-3 * frequency_hz)
    return np.asarray((manifest.frequency_tolerance_hz or usual_hz) + ROUNDING * frequency_hz)


def bin_widths(frequency_hz: Floats) -> Floats:
    """The step of a sweep at each point, and 0 where the trace is a list of lines."""
    steps = np.diff(frequency_hz, prepend=-np.inf, append=np.inf)
    step = np.minimum(steps[1:], steps[:-1])
    return np.where(step <= WIDEST_BIN * frequency_hz, step, 0.0)


def _require_complete(trace: Spectrum, missing: Floats) -> None:
    if len(missing):
        raise InputError(
            f"the trace has no reading at {count(len(missing), 'frequency', 'frequencies')} of the "
            f"scan, the first being {hertz(missing[0])}",
            file=trace.path,
            fix="check the lines, sweep every position alike, or widen frequency_tolerance_hz",
        )
