import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcflow.reports.figures import thinning


@pytest.mark.parametrize("log_x", [False, True])
def test_a_million_points_keep_every_narrow_peak_and_dip(log_x):
    rng = np.random.default_rng(1)
    x = np.linspace(9e3, 1e9, 1_000_001)
    y = rng.normal(20, 1, x.size)
    peaks = np.arange(3, x.size, 2003)
    y[peaks] = rng.uniform(30, 60, peaks.size)
    y[peaks[1:] - 1000] = -10
    kept = thinning.extremes(x, y, 24_000, log_x=log_x)
    assert len(kept) <= 24_002
    assert np.isin([0, *peaks, *(peaks[1:] - 1000), x.size - 1], kept).all()


def test_the_low_end_of_a_logarithmic_axis_keeps_its_detail():
    x = np.linspace(9e3, 1e9, 1_000_001)
    kept = thinning.extremes(x, np.sin(x), 24_000, log_x=True)
    assert np.isin(np.flatnonzero(x < 1e6), kept).all()


@given(
    st.lists(st.floats(-100, 100) | st.just(np.nan), min_size=1, max_size=400),
    st.integers(2, 120),
    st.booleans(),
)
def test_thinning_keeps_order_and_extremes(values, most, rising):
    y = np.array(values)
    x = np.arange(1.0, len(y) + 1) * (1 if rising else -1)
    before = y.copy()
    kept = thinning.extremes(x, y, most, log_x=rising)
    assert (np.diff(kept) > 0).all()
    np.testing.assert_equal(y, before)
    np.testing.assert_equal(np.fmax.reduce(y[kept]), np.fmax.reduce(y))
    np.testing.assert_equal(np.fmin.reduce(y[kept]), np.fmin.reduce(y))


def test_a_wide_gap_stays_a_gap():
    x = np.arange(100_000.0)
    y = np.where((x > 40_000) & (x < 42_000), np.nan, np.sin(x))
    assert np.isnan(y[thinning.extremes(x, y, 2_000)]).any()


def test_level_runs_keep_their_ends():
    y = np.array([30, 30, 30, 37, 37, 37, 37, np.nan, np.nan, np.nan, 5])
    assert np.flatnonzero(thinning.corners(y)).tolist() == [0, 2, 3, 6, 7, 9, 10]


def test_points_between_gaps_are_found():
    assert thinning.isolated(np.array([1, np.nan, 2, 3, np.nan, 4, np.nan])).tolist() == [0, 5]


def test_a_pooled_map_keeps_its_hot_spot():
    z = np.zeros((3, 5_000))
    z[1, 1234] = 7
    middles, pooled = thinning.pool(np.arange(5_000.0), z, 100)
    assert pooled.shape == (3, 100)
    assert abs(middles[pooled[1].argmax()] - 1234) <= 25
    assert pooled.sum() == 7
