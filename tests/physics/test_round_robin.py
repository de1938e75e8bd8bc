import math

import numpy as np
import pytest
from scipy import stats

from emcflow.physics import round_robin


@pytest.mark.parametrize("members", [3, 4, 5, 8, 30])
@pytest.mark.parametrize("significance", [0.05, 0.01])
def test_critical_h_follows_the_beta_distribution_and_a_simulation(members, significance):
    critical = round_robin.mandel_h_critical(members, significance)
    beta = stats.beta(0.5, (members - 2) / 2).isf(significance)  # of p·h²/(p − 1)²
    assert critical == pytest.approx((members - 1) * math.sqrt(beta / members))
    h = round_robin.mandel_h(np.random.default_rng(0).normal(size=(members, 20_000)))
    assert np.mean(abs(h) > critical) == pytest.approx(significance, rel=0.12)


def test_deviation_and_h_by_hand():
    levels = np.array([[0.0], [0.0], [0.0], [4.0]])
    assert round_robin.deviations(levels)[:, 0] == pytest.approx([-4 / 3] * 3 + [4])
    assert round_robin.mandel_h(levels)[:, 0] == pytest.approx([-0.5] * 3 + [1.5])


def test_equal_members_have_h_zero_and_two_have_none():
    assert not round_robin.mandel_h(np.full((4, 2), 0.1)).any()
    assert round_robin.screen(np.array([[0.0], [9.0]]), 1).findings == ("untested",) * 2


def test_en_of_two_members_is_the_textbook_ratio():
    en = round_robin.en_numbers(np.array([[10.0], [0.0]]), np.array([[3.0], [4.0]]))
    assert en[:, 0] == pytest.approx([2, -2])


def test_en_falls_back_on_the_scatter_of_others_without_budgets():
    en = round_robin.en_numbers(
        np.array([[5.0], [-1.0], [0.0], [1.0]]), np.array([[2.0], [np.nan], [1.0], [1.0]])
    )
    assert en[0, 0] == pytest.approx(5 / math.hypot(2, 4.3027 / math.sqrt(3)), rel=1e-4)
    assert np.isnan(en[1, 0])


def test_true_budgets_leave_one_en_in_twenty_over_one():
    standard = np.array([[0.5], [1.0], [2.0], [1.0]])
    levels = standard * np.random.default_rng(0).normal(size=(4, 20_000))
    en = round_robin.en_numbers(levels, 1.96 * standard * np.ones_like(levels))
    assert np.mean(abs(en) > 1, axis=1) == pytest.approx([0.05] * 4, abs=0.005)


def test_a_member_that_is_off_in_one_band_is_named():
    levels = np.random.default_rng(0).normal(0, 0.3, (4, 100))
    levels[2, 20:45] += 3
    assert round_robin.screen(levels, 1).findings == ("consistent",) * 2 + ("outlier", "consistent")


def test_a_significant_but_tiny_bias_is_not_named():
    levels = np.zeros((4, 100))
    levels[0] += 0.2
    assert set(round_robin.screen(levels, 1).findings) == {"consistent"}
    assert round_robin.screen(levels, 0.1).findings[0] == "outlier"


def test_like_members_are_seldom_named():
    studies = np.random.default_rng(0).normal(0, 2, (500, 4, 98))
    assert np.mean(["outlier" in round_robin.screen(s, 1).findings for s in studies]) < 0.025


def test_one_grossly_wrong_line_is_enough():
    levels = np.random.default_rng(0).normal(0, 0.3, (4, 100))
    levels[0, 7] += 12
    assert round_robin.screen(levels, 1).findings == ("outlier",) + ("consistent",) * 3


@pytest.mark.parametrize(
    ("levels", "distance", "lower"),
    [([0, 6, 0.2, 6.2], 6, [0, 2]), ([0, 1.1, 2, 3], 0, [0]), ([0, 3.1, 6, 9], 6.0333, [0])],
)
def test_camps(levels, distance, lower):
    found, is_lower = round_robin.clusters(np.array(levels, dtype=float))
    assert (found, np.flatnonzero(is_lower).tolist()) == (pytest.approx(distance, abs=1e-3), lower)
