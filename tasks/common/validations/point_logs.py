"""A probe's logs at the points of a grid, as the columns of one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.readers.data import Column, Correction, Log
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.validations import ProbedArea
from emcflow.tasks.common.rules.variation import check_variation, clipped_probe_logs
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.context import Context

MAX_POINTS = 1000
_FIELD_NAMES = {"field": "The field", "ex": "Ex", "ey": "Ey", "ez": "Ez"}


@dataclass(frozen=True)
class PointLog:
    """One point, and its sweep."""

    name: str
    place: tuple[float, ...]
    log: Log


def read_points(context: Context[ProbedArea], fields: Sequence[Column]) -> list[PointLog]:
    """Read the log of every point. All must have the same frequencies."""
    points = _read(context, fields)
    _require_distinct(points)
    frequency_hz = points[0].log.numbers["frequency"]
    probe_logs.require_radio_frequencies(points[0].log.path, frequency_hz)
    with Problems() as problems:
        for point in points:
            with problems.catch():
                probe_logs.require_frequencies(point.log, frequency_hz, _title(points[0]))
    return points


def point_columns(context: Context[ProbedArea], points: list[PointLog]) -> dict[str, Any]:
    """The columns of `measurements` that come before the field."""
    frequency_hz = points[0].log.numbers["frequency"]
    codes = np.repeat(np.arange(len(points)), len(frequency_hz))
    places = np.array([point.place for point in points])[codes]
    power_dbm = _forward_power(context, points)
    _check_clipping(context, points, power_dbm)
    return {
        "point": pd.Categorical.from_codes(codes, pd.Index([p.name for p in points])),
        "x_m": places[:, 0],
        "y_m": places[:, 1],
        "frequency_hz": np.tile(frequency_hz, len(points)),
        "forward_power_dbm": power_dbm + context.manifest.forward_coupling_db,
    }


def joined(points: list[PointLog], role: str) -> Floats:
    """One column over all points; NaN where a log lacks it."""
    absent = np.full(len(points[0].log.lines), np.nan)
    return np.concatenate([point.log.numbers.get(role, absent) for point in points])


def _check_clipping(
    context: Context[ProbedArea], points: list[PointLog], power_dbm: Floats
) -> None:
    """Clipping shows in the readings as they were logged, before any correction."""
    shape = (len(points), -1)
    fields = {
        name: joined(points, role).reshape(shape)
        for role, name in _FIELD_NAMES.items()
        if all(role in point.log.numbers for point in points)
    }
    is_levelled = context.manifest.method == "constant-field"
    findings = clipped_probe_logs(fields, power_dbm.reshape(shape), is_levelled=is_levelled)
    check_variation(context, findings)


def _read(context: Context[ProbedArea], fields: Sequence[Column]) -> list[PointLog]:
    manifest, points = context.manifest, []
    power = probe_logs.optional(probe_logs.FORWARD) if manifest.states_power else probe_logs.FORWARD
    columns = [*fields, power]
    if manifest.file:
        log = probe_logs.read(
            context,
            manifest.file,
            [*columns, probe_logs.PLACES["x"], probe_logs.PLACES["y"], probe_logs.POINT],
        )
        for number, (place, rows) in enumerate(probe_logs.split_by_place(log, "xy"), start=1):
            points.append(PointLog(rows.texts.get("point", [str(number)])[0], place, rows))
    with Problems() as problems:
        for number, point in enumerate(manifest.points, start=1):
            with problems.catch():
                log = probe_logs.read_sweep(context, point.file, columns)
                points.append(PointLog(point.name or str(number), (point.x_m, point.y_m), log))
    if not 2 <= len(points) <= MAX_POINTS:
        raise InputError(
            f"uniformity takes 2 to {MAX_POINTS} points, and there are {len(points)}",
            key="file" if manifest.file else "points",
            fix="give every point of the grid, each with one x and y",
        )
    return points


def _title(point: PointLog) -> str:
    return f"point {point.name} ({point.log.path})"


def _require_distinct(points: list[PointLog]) -> None:
    """One log given for two points would make the field look more uniform than it is."""
    seen: dict[object, PointLog] = {}
    for point in points:
        roles = sorted(point.log.numbers.keys() - {"x", "y"})
        readings = b"".join(point.log.numbers[role].tobytes() for role in roles)
        marks: dict[str, object] = {"name": point.name, "place": point.place}
        if len(point.log.lines) >= 5:  # a few rounded readings may well coincide
            marks["readings"] = readings
        for what, mark in marks.items():
            if (twin := seen.setdefault((what, mark), point)) is not point:
                raise InputError(
                    f"{_title(twin)} and {_title(point)} have the same {what}",
                    key="points",
                    fix=f"give each point its own {'log' if what == 'readings' else what}",
                )


def _forward_power(context: Context[ProbedArea], points: list[PointLog]) -> Floats:
    manifest = context.manifest
    frequency_hz = points[0].log.numbers["frequency"]
    if not manifest.states_power:
        return np.concatenate([point.log.numbers["forward_power"] for point in points])
    if own := [point for point in points if "forward_power" in point.log.numbers]:
        raise InputError(
            f"{own[0].log.path} has its own forward power",
            key="forward_power" if manifest.forward_power else "forward_power_dbm",
            fix="remove this key",
        )
    if manifest.forward_power is None:
        return np.full(len(frequency_hz) * len(points), manifest.forward_power_dbm, dtype=float)
    log = probe_logs.read_sweep(context, manifest.forward_power, [probe_logs.FORWARD])
    table = Correction(log.path, log.numbers["frequency"], log.numbers["forward_power"])
    return np.tile(table.at(frequency_hz), len(points))
