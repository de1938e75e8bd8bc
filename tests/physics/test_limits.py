from typing import get_args

import numpy as np
import pytest

from emcflow.physics.limits import Line, builtin_limit
from emcflow.schemas.manifests.limits import LimitName


@pytest.mark.parametrize(
    ("name", "distance_m", "detector", "levels"),
    [
        ("cispr32-a", 10, "quasi-peak", {30: 40, 230: 40, 230.001: 47, 1000: 47, 1001: np.nan}),
        ("cispr32-b", 10, "quasi-peak", {29.9: np.nan, 100: 30, 500: 37}),
        ("cispr32-b", 3, "quasi-peak", {100: 40, 500: 47}),
        ("cispr32-b", 30, "quasi-peak", {100: 20.458}),
        ("cispr32-b", 3, "average", {1000: np.nan, 1001: 50, 3000: 50, 6000: 54, 6001: np.nan}),
        ("cispr32-b", 10, "average", {2000: 39.542}),
        ("cispr32-a", 3, "peak", {2000: 76, 4000: 80}),
        ("cispr11-a", 3, None, {100: 50, 500: 57, 2000: np.nan}),
        ("cispr11-b", 10, None, {100: 30, 500: 37}),
        ("fcc15-a", 10, "quasi-peak", {88: 39.085, 216: 43.522, 960: 46.444, 999: 49.542}),
        ("fcc15-a", 3, "average", {2000: 60.0}),
        ("fcc15-b", 3, "quasi-peak", {30: 40, 100: 43.522, 500: 46.021, 999: 53.979}),
        ("fcc15-b", 3, "peak", {40_000: 73.979}),
        ("cispr25-5", 10, "peak", {0.2: 46, 1: 40, 3: np.nan, 35: 40, 50: 28, 100: 38, 950: 44}),
        ("cispr25-5", None, "quasi-peak", {0.2: 33, 60: np.nan, 80: 22, 400: 25, 900: 31}),
        ("cispr25-5", None, "average", {27: 20, 80: 15, 200: 16, 600: 31, 1575: 10, 2450: 24}),
    ],
)
def test_built_in_levels(name, distance_m, detector, levels):
    found = builtin_limit(name, distance_m).at(np.array(list(levels)) * 1e6, detector)
    assert found == pytest.approx(list(levels.values()), abs=1e-3, nan_ok=True)


def test_manifests_accept_exactly_the_built_in_names():
    with pytest.raises(ValueError, match="not a built-in") as error:
        builtin_limit("none")
    assert {*str(error.value).split("from ")[1].split(", "), "none"} == set(get_args(LimitName))


def test_only_lines_moved_by_1_over_r_count_as_scaled():
    assert not builtin_limit("cispr32-b", 3).scaled
    assert {given for _, given in builtin_limit("cispr32-b", 10).scaled} == {3}


def test_a_slope_is_straight_over_lg_f_and_a_falling_step_takes_the_lower_value():
    line = Line("peak", np.array([1e6, 100e6, 100e6, 200e6]), np.array([60.0, 40, 20, 20]))
    at_hz = np.array([10e6, 100e6 * (1 - 1e-12), 150e6])
    assert line.at(at_hz) == pytest.approx([50, 20, 20])
