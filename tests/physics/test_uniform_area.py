import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcflow.physics import uniform_area as physics

GRID = np.array(list(itertools.product([-0.75, -0.25, 0.25, 0.75], [0.8, 1.3, 1.8, 2.3])))


@given(st.lists(st.integers(0, 24), min_size=4, max_size=16), st.booleans())
def test_the_window_is_the_first_that_a_plain_search_finds(halves, weakest_first):
    levels, needed = [0.1 + half / 2 for half in halves], -(-3 * len(halves) // 4)
    counts = {own: sum(own <= other <= own + 12 for other in halves) for own in halves}
    found = [own for own in sorted(counts, reverse=not weakest_first) if counts[own] >= needed]
    window = physics.find_window(np.array([levels]), 6, needed, weakest_first=weakest_first)
    assert physics.needed_points(len(halves)) == needed
    assert window.holds[0] == bool(found)
    assert (physics.narrowest_window(np.array([levels]), needed)[0] <= 6.001) == bool(found)
    assert window.points[0] == (counts[found[0]] if found else max(counts.values()))
    if found:
        assert window.reference_db[0] == pytest.approx(0.1 + found[0] / 2)


@pytest.mark.parametrize(
    ("points", "is_whole"),
    [
        (GRID, True),
        (GRID + np.random.default_rng(0).uniform(-0.005, 0.005, GRID.shape), True),
        (GRID[[0, 1, 4, 5]], True),
        (GRID[1:], False),
        (GRID * 1.2, False),
        (np.vstack([GRID, [[0, 1.55], [0, 1.5]]]), False),
        (np.vstack([GRID[1:], GRID[5] + 0.01]), False),
    ],
)
def test_whole_grids(points, is_whole):
    assert physics.is_whole_grid(*points.T) == is_whole
