"""A validation's probe logs as one table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.readers.data import Column, Correction, Log
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.sweeps import probe_logs
from emcflow.tasks.upstream import probe_factors

MAX_POINTS = 1000


@dataclass(frozen=True)
class _Point:
    name: str
    place: tuple[float, ...]
    log: Log


def ingest(context: Context[CellValidation]) -> Tables:
    """Read every point, and correct it for probe and coupler."""
    manifest = context.manifest
    if not (manifest.points or manifest.file):
        return {}
    points = _read_points(context)
    _require_distinct(points)
    frequency_hz = points[0].log.numbers["frequency"]
    probe_logs.require_radio_frequencies(points[0].log.path, frequency_hz)
    with Problems() as problems:
        for point in points:
            with problems.catch():
                probe_logs.require_frequencies(point.log, frequency_hz, _title(points[0]))
                primary = point.log.numbers[f"e{manifest.primary_axis}"]
                probe_logs.require(point.log, primary > 0, "the primary field is not above zero")
    forward_dbm = _forward_power(context, points) + manifest.forward_coupling_db
    fields = _fields(context, points)
    cross = [values for axis, values in fields.items() if axis != manifest.primary_axis]
    codes = np.repeat(np.arange(len(points)), len(frequency_hz))
    places = np.array([point.place for point in points])[codes]
    measurements = pd.DataFrame(
        {
            "point": pd.Categorical.from_codes(codes, pd.Index([p.name for p in points])),
            "x_m": places[:, 0],
            "y_m": places[:, 1],
            "frequency_hz": np.tile(frequency_hz, len(points)),
            "forward_power_dbm": forward_dbm,
            **{f"e{axis}_v_per_m": values for axis, values in fields.items()},
            "primary_v_per_m": fields[manifest.primary_axis],
            "secondary_v_per_m": np.maximum(cross[0], cross[1]),
        }
    )
    return {"measurements": measurements}


def _columns(manifest: CellValidation) -> list[Column]:
    columns = [
        column if axis == manifest.primary_axis else probe_logs.optional(column)
        for axis, column in probe_logs.FIELDS.items()
    ]
    is_stated = manifest.forward_power is not None or manifest.forward_power_dbm is not None
    return [*columns, probe_logs.optional(probe_logs.FORWARD) if is_stated else probe_logs.FORWARD]


def _read_points(context: Context[CellValidation]) -> list[_Point]:
    manifest, points = context.manifest, []
    columns = _columns(manifest)
    if manifest.file:
        log = probe_logs.read(
            context,
            manifest.file,
            [*columns, probe_logs.PLACES["x"], probe_logs.PLACES["y"], probe_logs.POINT],
        )
        for number, (place, rows) in enumerate(probe_logs.split_by_place(log, "xy"), start=1):
            points.append(_Point(rows.texts.get("point", [str(number)])[0], place, rows))
    with Problems() as problems:
        for number, point in enumerate(manifest.points, start=1):
            with problems.catch():
                log = probe_logs.read_sweep(context, point.file, columns)
                points.append(_Point(point.name or str(number), (point.x_m, point.y_m), log))
    if not 2 <= len(points) <= MAX_POINTS:
        raise InputError(
            f"uniformity takes 2 to {MAX_POINTS} points, and there are {len(points)}",
            key="file" if manifest.file else "points",
            fix="give every point of the grid, each with one x and y",
        )
    return points


def _title(point: _Point) -> str:
    return f"point {point.name} ({point.log.path})"


def _require_distinct(points: list[_Point]) -> None:
    """One log given for two points would make the cell look more uniform than it is."""
    seen: dict[object, _Point] = {}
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


def _forward_power(context: Context[CellValidation], points: list[_Point]) -> Floats:
    manifest = context.manifest
    frequency_hz = points[0].log.numbers["frequency"]
    if manifest.forward_power is None and manifest.forward_power_dbm is None:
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


def _fields(context: Context[CellValidation], points: list[_Point]) -> dict[str, Floats]:
    """Each axis over all points, corrected; NaN where a log lacks the axis."""
    manifest = context.manifest
    frequency_hz = np.concatenate([point.log.numbers["frequency"] for point in points])
    absent = np.full(len(points[0].log.lines), np.nan)
    fields = {
        axis: np.concatenate([point.log.numbers.get(f"e{axis}", absent) for point in points])
        for axis in "xyz"
    }
    if manifest.probe:
        factors = probe_factors.from_calibration(context, manifest.probe, "probe")
    elif manifest.probe_certificate:
        factors = probe_factors.from_certificate(context, manifest.probe_certificate)
    else:
        context.note("The probe's readings are used as logged, with no calibration factors.")
        return fields
    if manifest.primary_axis not in factors.tables:
        raise InputError(
            f"{factors.origin} has no factor for the primary axis, {manifest.primary_axis}",
            key="probe" if manifest.probe else "probe_certificate",
            fix="calibrate that axis",
        )
    factors.publish(context, {axis: v for axis, v in fields.items() if not np.isnan(v).all()})
    return {
        axis: factors.correct(axis, frequency_hz, values) if axis in factors.tables else values
        for axis, values in fields.items()
    }
