"""Validating a table against its pandera schema, at little cost for a sound one.

pandera takes about a millisecond for each column, however short it is. So it is first given the
schema as one check that holds all of its requirements. Only a table that does not plainly meet
them goes through the schema column by column, which has the last word and names the fault.
"""

from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrors

from emcflow.schemas.columns import arrays, repeated
from emcflow.schemas.errors import InputError
from emcflow.schemas.table import Schema

_FEW_ROWS = 200
_IN_ONE_CHECK: dict[int, tuple[Schema, Schema]] = {}


def validated(name: str, schema: Schema, frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its rows numbered from 0 and its labels and texts typed, if it is valid."""
    frame = frame.reset_index(drop=True)
    with suppress(Exception):
        if _has_short_way():
            if id(schema) not in _IN_ONE_CHECK:
                _IN_ONE_CHECK[id(schema)] = schema, _in_one_check(schema)
            return _IN_ONE_CHECK[id(schema)][1].validate(_coerced(schema, frame), inplace=True)
    try:
        return schema.validate(frame, inplace=True)
    except (SchemaError, SchemaErrors) as error:
        raise InputError(
            f"the table `{name}` would hold impossible values ({_breach(error)})",
            fix="check the units and values in the campaign's files and manifest",
        ) from error


@cache
def _has_short_way() -> bool:
    """Whether pandera still keeps a check's function, as it was given, where `_holds` looks."""
    return getattr(pa.Check(_has_gaps), "_check_fn", None) is _has_gaps


def _in_one_check(schema: Schema) -> Schema:
    check = pa.Check(partial(_meets, schema), ignore_na=False)
    # A type that applies to no column: without one, pandera looks for geopandas at every call.
    return Schema({"": pa.Column(required=False)}, checks=check, dtype=bool)


def _coerced(schema: Schema, frame: pd.DataFrame) -> pd.DataFrame:
    for name, cells in arrays(frame).items():
        if (column := schema.columns.get(name)) and column.coerce and not _is_typed(column, cells):
            frame[name] = _as(column.dtype.type, frame[name].array)
    return frame


def _as(dtype: Any, cells: Any) -> Any:
    if isinstance(dtype, pd.CategoricalDtype) and len(cells) < _FEW_ROWS:
        words = cells.tolist()
        if words and all(type(word) is str for word in words):
            return repeated(words, [1] * len(words), sorted(set(words)))
    return cells.astype(dtype)


def _is_typed(column: pa.Column, cells: Any) -> bool:
    wanted, dtype = column.dtype.type, cells.dtype
    is_label = isinstance(wanted, pd.CategoricalDtype)
    return isinstance(dtype, pd.CategoricalDtype) if is_label else bool(dtype == wanted)


def _meets(schema: Schema, frame: pd.DataFrame) -> bool:
    present = arrays(frame)
    required = {name for name, column in schema.columns.items() if column.required}
    if len(present) < frame.shape[1] or not required <= present.keys() <= schema.columns.keys():
        return False
    keys = [np.asarray(present[name]).tolist() for name in schema.unique or () if name in present]
    return (
        all(_column_meets(schema.columns[name], cells) for name, cells in present.items())
        and all(_holds(check, frame) for check in schema.checks)
        and not (schema.unique and any(_has_gaps(present[name]) for name in schema.unique))
        and not (schema.unique and len(set(zip(*keys, strict=True))) < len(frame))
    )


def _column_meets(column: pa.Column, cells: Any) -> bool:
    return (
        _is_typed(column, cells)
        and not column.unique
        and (column.nullable or not _has_gaps(cells))
        and all(_holds(check, cells) for check in column.checks)
    )


def _has_gaps(cells: Any) -> bool:
    if not isinstance(cells, np.ndarray):
        return bool(cells.isna().any())
    return bool(pd.isna(cells).any() if cells.dtype.kind == "O" else np.isnan(cells.min(initial=0)))


def _holds(check: pa.Check, data: Any) -> bool:
    """Our checks answer True for sound data. Any other answer is left to the schema itself."""
    return check._check_fn(data) is True


def _breach(error: SchemaError | SchemaErrors) -> str:
    """What a table got wrong, without pandera's dump of every case."""
    cases = error.failure_cases
    requirement = getattr(getattr(error, "check", None), "error", None)
    if requirement and isinstance(cases, pd.DataFrame) and "failure_case" in cases:
        return f"{error.schema.name} is {cases['failure_case'].iloc[0]}, and must be {requirement}"
    return " ".join(str(error).split())[:300]
