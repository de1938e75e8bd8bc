"""Validating a table against its pandera schema.

pandera takes about a millisecond for each column, however short it is, which would double the time
of an everyday run. So a quick check first reads the schema's requirements and tests them with
numpy. It can only accept a table. Any other table goes through pandera, which decides and names
the fault.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrors

from emcflow.schemas.columns import arrays
from emcflow.schemas.errors import InputError
from emcflow.schemas.table import Schema, rises


def validated(name: str, schema: Schema, frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its rows numbered from 0 and its labels and texts typed, if it is valid."""
    if (checked := quick_check(schema, frame)) is not None:
        return checked
    try:
        return schema.validate(frame.reset_index(drop=True), inplace=True)
    except (SchemaError, SchemaErrors) as error:
        raise InputError(
            f"the table `{name}` would hold impossible values ({_breach(error)})",
            fix="check the units and values in the campaign's files and manifest",
        ) from error


def quick_check(schema: Schema, frame: pd.DataFrame) -> pd.DataFrame | None:
    """The table as pandera would return it, or None if pandera itself must decide."""
    columns = arrays(frame)
    required = {name for name, column in schema.columns.items() if column.required}
    if len(columns) < frame.shape[1] or not required <= columns.keys() <= schema.columns.keys():
        return None
    is_coerced = False
    for name, cells in columns.items():
        column = schema.columns[name]
        if column.coerce and not _is_typed(column, cells):
            columns[name], is_coerced = pd.array(cells, dtype=column.dtype.type), True
        if not _column_passes(column, columns[name]):
            return None
    for check in schema.checks:
        if check.name != "rises" or not rises(columns, **(check.statistics or {})):
            return None
    if schema.unique and _may_repeat(columns, schema.unique):
        return None
    return pd.DataFrame(columns, copy=False) if is_coerced else frame.reset_index(drop=True)


def _is_typed(column: pa.Column, cells: Any) -> bool:
    if isinstance(column.dtype.type, pd.CategoricalDtype):
        return isinstance(cells.dtype, pd.CategoricalDtype)
    return bool(cells.dtype == column.dtype.type)


def _column_passes(column: pa.Column, cells: Any) -> bool:
    return (
        _is_typed(column, cells)
        and not column.unique
        and (column.nullable or not pd.isna(cells).any())
        and all(_check_passes(check, cells) for check in column.checks)
    )


def _check_passes(check: pa.Check, cells: Any) -> bool:
    """False also for a check that is not known here. Empty cells pass, as they do in pandera."""
    given = check.statistics or {}
    if check.name == "isin" and isinstance(cells, pd.Categorical):
        return set(cells.categories.tolist()) <= set(given["allowed_values"])
    if check.name == "greater_than_or_equal_to":
        return not (cells < given["min_value"]).any()
    if check.name == "in_range" and given["include_min"] and given["include_max"]:
        return not ((cells < given["min_value"]) | (cells > given["max_value"])).any()
    return False


def _may_repeat(columns: Mapping[str, Any], unique: list[str]) -> bool:
    """Whether two rows have the same key, or a key has an empty cell."""
    keys = [columns[name] for name in unique if name in columns]
    if not keys or any(pd.isna(cells).any() for cells in keys):
        return True
    rows = list(zip(*(np.asarray(cells).tolist() for cells in keys), strict=True))
    return len(set(rows)) < len(rows)


def _breach(error: SchemaError | SchemaErrors) -> str:
    """What a table got wrong, without pandera's dump of every case."""
    cases = error.failure_cases
    requirement = getattr(getattr(error, "check", None), "error", None)
    if requirement and isinstance(cases, pd.DataFrame) and "failure_case" in cases:
        return f"{error.schema.name} is {cases['failure_case'].iloc[0]}, and must be {requirement}"
    return " ".join(str(error).split())[:300]
