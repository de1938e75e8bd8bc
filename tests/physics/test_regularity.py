import numpy as np
import pytest
from scipy import stats

from emcflow.physics import regularity


def test_independent_rayleigh_samples_give_the_ideal_scatter_and_change():
    amplitudes = np.random.default_rng(1).rayleigh(size=(400, 200))
    scatter = regularity.scatter(amplitudes.ravel(), 200 * np.arange(400))
    assert scatter == pytest.approx(stats.variation(amplitudes, axis=1, ddof=1))
    assert scatter.mean() == pytest.approx(regularity.RAYLEIGH_SCATTER, rel=0.01)
    assert regularity.step_changes(amplitudes).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("steps", "limit"), [(3, 0.12), (6, 0.2), (12, 0.32)])
def test_the_chance_of_a_small_scatter_agrees_with_simulation(steps, limit):
    amplitudes = np.random.default_rng(2).rayleigh(size=(100_000, steps))
    share = np.mean(stats.variation(amplitudes, axis=1, ddof=1) < limit)
    assert share <= regularity.chance_of_scatter(limit, steps, 1, 1) < 2 * share


def test_the_chance_of_offsets_is_that_of_a_paired_t_test():
    levels_db = np.random.default_rng(3).normal([[0], [0.3]], 1, (2, 30))
    assert regularity.chance_of_offsets(levels_db) == pytest.approx(
        stats.ttest_rel(*levels_db).pvalue
    )


def test_differences_separate_offset_shape_and_noise():
    noise = np.random.default_rng(4).normal(0, 0.1, (2, 500))
    noise[1] += 3 + 2 * np.sin(np.arange(500) / 8)
    found = regularity.differences(noise)
    assert [part[0, 1] for part in found] == pytest.approx([5.5**0.5, 1, 0.1], rel=0.1)


def test_a_line_is_found_in_a_sweep_of_any_length():
    level_db = np.random.default_rng(5).normal(0, 1, 200_003)
    level_db[[70_000, 150_000]] = 30
    level_db[100_000:] += 15  # a change of range is no signal
    assert regularity.signal_points(level_db).tolist() == [70_000, 150_000]
