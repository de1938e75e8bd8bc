import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcflow.physics import reverberation as physics


def test_the_bound_falls_linearly_from_100_to_400_mhz():
    bound_db = physics.sigma_bound(np.array([50e6, 100e6, 250e6, 400e6, 1e9]))
    assert bound_db == pytest.approx([4, 4, 3.5, 3, 3])


def test_a_sigma_on_its_bound_is_an_exception():
    grades = physics.grade(np.array([2.99, 3.0, 4.0, 4.01, np.nan]), np.full(5, 3.0))
    assert list(grades) == [0, 1, 1, 2, 2]


@given(st.lists(st.sampled_from([0, 0, 1, 1, 1, 2]), min_size=1, max_size=25))
def test_breaches_agree_with_counting_every_octave(grades):
    grades, frequency_hz = np.array(grades), 4e8 * 2 ** (np.arange(len(grades)) / 6)
    breaches = physics.breaches(frequency_hz, grades)
    for start in range(len(grades)):
        octaves = (grades[low : low + 6] for low in range(start, len(grades)))
        holds = 2 not in grades[start:] and all((octave == 1).sum() <= 3 for octave in octaves)
        assert holds == (not breaches[start:].any())


@pytest.mark.parametrize("steps", [36, 37])
def test_independent_samples_of_a_cosine(steps):
    """Its autocorrelation is a cosine too, which falls to 0.37 at arccos 0.37."""
    angle = 2 * np.pi * np.arange(steps) / steps
    fields = 5 + np.cos(angle + np.arange(6.0)[:, None]).reshape(3, 2, steps)
    samples = physics.independent_samples(fields, np.array([0]))
    assert samples == pytest.approx(2 * np.pi / np.arccos(0.37), rel=0.003)


def test_independent_samples_lie_between_one_and_the_steps():
    noise = np.random.default_rng(1).rayleigh(size=(3, 8, 20))
    fields = np.concatenate([noise, np.full_like(noise, 2.5)], axis=1)
    assert list(physics.independent_samples(fields, np.array([0, 8]))) == [20, 1]


def test_quality_factor_and_time_constant():
    """At λ = 1 m, with V = 10 m³, CVF = 0.01 and η = 0.5: Q = 6.4 π²."""
    frequency_hz = np.array([299_792_458.0])
    quality = physics.quality_factor(frequency_hz, np.array([0.01]), 10, 0.5)
    assert quality == pytest.approx(63.1655)
    assert physics.time_constant(frequency_hz, quality) == pytest.approx(33.5335e-9)
