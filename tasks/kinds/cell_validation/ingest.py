"""Read the probe logs of a cell validation into one table."""

import numpy as np
import pandas as pd

from emcflow.schemas.errors import Problems
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.upstream.probe_factors import corrected_fields
from emcflow.tasks.common.validations.point_logs import joined, point_columns, read_points
from emcflow.tasks.context import Context, Tables


def ingest(context: Context[CellValidation]) -> Tables:
    """Read every point, and correct it for probe and coupler."""
    manifest = context.manifest
    if not (manifest.points or manifest.file):
        return {}
    wanted = [
        column if axis == manifest.primary_axis else probe_logs.optional(column)
        for axis, column in probe_logs.FIELDS.items()
    ]
    points = read_points(context, wanted)
    with Problems() as problems:
        for point in points:
            with problems.catch():
                primary = point.log.numbers[f"e{manifest.primary_axis}"]
                probe_logs.require(point.log, primary > 0, "the primary field is not above zero")
    columns = point_columns(context, points)
    readings = {axis: joined(points, f"e{axis}") for axis in "xyz"}
    fields = corrected_fields(context, joined(points, "frequency"), readings, manifest.primary_axis)
    cross = [values for axis, values in fields.items() if axis != manifest.primary_axis]
    columns |= {f"e{axis}_v_per_m": values for axis, values in fields.items()}
    columns["primary_v_per_m"] = fields[manifest.primary_axis]
    columns["secondary_v_per_m"] = np.maximum(cross[0], cross[1])
    return {"measurements": pd.DataFrame(columns)}
