import numpy as np
import pytest
from scipy.special import j0

from emcflow.physics.field_factor import grid_weights, rectangular_field_factor


def series(a, h, g, x, y, terms=120_000):
    """Eq. A.4 term by term, with the quotient written so that it does not overflow."""
    m = np.arange(1, 2 * terms, 2) * np.pi / a
    quotient = (np.exp(-m * (h - y)) + np.exp(-m * (h + y))) / (1 - np.exp(-2 * m * h))
    return 4 / a * 50**0.5 * np.sum(quotient * np.cos(m * x) * np.sin(m * a / 2) * j0(m * g))


@pytest.mark.parametrize("cell", [(1.6, 0.8, 0.288), (3, 0.1, 0.05), (0.3, 0.6, 0.14)])
@pytest.mark.parametrize("across", [0, -0.2, 0.33, 0.49])
@pytest.mark.parametrize("up", [0, 0.5, 0.999])
def test_equals_the_series_up_to_the_septum(cell, across, up):
    x, y = across * cell[0], up * cell[1]
    assert rectangular_field_factor(*cell, x, y) == pytest.approx(series(*cell, x, y), rel=1e-6)


def test_a_wide_cell_is_a_parallel_plate_line():
    assert rectangular_field_factor(20, 0.5, 0.1, 0, 0.2, 100) == pytest.approx(10 / 0.5, rel=1e-6)


def test_field_from_floor_to_septum_adds_up_to_the_line_voltage():
    y = np.linspace(0, 0.8, 801)
    volts = np.trapezoid(rectangular_field_factor(1.6, 0.8, 0.288, 0.1, y), y)
    assert volts == pytest.approx(50**0.5, rel=1e-5)


def test_broadcasts():
    factors = rectangular_field_factor(1.6, 0.8, 0.288, [0, 0.2], [[0.4], [0.2]])
    assert np.diag(factors) == pytest.approx([8.659, 6.967], abs=1e-3)


@pytest.mark.parametrize("point", [(0.9, 0.4), (0, 0.81), (0, -0.1), (np.nan, 0.4)])
def test_refuses_a_point_outside(point):
    with pytest.raises(ValueError, match="outside"):
        rectangular_field_factor(1.6, 0.8, 0.288, *point)


def test_a_full_grid_is_interpolated_bilinearly():
    x_m, y_m = (axis.ravel() for axis in np.meshgrid([-0.5, 0, 0.5], [0.25, 0.75]))
    assert grid_weights(x_m, y_m, (0.1, 0.3)) @ (x_m * y_m + y_m) == pytest.approx(0.33)
    assert grid_weights(x_m, y_m, (0.1, 0.2)) is None
