"""The antenna's traces: the field that they show, and whether their signal is valid."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.grids import SWEEP_POINTS, line_levels
from emcflow.physics.harness.outliers import prominence_db
from emcflow.readers.data import Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.chamber_calibration import ChamberCalibration
from emcflow.schemas.tables.current_scan import POLARISATIONS
from emcflow.schemas.wording import span
from emcflow.tasks.common.current_scan.ingest import ingest_scan
from emcflow.tasks.common.current_scan.receiver import LINE_DB, levels_at, tolerance_hz
from emcflow.tasks.common.plausibility.noise import check_thermal_noise
from emcflow.tasks.common.rules.instruments import check_settings
from emcflow.tasks.common.rules.signal_level import check_signal_level, invalid_traces
from emcflow.tasks.common.rules.variation import check_variation, clipped_spectra
from emcflow.tasks.common.sweeps.corrections import CorrectionTables, file_ranges
from emcflow.tasks.common.sweeps.overlaps import with_own_tables
from emcflow.tasks.common.sweeps.signal_path import path_loss_db, path_tables
from emcflow.tasks.context import Context, Tables

_MIN_LINES = 3
_POINTS_PER_LINE = 4  # with fewer, a sweep shows no floor between the lines
_SHOWN = 1 / 3  # of the lines: a polarisation has its nulls


def ingest(context: Context[ChamberCalibration]) -> Tables:
    """Read the scan, and the antenna's traces at the scan's frequencies, and check both."""
    manifest, traces = context.manifest, {}
    with Problems() as problems:
        with problems.catch():
            factor = CorrectionTables.read(context, manifest.antenna_factor, "antenna-factor")
        for polarisation in POLARISATIONS:
            if source := getattr(manifest.traces, polarisation):
                with problems.catch():
                    traces[polarisation] = read_spectrum(source, context.load)
                    context.describe(traces[polarisation].origins)
        tables, scan = ingest_scan(context)
    require_same_settings(traces)
    check_variation(context, clipped_spectra(traces.values(), "dBuV"))
    traces = {name: _with_own_tables(context, name, trace) for name, trace in traces.items()}
    fields = [
        _antenna_field(context, trace, factor, scan.frequency_hz).assign(polarisation=polarisation)
        for polarisation, trace in traces.items()
    ]
    findings = invalid_traces(traces, "dBuV", broadband=True)
    if all(finding.status == "warning" for finding in findings):
        findings += _without_the_comb(manifest, traces, scan.comb_hz)
    check_signal_level(context, scan.signal_findings + findings)
    check_thermal_noise(context, scan.traces, "dBuV", manifest, used_hz=scan.frequency_hz)
    for trace, field in zip(traces.values(), fields, strict=True):
        used_hz, path = field["frequency_hz"].to_numpy(), manifest.antenna_path
        check_thermal_noise(context, [trace], "dBuV", path, used_hz=used_hz)
    check_settings(context, (manifest, scan.spectra), (manifest.antenna_path, traces.values()))
    return tables | {"antenna": pd.concat(fields, ignore_index=True)}


def _with_own_tables(context: Context[ChamberCalibration], name: str, trace: Spectrum) -> Spectrum:
    """One polarisation's trace, ready for the corrections where its sweeps overlap."""
    manifest = context.manifest
    corrections = path_tables(manifest.antenna_path)
    corrections.append((manifest.antenna_factor, "antenna-factor"))
    sources = {name: getattr(manifest.traces, name)}
    scan, read = [file_ranges(trace)], partial(read_spectrum, load=context.load)
    return with_own_tables(context, {name: trace}, sources, corrections, scan, read)[name]


def _without_the_comb(
    manifest: ChamberCalibration, traces: Mapping[str, Spectrum], comb_hz: Floats
) -> Iterator[Finding]:
    """Find a sweep that shows only noise. Unlike a product, the wire is known to radiate."""
    for name, trace in traces.items():
        lines_hz = comb_hz[(comb_hz >= trace.frequency_hz[0]) & (comb_hz <= trace.frequency_hz[-1])]
        enough = max(SWEEP_POINTS, _POINTS_PER_LINE * len(lines_hz))
        if len(lines_hz) < _MIN_LINES or len(trace.level) < enough:
            continue
        allowed_hz = tolerance_hz(manifest, trace, lines_hz)
        over_db = line_levels(trace.frequency_hz, prominence_db(trace.level), lines_hz, allowed_hz)
        if (shown := np.count_nonzero(over_db > LINE_DB)) < _SHOWN * len(lines_hz):
            yield Finding(
                "inconclusive",
                f"Trace {name} ({trace.path}) shows {shown} of the {len(lines_hz)} lines that the "
                "wire carries.",
                "check the antenna's cable and the generator, and measure it again",
                code="no_signal",
                values={"trace": name, "lines_shown": shown, "lines": len(lines_hz)},
            )


def _antenna_field(
    context: Context[ChamberCalibration], trace: Spectrum, factor: CorrectionTables, scan_hz: Floats
) -> pd.DataFrame:
    level_dbuv, ranges = levels_at(context, trace, scan_hz), [file_ranges(trace)]
    read = ~np.isnan(level_dbuv)
    if not read.any():
        raise InputError(
            f"the trace has no reading at the scan's frequencies, {span(scan_hz[0], scan_hz[-1])}",
            file=trace.path,
            fix="measure the same frequencies with both, or widen frequency_tolerance_hz",
        )
    frequency_hz, level_dbuv = scan_hz[read], level_dbuv[read]
    field_dbuv_m = level_dbuv + factor.at(frequency_hz, ranges)
    loss_db = path_loss_db(context, context.manifest.antenna_path, frequency_hz, ranges)
    if loss_db is not None:
        field_dbuv_m += loss_db
    return pd.DataFrame(
        {"frequency_hz": frequency_hz, "level_dbuv": level_dbuv, "field_dbuv_m": field_dbuv_m}
    )
