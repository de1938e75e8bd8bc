import numpy as np
import pytest

from emcflow.physics import grids
from emcflow.physics.peaks import highest_peaks


def test_lines_match_within_the_tolerance_and_only_once():
    first, second = np.array([10.0, 20, 20.3, 30, 40]), np.array([10.1, 20.2, 31, 40])
    ours, theirs = grids.match_lines(first, second, 0.5)
    assert (ours.tolist(), theirs.tolist()) == ([0, 2, 4], [0, 1, 3])


def test_line_levels_take_the_highest_point_near_each_line():
    frequency, level = np.array([9.0, 9.8, 10.1, 15, 30]), np.array([50.0, 7, 3, 60, 4])
    found = grids.line_levels(frequency, level, np.array([10.0, 20, 30]), 0.5)
    np.testing.assert_array_equal(found, [7, np.nan, 4])


@pytest.mark.parametrize("points", [37, 400, 2999])
def test_resampling_loses_no_peak(points):
    frequency, onto = np.linspace(30, 1000, 1001), np.linspace(30, 1000, points)
    level = np.random.default_rng(points).normal(0, 10, 1001)
    moved = grids.resample_peaks(frequency, level, onto)
    closest = np.abs(onto - frequency[:, None]).argmin(axis=1)
    assert (moved[closest] >= level).all()
    assert moved.max() == level.max()


def test_resampling_does_not_extrapolate():
    moved = grids.resample_peaks(np.arange(10.0, 21), np.ones(11), np.array([5.0, 10, 20.4, 21]))
    np.testing.assert_array_equal(moved, [np.nan, 1, 1, np.nan])


def test_a_hole_between_bands_is_found_but_a_change_of_step_is_none():
    low, high = np.arange(30.0, 200.1, 0.1), np.arange(300.0, 1001, 5)
    found = grids.swept_ranges(np.concatenate([low, high]))
    assert np.ravel(found) == pytest.approx([30, 200, 300, 1000])
    assert len(grids.swept_ranges(np.concatenate([low, high - 95]))) == 1


def test_one_signal_is_one_peak_and_all_over_the_threshold_are_listed():
    frequency = np.linspace(30e6, 1e9, 20_000)
    humps = [(100e6, 9), (400e6, 12), (700e6, 5)]
    height = np.max([top - ((frequency - f) / (0.02 * f)) ** 2 for f, top in humps], axis=0)
    assert frequency[highest_peaks(frequency, height.__getitem__, 10)] == pytest.approx(
        [400e6, 100e6, 700e6], rel=1e-3
    )
    assert len(highest_peaks(frequency, height.__getitem__, 1, above=8)) == 2


def test_each_line_of_a_list_is_a_peak_unless_it_has_no_height():
    frequency, height = np.array([30e6, 40e6, 50e6, 60e6]), np.array([1, 2, np.nan, 3])
    assert highest_peaks(frequency, height.__getitem__, 10).tolist() == [3, 1, 0]
