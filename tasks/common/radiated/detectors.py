"""From each detector's rows to the readings that a limit judges, and their judgement."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from emcflow.physics.bands import band_of, merge_bands
from emcflow.physics.constants import Floats, Ints
from emcflow.physics.drift import WIDEST_DRIFT, realigned
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import Limit
from emcflow.physics.radiation import mean_power_db
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.radiated import VALID_COLUMNS
from emcflow.tasks.common.limits.judgement import Judgement, judge
from emcflow.tasks.common.limits.marks import marked_ranges
from emcflow.tasks.common.limits.readings import Reading
from emcflow.tasks.common.limits.verdicts import publish_judgement
from emcflow.tasks.common.radiated.arrays import (
    Sweep,
    own_grids,
    product_traces,
    reading_unit,
    sweep_of,
)
from emcflow.tasks.common.radiated.finals import finals_table, match_finals, match_sweep
from emcflow.tasks.common.radiated.finals_to_measure import finals_to_measure
from emcflow.tasks.common.radiated.limit_checks import check_scaling, check_site_type
from emcflow.tasks.common.radiated.settings import ReceiverSettings
from emcflow.tasks.common.radiated.signal_lists import peaks_in_lists
from emcflow.tasks.context import Context, Tables

Summed: TypeAlias = Callable[[list[str], Floats], Floats]
"""From traces' names and levels, shaped (traces, frequencies), to their sum in dB."""

_MAX_LINES_FOLLOWED = 500


def readings_of(
    context: Context[Radiated], frame: pd.DataFrame, groups: Mapping[str, slice], level: str
) -> list[Reading]:
    """The column `level` of each detector's rows, the scan first."""
    manifest, traces = context.manifest, product_traces(context)

    def optional(name: str, rows: slice) -> Any:
        return frame[name].to_numpy()[rows] if name in frame else None

    readings = [
        Reading(
            detector,
            frame["frequency_hz"].to_numpy()[rows],
            frame[level].to_numpy()[rows],
            excess_db=optional("excess_db", rows),
            noise_limited=optional("noise_limited", rows),
            rbw_hz=context.handed(ReceiverSettings).rbw_hz,
            tolerance_hz=manifest.frequency_tolerance_hz,
            grids_hz=own_grids(traces[detector]),
        )
        for detector, rows in groups.items()
    ]
    if not manifest.marks:
        return readings
    marked_hz = merge_bands(marked_ranges(manifest.marks, readings[0]))
    return [replace(r, marked=band_of(r.frequency_hz, marked_hz) >= 0) for r in readings]


def judge_rows(
    context: Context[Radiated],
    frame: pd.DataFrame,
    readings: list[Reading],
    limit: Limit,
    summed: Summed | None,
) -> tuple[Judgement, Tables]:
    """Judge the `readings_of` a frame, and publish the checks."""
    manifest, traces = context.manifest, product_traces(context)
    sweep = cache(partial(sweep_of, context))
    valid = check_scaling(context, limit, frame["frequency_hz"].to_numpy())
    for name in VALID_COLUMNS:
        if name in frame:
            valid &= frame[name].to_numpy()

    def drifting(detector: str) -> Callable[[slice, Floats], Ints] | None:
        if summed is None:
            return None
        max_gain_db = 10 * math.log10(len(traces[detector]))
        return partial(_drifting, context, partial(sweep, detector), summed, max_gain_db)

    each_valid = np.split(valid, np.cumsum([len(reading.level_db) for reading in readings[:-1]]))
    scan, *others = (
        replace(reading, valid=own_valid, drifting=drifting(reading.detector))
        for reading, own_valid in zip(readings, each_valid, strict=True)
    )
    if manifest.trace_sources:  # stirrer steps are not views of one signal
        scan = replace(scan, traces=lambda: sweep(readings[0].detector).levels)
    matched = [scan]
    for other in others:
        if other.detector in manifest.detector:
            match = match_sweep(scan, other)
        else:
            sweeps = sweep(scan.detector), sweep(other.detector)
            if not manifest.trace_sources:  # a stirrer need not stop at the same positions again
                sweeps = _mean_of(sweeps[0]), _mean_of(sweeps[1])
            list_peaks = peaks_in_lists(
                context, reading_unit(context), other.detector, scan.detector
            )
            match = match_finals(context, limit, (scan, other), sweeps, list_peaks)
        matched.append(replace(other, match=match))
    judgement = judge(limit, matched)
    needed = finals_to_measure(context, judgement, partial(sweep, scan.detector))
    tables = publish_judgement(
        context, judgement, manifest.required_range_hz, manifest.finals_advice
    )
    if limit.is_built_in:
        check_site_type(context, judgement)
    finals = [
        finals_table(scan, final, final.match, points)
        for final, points in zip(matched, judgement.points, strict=True)
        if final.match and final.detector not in manifest.detector
    ]
    if finals:
        tables["finals"] = pd.concat(finals)
    return judgement, tables | {"finals_to_measure": needed}


def _mean_of(sweep: Sweep) -> Sweep:
    return replace(sweep, names=["mean"], levels=mean_power_db(sweep.levels)[None])


def _drifting(
    context: Context[Radiated],
    sweep: Callable[[], Sweep],
    summed: Summed,
    max_gain_db: float,
    band: slice,
    margin_db: Floats,
) -> Ints:
    """Points of a band that pass only because their line lies elsewhere in some traces."""
    near = np.flatnonzero((margin_db >= 0) & (margin_db < max_gain_db))
    before, after = np.maximum(near - 1, 0), np.minimum(near + 1, len(margin_db) - 1)
    tops = near[margin_db[near] <= np.minimum(margin_db[before], margin_db[after])]
    if not len(tops) or len((traces := sweep()).frequency_hz) < SWEEP_POINTS:
        return tops[:0]
    tops = tops[np.argsort(margin_db[tops])[:_MAX_LINES_FOLLOWED]]
    points, tolerance_hz = band.start + tops, context.manifest.frequency_tolerance_hz
    whole = [
        realigned(traces.frequency_hz, traces.levels, at, tolerance_hz or WIDEST_DRIFT * frequency)
        for at, frequency in zip(points, traces.frequency_hz[points], strict=True)
    ]
    sums = (
        summed(traces.names, levels) for levels in (np.transpose(whole), traces.levels[:, points])
    )
    return np.asarray(tops[np.subtract(*sums) > margin_db[tops]])
