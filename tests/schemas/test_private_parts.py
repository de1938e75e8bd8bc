"""The short ways use private parts of pandas and pandera, and give way if those change."""

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest

from emcflow.schemas import columns, table_validation
from emcflow.schemas.errors import InputError
from emcflow.schemas.table import decibels, frequency, label, table
from emcflow.schemas.table_validation import validated
from emcflow.storage import parquet

SOUND = {"side": ["left", "left"], "frequency_hz": [1e6, 2e6], "level_db": [0.0, np.nan]}
BREACHES = [{"side": ["left", "up"]}, {"frequency_hz": [2e6, 1e6]}, {"level_db": [0.0, 401.0]}]
EVERY_TYPE = {
    "float": [0.5, np.nan],
    "count": [1, 2],
    "flag": [True, False],
    "label": pd.Categorical(["a", None]),
    "text": pd.array(["a", None], dtype="string"),
    "words": ["a", "b"],
    "day": pd.to_datetime(["2026-03-02", "2026-03-03"]),
}


def forget():
    columns._has_short_way.cache_clear()
    table_validation._has_short_way.cache_clear()


@pytest.fixture(autouse=True)
def _asked_afresh():
    forget()
    yield
    forget()


def assert_validation_works():
    described = {
        "side": label("", ("left", "right")),
        "frequency_hz": frequency(),
        "level_db": decibels("", nullable=True),
    }
    schema = table("", described, rising="frequency_hz", within=["side"])
    expected = schema.validate(pd.DataFrame(SOUND))
    pd.testing.assert_frame_equal(validated("t", schema, pd.DataFrame(SOUND)), expected)
    for breach in BREACHES:
        with pytest.raises(InputError, match="impossible values"):
            validated("t", schema, pd.DataFrame(SOUND | breach))


def test_the_installed_releases_allow_the_short_ways():
    assert columns._has_short_way()
    assert table_validation._has_short_way()


@pytest.mark.parametrize(
    "changed",
    [
        lambda frame: frame.no_such_method(),
        lambda frame, new_argument: [],
        lambda frame: [column for _, column in frame.items()],
        lambda frame: [np.asarray(column) for _, column in frame.items()],
        lambda frame: list(columns._through_series(frame))[::-1],
    ],
    ids=["gone", "other arguments", "series", "all numpy", "other order"],
)
def test_a_change_in_pandas(changed, monkeypatch):
    frame = pd.DataFrame(EVERY_TYPE)
    types = {name: type(cells) for name, cells in columns.arrays(frame).items()}
    written = parquet.encode(frame)
    monkeypatch.setattr(columns, "_without_series", changed)  # pandas itself needs the real one
    forget()

    assert {name: type(cells) for name, cells in columns.arrays(frame).items()} == types
    assert parquet.encode(frame) == written
    assert_validation_works()


@pytest.mark.parametrize("left", [None, lambda data: True], ids=["gone", "other meaning"])
def test_a_change_in_pandera(left, monkeypatch):
    """A release that keeps a check's function elsewhere."""
    real = pa.Check

    def init(self, *arguments, **options):
        made(self, *arguments, **options)
        self.kept = vars(self).pop("_check_fn")
        if left:
            self._check_fn = left

    def call(self, *arguments, **options):
        own = object.__new__(real)
        vars(own).update(vars(self), _check_fn=self.kept)
        return called(own, *arguments, **options)

    made, called = real.__init__, real.__call__
    monkeypatch.setattr(real, "__init__", init)
    monkeypatch.setattr(real, "__call__", call)
    assert not table_validation._has_short_way()
    assert_validation_works()


def test_any_failure_of_the_one_check_leaves_the_table_to_the_schema(monkeypatch):
    monkeypatch.setattr(table_validation, "_IN_ONE_CHECK", {})
    monkeypatch.setattr(table_validation, "_in_one_check", lambda schema: {}["changed"])
    assert_validation_works()
