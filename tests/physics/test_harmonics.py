import numpy as np
import pytest

from emcflow.physics.harmonics import harmonic_families


def families(lines_hz, tolerance_hz=40e3, clocks_hz=()):
    lines_hz = np.sort(lines_hz)
    found = harmonic_families(lines_hz, np.full(len(lines_hz), tolerance_hz), clocks_hz)
    return sorted((round(f.fundamental_hz / 1e6, 2), f.orders.tolist(), f.clock) for f in found)


def test_the_highest_fundamental_is_preferred():
    assert families(50e6 * np.array([2, 4, 6, 10])) == [(100.0, [1, 2, 3, 5], None)]


def test_two_clocks_among_other_lines():
    lines_hz = [
        *(33.33e6 * np.array([3, 5, 7, 9, 13])),
        *(48e6 * np.arange(4, 9)),
        141.1e6,
        877.7e6,
    ]
    assert families(lines_hz) == [(33.33, [3, 5, 7, 9, 13], None), (48.0, [4, 5, 6, 7, 8], None)]


def test_a_listed_clock_needs_less_evidence_and_may_be_100_ppm_off():
    lines_hz = 33e6 * np.array([9, 20, 29]) * (1 + 9e-5)
    assert families(lines_hz, 500e3) == []
    assert families(lines_hz, 20e3, (25e6, 33e6)) == [(33.0, [9, 20, 29], 1)]
    assert families(lines_hz, 500e3, (25e6, 33e6)) == [(33.0, [9, 20, 29], 1)]


def test_a_slow_clock_that_matches_every_bin_explains_nothing():
    assert families([101e6, 233e6, 347e6, 589e6, 911e6], 500e3, (1e6,)) == []


@pytest.mark.parametrize("step_hz", [60e3, 970e3])
def test_random_lines_are_called_a_family_in_under_1_percent_of_scans(step_hz):
    random, claims = np.random.default_rng(5), 0
    for _ in range(500):
        lines_hz = np.unique(30e6 + step_hz * random.integers(970e6 // step_hz, size=8))
        claims += bool(families(lines_hz, step_hz / 2, (24e6, 33e6, 125e6)))
    assert claims < 5
