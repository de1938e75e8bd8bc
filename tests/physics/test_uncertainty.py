import math

import GTC
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emcflow.physics import uncertainty, uncertainty_inputs
from emcflow.physics.uncertainty import Quantity


@pytest.mark.parametrize(
    ("distribution", "second_opinion"),
    [
        ("rectangular", GTC.type_b.uniform),
        ("triangular", GTC.type_b.triangular),
        ("u-shaped", GTC.type_b.u_shaped),
    ],
)
def test_divisors_agree_with_gtc(distribution, second_opinion):
    assert uncertainty.standard_uncertainty(1.7, distribution) == pytest.approx(second_opinion(1.7))


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(0.01, 3), st.floats(-2, 2)), min_size=2, max_size=6), st.data())
def test_propagation_agrees_with_gtc(inputs, data):
    coefficient = data.draw(st.floats(-0.95, 0.95))
    numbers = [GTC.ureal(0, u, independent=False) for u, _ in inputs]
    GTC.set_correlation(coefficient, numbers[0], numbers[-1])
    total = sum(c * number for (_, c), number in zip(inputs, numbers, strict=True))
    correlation = np.eye(len(inputs))
    correlation[0, -1] = correlation[-1, 0] = coefficient
    contributions = np.array([u * c for u, c in inputs])
    assert uncertainty.combined(contributions, correlation) == pytest.approx(total.u, abs=1e-12)


def test_shares_split_a_covariance_evenly():
    correlation = np.array([[1, 0.5], [0.5, 1]])
    shares = uncertainty.shares(np.array([1.0, 2.0]), correlation)
    assert shares == pytest.approx([2 / 7, 5 / 7])  # variance 1 + 4 + 2


def test_inputs_that_cancel_have_no_shares():
    assert not uncertainty.shares(np.array([1.0, -1.0]), np.ones((2, 2))).any()


@pytest.mark.parametrize(
    ("quantity", "upper"),
    [
        (Quantity("normal", 1), 1.96),
        (Quantity("normal", 1, degrees_of_freedom=4), 2.776),
        (Quantity("rectangular", 1 / math.sqrt(3)), 0.95),
        (Quantity("triangular", 1 / math.sqrt(6)), 1 - math.sqrt(0.05)),
        (Quantity("u-shaped", 1 / math.sqrt(2)), math.sin(0.95 * math.pi / 2)),
    ],
)
def test_monte_carlo_interval_of_one_input_is_its_quantile(quantity, upper):
    interval = uncertainty.monte_carlo_interval([quantity], np.eye(1))
    assert interval == pytest.approx((-upper, upper), rel=0.012)


def test_monte_carlo_of_four_rectangles_follows_irwin_hall():
    upper = (2 - (24 * 0.025) ** 0.25) * math.sqrt(12)  # its tail above s is (4 - s)⁴ / 24
    interval = uncertainty.monte_carlo_interval([Quantity("rectangular", 1)] * 4, np.eye(4))
    assert interval == pytest.approx((-upper, upper), abs=0.03)


def test_monte_carlo_follows_sensitivity_centre_and_full_correlation():
    quantities = [Quantity("normal", 1, 3, centre_db=0.5), Quantity("normal", 1, -1)]
    interval = uncertainty.monte_carlo_interval(quantities, np.ones((2, 2)))
    assert interval == pytest.approx((1.5 - 3.92, 1.5 + 3.92), abs=0.04)


def test_monte_carlo_is_seeded():
    def run(seed):
        return uncertainty.monte_carlo_interval(
            [Quantity("normal", 1)], np.eye(1), trials=10_000, seed=seed
        )

    assert run(1) == run(1) != run(2)


def test_mismatch_bounds_hold_for_any_phases_and_are_reached():
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((5, 50_000)))
    source, receiver, near, far, through = np.array([[0.3], [0.2], [0.1], [0.15], [0.8]]) * phases
    cable = np.array([[near, through], [through, far]]).transpose(2, 0, 1)
    errors = uncertainty_inputs.mismatch_error(source, receiver, cable)
    reach = uncertainty_inputs.mismatch_reach(abs(source), abs(receiver), abs(cable))[0]
    plus, minus = uncertainty_inputs.mismatch_bounds(reach)
    assert plus - 0.02 < errors.max() <= plus
    assert -minus <= errors.min() < -minus + 0.03


def test_unbiasing_factor_has_its_closed_forms():
    assert uncertainty_inputs.unbiasing_factor(2) == pytest.approx(math.sqrt(math.pi / 2))
    assert uncertainty_inputs.unbiasing_factor(3) == pytest.approx(2 / math.sqrt(math.pi))


def test_separation_is_the_worse_of_both_directions():
    assert uncertainty_inputs.separation_half_width(3.0) == pytest.approx(20 * math.log10(3 / 2.9))
