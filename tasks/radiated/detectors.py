"""From each detector's rows to the readings that a limit judges, and their judgement."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.drift import WIDEST_DRIFT, realigned
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import Limit
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.radiated import VALID_COLUMNS
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.limits.margins import Judgement, Reading, judge
from emcflow.tasks.limits.verdicts import publish_judgement
from emcflow.tasks.radiated.arrays import Sweep, own_grids, product_traces, sweep_of
from emcflow.tasks.radiated.finals import finals_table, match_finals, with_unread_peaks
from emcflow.tasks.radiated.limit_checks import check_scaling, check_site_type

Summed: TypeAlias = Callable[[list[str], Floats], Floats]
"""From traces' names and levels, shaped (traces, frequencies), to their sum in dB."""

_MOST_LINES_FOLLOWED = 500


def judge_rows(
    context: Context[Radiated],
    frame: pd.DataFrame,
    groups: Mapping[str, slice],
    limit: Limit,
    level: str,
    summed: Summed | None,
) -> tuple[Judgement, Tables]:
    """Judge the column `level` of each detector's rows, and publish the verdicts."""
    traces = product_traces(context)
    sweep = cache(partial(sweep_of, context))
    valid = check_scaling(context, limit, frame["frequency_hz"].to_numpy())
    for name in VALID_COLUMNS:
        if name in frame:
            valid &= frame[name].to_numpy()

    def optional(name: str, rows: slice) -> Any:
        return frame[name].to_numpy()[rows] if name in frame else None

    def drifting(detector: str) -> Callable[[slice, Floats], Ints] | None:
        if summed is None:
            return None
        most_db = 10 * math.log10(len(traces[detector]))
        return partial(_drifting, context, partial(sweep, detector), summed, most_db)

    scan, *others = (
        Reading(
            detector,
            frame["frequency_hz"].to_numpy()[rows],
            frame[level].to_numpy()[rows],
            excess_db=optional("excess_db", rows),
            noise_limited=optional("noise_limited", rows),
            valid=valid[rows],
            rbw_hz=cast("float | None", context.facts["rbw_hz"]),
            tolerance_hz=context.manifest.frequency_tolerance_hz,
            grids_hz=own_grids(traces[detector]),
            drifting=drifting(detector),
        )
        for detector, rows in groups.items()
    )
    readings, listed = [scan], []
    for other in others:
        found = match_finals(context, scan, sweep(scan.detector), sweep(other.detector))
        found = with_unread_peaks(context, found, limit, scan, other)
        readings.append(replace(other, missed=found.missed))
        if other.detector not in context.manifest.detector:
            listed.append(finals_table(scan, other, found))
    judgement = judge(limit, readings)
    tables = publish_judgement(context, judgement, context.manifest.required_range_hz)
    if limit.is_built_in:
        check_site_type(context, judgement)
    return judgement, tables | ({"finals": pd.concat(listed)} if listed else {})


def _drifting(
    context: Context[Radiated],
    sweep: Callable[[], Sweep],
    summed: Summed,
    most_db: float,
    band: slice,
    margin_db: Floats,
) -> Ints:
    """Points of a band that pass only because their line lies elsewhere in some traces."""
    near = np.flatnonzero((margin_db >= 0) & (margin_db < most_db))
    before, after = np.maximum(near - 1, 0), np.minimum(near + 1, len(margin_db) - 1)
    tops = near[margin_db[near] <= np.minimum(margin_db[before], margin_db[after])]
    if not len(tops) or len((traces := sweep()).frequency_hz) < SWEEP_POINTS:
        return tops[:0]
    tops = tops[np.argsort(margin_db[tops])[:_MOST_LINES_FOLLOWED]]
    points, tolerance_hz = band.start + tops, context.manifest.frequency_tolerance_hz
    whole = [
        realigned(traces.frequency_hz, traces.levels, at, tolerance_hz or WIDEST_DRIFT * frequency)
        for at, frequency in zip(points, traces.frequency_hz[points], strict=True)
    ]
    sums = (
        summed(traces.names, levels) for levels in (np.transpose(whole), traces.levels[:, points])
    )
    return np.asarray(tops[np.subtract(*sums) > margin_db[tops]])
