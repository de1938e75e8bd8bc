"""The last step: uncertainty, the limit, the result that decides at each frequency, its peaks."""

from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.limits import Limit
from emcflow.physics.peaks import highest_peaks
from emcflow.schemas.columns import arrays, blocks
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.radiated import SITES, Radiated
from emcflow.schemas.wording import count, hertz, span, with_article
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.limits.judgement import Judgement
from emcflow.tasks.common.limits.margins import FAIL
from emcflow.tasks.common.limits.marks import Ambient, check_marks
from emcflow.tasks.common.limits.readings import Reading
from emcflow.tasks.common.radiated.arrays import distinct, reading_unit, stacked, with_columns
from emcflow.tasks.common.radiated.detectors import Summed, judge_rows, readings_of
from emcflow.tasks.common.radiated.harmonics import find_harmonics
from emcflow.tasks.common.radiated.highest_signals import signals_table
from emcflow.tasks.common.radiated.limit import limit_of
from emcflow.tasks.common.radiated.limit_checks import check_ambient
from emcflow.tasks.common.upstream.budget import excess_at
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.registry import KINDS

_NAME_A_LIMIT = 'name one, or write limit = "none"'
_PEAKS = 10
_FAILURES_FIRST_DB = 1000.0
_LEVELS = {  # the first of these that a result has is its level
    "corrected_dbuv_m": ("corrected field", "dBµV/m"),
    "field_dbuv_m": ("field", "dBµV/m"),
    "trp_dbm": ("radiated power", "dBm"),
    "port_voltage_dbuv": ("port voltage", "dBµV"),
}


def decide(context: Context[Radiated], summed: Summed | None = None) -> Tables:
    """Judge `detector_fields`, and draw `field` and `peaks` from it.

    Give `summed` where the level is a sum of the traces' powers.
    """
    manifest, frame = context.manifest, context.tables["detector_fields"]
    groups = {detector: rows for (detector,), rows in blocks(frame, "detector")}
    limit = limit_of(context)
    level = _level_column(context, frame, limit)
    context.facts["level_column"] = level
    if manifest.eut_dimensions_m:
        context.facts["eut_size_m"] = max(manifest.eut_dimensions_m)

    applies = _where_limited(frame, groups, limit)
    if manifest.uncertainty:
        needed = applies if limit else ~applies
        frame = _with_uncertainty(context, frame, manifest.uncertainty, needed)
    readings = readings_of(context, frame, groups, level)
    tables = find_harmonics(context, readings[0])
    if manifest.marks:
        ambient = _ambient(context, frame, readings[0])
        tables["marks"] = check_marks(context, manifest.marks, readings[0], limit, ambient)
        frame = with_columns(
            frame, marked=np.concatenate([r.marked for r in readings if r.marked is not None])
        )
    columns = arrays(frame)
    if limit:
        judgement, of_limit = judge_rows(context, frame, readings, limit, summed)
        columns |= _judged_columns(judgement, len(frame))
        tables |= of_limit
        tables["signals"] = signals_table(columns, level, judgement, reading_unit(context))
        if applies.any() and not applies.all():
            context.note(f"Readings outside the range of {limit.title} are shown, but not judged.")
    elif manifest.limit is None and not manifest.reference_source:
        finding = Finding("warning", "No limit is named, so nothing was judged.", _NAME_A_LIMIT)
        context.judge("limit", [finding], "", clause=OWN_RULE, role="aside")

    columns = {name: columns[name] for name in _column_order(context) if name in columns}
    frame = pd.DataFrame(columns, copy=False)
    field = frame if len(groups) == 1 else _deciding_rows(frame, applies)
    peaks = _peaks(columns if field is frame else arrays(field), level)
    if manifest.ambient:
        check_ambient(context, field)
    if not limit:
        (name, unit), top = _LEVELS[level], peaks.iloc[0]
        context.headline = (
            f"Highest {name} {top[level]:.1f} {unit} at {hertz(top['frequency_hz'])}. "
            "No limit is applied."
        )
    context.scope = _scope(context, field, level)
    if len(groups) == 1:
        del context.tables["detector_fields"]
    else:
        tables["detector_fields"] = frame
    return {"field": field, "peaks": peaks, **tables}


def _ambient(context: Context[Radiated], frame: pd.DataFrame, scan: Reading) -> Ambient | None:
    if "above_ambient_db" not in frame:
        return None
    above_db = frame["above_ambient_db"].to_numpy()[: len(scan.level_db)]
    return Ambient(scan.level_db - above_db, context.manifest.ambient_margin_db)


