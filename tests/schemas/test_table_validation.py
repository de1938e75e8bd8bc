"""The quick check accepts and returns exactly what pandera does."""

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.errors import SchemaError, SchemaErrors

from emcflow.schemas.errors import InputError
from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text
from emcflow.schemas.table_validation import quick_check, validated
from emcflow.tasks.registry import KINDS

SCHEMA = table(
    "",
    {
        "side": label("", ("left", "right")),
        "frequency_hz": frequency(),
        "level_db": decibels("", nullable=True),
        "count": integer("", 1),
        "valid": flag(""),
        "name": text(""),
        "extra": number("", 0, 1, required=False),
    },
    rising="frequency_hz",
    within=["side"],
    unique=["name"],
)
SOUND = {
    "side": ["right", "right", "left"],
    "frequency_hz": [1e6, 2e6, 1e6],
    "level_db": [-400, np.nan, 400],
    "count": [1, 2, 3],
    "valid": [True, False, True],
    "name": ["a", "b", "c"],
}


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"extra": [0.0, 0.5, 1.0]},
        {"side": pd.Categorical(SOUND["side"], ["unused", "right", "left"])},
        {"name": [1, 2, 3]},
    ],
    ids=str,
)
def test_a_sound_table_comes_back_as_pandera_gives_it(change):
    frame = pd.DataFrame(SOUND | change, index=[5, 3, 9])
    expected = SCHEMA.validate(frame.reset_index(drop=True))
    pd.testing.assert_frame_equal(validated("t", SCHEMA, frame), expected)


@pytest.mark.parametrize(
    "change",
    [
        {"side": ["right", "right", "up"]},
        {"side": ["right", "right", None]},
        {"side": ["right", "left", "right"]},
        {"frequency_hz": [2e6, 2e6, 1e6]},
        {"frequency_hz": [1e6, 2e6, np.nan]},
        {"frequency_hz": [1, 2, 1]},
        {"level_db": [0, np.nan, 400.001]},
        {"level_db": [-np.inf, np.nan, 0]},
        {"level_db": np.zeros(3, np.float32)},
        {"count": [0, 1, 2]},
        {"count": [1.0, 2.0, 3.0]},
        {"valid": [1, 0, 1]},
        {"valid": [True, None, True]},
        {"valid": None},
        {"name": ["a", "b", "a"]},
        {"name": ["a", "b", None]},
        {"extra": [0, 0.5, 2]},
        {"unknown": 1.0},
    ],
    ids=str,
)
def test_each_breach_is_refused(change):
    frame = pd.DataFrame({k: v for k, v in (SOUND | change).items() if v is not None})
    with pytest.raises((SchemaError, SchemaErrors)):
        SCHEMA.validate(frame)
    with pytest.raises(InputError, match="the table `t` would hold impossible values"):
        validated("t", SCHEMA, frame)


def test_the_quick_check_accepts_a_valid_table():
    expected = SCHEMA.validate(pd.DataFrame(SOUND))
    pd.testing.assert_frame_equal(quick_check(SCHEMA, pd.DataFrame(SOUND)), expected)


@pytest.mark.parametrize(
    "check",
    [pa.Check(lambda cells: cells < 1), pa.Check.in_range(0, 1, include_max=False), pa.Check.lt(1)],
)
def test_a_check_that_the_quick_check_does_not_know_is_left_to_pandera(check):
    for schema in (
        pa.DataFrameSchema({"a": pa.Column(float, check)}),
        pa.DataFrameSchema({"a": pa.Column(float)}, checks=check),
    ):
        assert len(validated("t", schema, pd.DataFrame({"a": [0.5]}))) == 1
        with pytest.raises(InputError, match="impossible values"):
            validated("t", schema, pd.DataFrame({"a": [1.0]}))


@pytest.mark.parametrize("kind", KINDS)
def test_no_schema_asks_for_what_the_quick_check_does_not_look_at(kind):
    for schema in KINDS[kind].tables.values():
        assert not (schema.index or schema.parsers or schema.ordered or schema.coerce)
        for column in schema.columns.values():
            assert not (column.parsers or column.regex) and column.default is None


def lowest_cell(column):
    if str(column.dtype) == "category":
        return next(iter(column.metadata["choices"]), "a")
    if column.checks:
        return column.dtype.type.type(column.checks[0].statistics["min_value"])
    return True if str(column.dtype) == "bool" else "a"


@pytest.mark.parametrize("kind", KINDS)
def test_the_quick_check_and_pandera_agree_on_every_schema(kind):
    for schema in KINDS[kind].tables.values():
        frame = pd.DataFrame({name: [lowest_cell(c)] for name, c in schema.columns.items()})
        pd.testing.assert_frame_equal(quick_check(schema, frame), schema.validate(frame))
        for name in frame.select_dtypes("number"):
            too_low = frame[name] - frame[name].abs() - 1
            assert quick_check(schema, frame.assign(**{name: too_low})) is None
