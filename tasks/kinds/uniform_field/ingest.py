"""Read the total field at each point, from logs of that field or of its components."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.readers.data import Column
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.uniform_field import UniformField
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.upstream.probe_factors import corrected_fields, named_factors
from emcflow.tasks.common.validations.point_logs import PointLog, joined, point_columns, read_points
from emcflow.tasks.context import Context, Tables

_NAMES = (
    "e",
    "field strength",
    "e field",
    "e total",
    "total",
    "total field",
    "e xyz",
    "feldstärke",
)
_TOTAL = Column("field", "V/m", _NAMES, required=False)


def ingest(context: Context[UniformField]) -> Tables:
    """Read every point, and correct it for probe and coupler."""
    manifest = context.manifest
    points = read_points(context, [_TOTAL, *map(probe_logs.optional, probe_logs.FIELDS.values())])
    columns = point_columns(context, points)
    axes = [axis for axis in "xyz" if all(f"e{axis}" in point.log.numbers for point in points)]
    has_total = all("field" in point.log.numbers for point in points)
    is_corrected = bool(manifest.probe or manifest.probe_certificate)
    if has_total and not (is_corrected and len(axes) == 3):
        field = _corrected_total(context, columns["frequency_hz"], joined(points, "field"))
    elif axes:
        field = _from_components(context, points, axes)
    else:
        incomplete = next(point for point in points if "field" not in point.log.numbers)
        raise InputError(
            "no column is recognised as the field",
            file=incomplete.log.path,
            fix='title it "E (V/m)" in every log, or name it as in columns = { field = 3 }',
        )
    with Problems() as problems:
        for point, values in zip(points, field.reshape(len(points), -1), strict=True):
            with problems.catch():
                probe_logs.require(point.log, values > 0, "the field is not above zero")
    return {"measurements": pd.DataFrame(columns | {"field_v_per_m": field})}


def _from_components(
    context: Context[UniformField], points: list[PointLog], axes: list[str]
) -> Floats:
    if len(axes) < 3:
        names = " and ".join(f"E{axis}" for axis in axes)
        context.note(
            f"Not every log contains all three axes: the field is taken from {names} alone."
        )
    readings = {axis: joined(points, f"e{axis}") for axis in axes}
    fields = corrected_fields(context, joined(points, "frequency"), readings)
    return np.asarray(np.linalg.norm(list(fields.values()), axis=0))


def _corrected_total(
    context: Context[UniformField], frequency_hz: Floats, reading: Floats
) -> Floats:
    if (factors := named_factors(context)) is None:
        return reading
    first, *others = (factors.correct(axis, frequency_hz, reading) for axis in factors.tables)
    if len(others) < 2 or not np.allclose(others, first):
        raise InputError(
            f"{factors.origin} has a factor for each axis, and the logs contain only the total "
            "field",
            key="probe" if context.manifest.probe else "probe_certificate",
            fix="log Ex, Ey and Ez, or give a certificate with a single column `factor`",
        )
    factors.publish(context, dict.fromkeys("xyz", reading))
    return first