def _judged_columns(judgement: Judgement, size: int) -> dict[str, Any]:
    limit_column = "limit_dbuv" if judgement.limit.unit == "dBuV" else "limit_dbuv_m"
    judged = [points.columns(limit_column) for points in judgement.points]
    columns = judged[0] if len(judged) == 1 else arrays(stacked(judged))
    if judgement.estimates:
        columns["estimate_db"] = np.full(size, np.nan)
        for estimated in judgement.estimates:
            np.fmax.at(columns["estimate_db"], estimated.points, estimated.level_db)
    return columns


def _scope(context: Context[Radiated], field: pd.DataFrame, level: str) -> str:
    frequency_hz = field["frequency_hz"].to_numpy()
    if "margin_db" in field and (is_judged := ~np.isnan(field["margin_db"].to_numpy())).any():
        frequency_hz = frequency_hz[[is_judged.argmax(), -1 - is_judged[::-1].argmax()]]
    target = getattr(context.manifest, "target", None) if level.endswith("dbuv_m") else None
    how = (
        f"Predicted for {with_article(SITES[target.type])} at {target.distance_m:g} m,"
        if target
        else "Measured"
    )
    where = f"{'from' if len(field) > 1 else 'at'} {span(frequency_hz[0], frequency_hz[-1])}"
    if marks := context.manifest.marks:
        where += f", without {count(len(marks), 'marked range')}"
    return f"{how} {where}."


def _column_order(context: Context[Radiated]) -> list[str]:
    return list(KINDS[context.inputs.kind].tables["field"].columns)


def _level_column(context: Context[Radiated], frame: pd.DataFrame, limit: Limit | None) -> str:
    """The column that the limit is about, or else the last that was computed."""
    if limit is None or (limit.unit == "dBuV/m" and "field_dbuv_m" in frame):
        return next(name for name in _LEVELS if name in frame)
    if limit.unit == "dBuV/m":
        raise InputError(
            f"{limit.name} limits a field, and none is computed",
            key="limit",
            fix="add a [target] with its type and distance_m",
        )
    if limit.unit != "dBuV" or "port_voltage_dbuv" not in frame:
        raise InputError(
            f"{limit.name} is in {limit.unit}, which this campaign does not measure",
            key="limit",
            fix="give a limit in dBuV/m",
        )
    if "corrected_dbuv_m" in frame:
        context.note("The limit is a port voltage, so the correction has no part in the verdict.")
    return "port_voltage_dbuv"


def _where_limited(frame: pd.DataFrame, groups: dict[str, slice], limit: Limit | None) -> Bools:
    frequency_hz = frame["frequency_hz"].to_numpy()
    if limit is None:
        return np.zeros(len(frame), dtype=bool)
    return np.concatenate([limit.covers(frequency_hz[rows]) for rows in groups.values()])


def _with_uncertainty(
    context: Context[Radiated], frame: pd.DataFrame, budget: str, needed: Bools
) -> pd.DataFrame:
    expanded_db, excess_db = np.full((2, len(frame)), np.nan)
    if needed.any():
        grid_hz, places = distinct(frame["frequency_hz"].to_numpy()[needed])
        expanded, excess = excess_at(context, budget, grid_hz)
        expanded_db[needed], excess_db[needed] = expanded[places], excess[places]
    return with_columns(frame, uncertainty_db=expanded_db, excess_db=excess_db)


def _deciding_rows(frame: pd.DataFrame, applies: Bools) -> pd.DataFrame:
    """At each frequency the worst of the rows that were judged; without a limit, the first."""
    keys = [frame["frequency_hz"].to_numpy()]
    kept = ~applies
    if "status" in frame:
        status = frame["status"].cat.codes.to_numpy()
        keys = [frame["margin_db"].to_numpy(), -status, *keys]
        kept |= status >= 0
        if "marked" in frame:
            kept |= frame["marked"].to_numpy()
    order = np.lexsort(keys)
    order = order[kept[order]]
    first = np.diff(keys[-1][order], prepend=0) > 0
    return frame.take(order[first])


def _peaks(columns: dict[str, Any], level: str) -> pd.DataFrame:
    is_judged = "margin_db" in columns and not np.isnan(columns["margin_db"]).all()
    values = columns["margin_db" if is_judged else level]
    status = columns["status"].codes if is_judged else values

    def height(rows: slice) -> Floats:
        first_db = _FAILURES_FIRST_DB * (status[rows] == FAIL)
        return np.asarray(first_db - values[rows] if is_judged else values[rows])

    over = 0.0 if is_judged else np.inf
    rows = highest_peaks(columns["frequency_hz"], height, _PEAKS, over)
    rank = np.arange(1, len(rows) + 1, dtype=np.int64)
    return pd.DataFrame({"rank": rank} | {n: c.take(rows) for n, c in columns.items()}, copy=False)
