"""The public equations take what an engineer has at hand, and never give a wrong number for it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emcflow
from emcflow import Facility

GRID = pd.DataFrame([[19.0, 20, 21], [8, 10, 12]], index=[80e6, 90e6], columns=[1, 2, 3])
FORMS = [list, tuple, np.array, pd.Series, pd.Index, lambda values: pd.array(values, "Float64")]


@pytest.mark.parametrize("grid", [GRID, GRID.to_numpy(), GRID.to_numpy().astype(int).tolist()])
def test_statistics_of_a_grid(grid):
    mean_db, sigma_db = emcflow.field_statistics(grid)
    assert (mean_db.tolist(), sigma_db.tolist()) == ([20, 10], [1, 2])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_falling_sweep_gives_the_published_values(form):
    """The port voltages at the class B limit are those of IEC 61000-4-20's draft, F5."""
    frequency_hz, voltage_dbuv = form([1000e6, 100e6, 30e6]), form([27.2, 40.2, 50.7])
    power_dbm = emcflow.radiated_power_dbm(frequency_hz, voltage_dbuv, 8.16)
    assert emcflow.field_dbuv_m(form(power_dbm), 0.2, "Short dipole") == approx(
        [37, 30, 30], abs=0.1
    )
    assert emcflow.builtin_limit("CISPR32_B", 10).at(frequency_hz, "QP").tolist() == [37, 30, 30]
    port = emcflow.convert_level(
        form([37, 30, 30]),
        Facility("OATS", 10),
        Facility("TEM port", field_factor=8.16),
        frequency_hz=frequency_hz,
        directivity="short-dipole",
    )
    assert port == approx([27.2, 40.2, 50.7], abs=0.1)
    horizontal, _ = emcflow.geometry_factors(frequency_hz, 10, 1)
    attenuation_db = 32 - 20 * np.log10([1000, 100, 30]) - 20 * np.log10(horizontal)
    assert attenuation_db == approx([-13.76, 9.74, 29.76], abs=0.03)
    assert emcflow.field_statistics(form([19, 20, 21])) == approx((20, 1))
    assert emcflow.rayleigh_quantile(form([0.2, 0.2])) == approx(1.6651 * 0.2 / 2**0.5, rel=1e-4)
    assert emcflow.rectangular_field_factor(
        1.6, 0.8, 0.288, form([0, 0.2]), form([0.4, 0.2])
    ) == approx([8.659, 6.967], abs=1e-3)


def test_floats_give_floats():
    results = [
        emcflow.builtin_limit("cispr32-b").at(230e6),
        emcflow.normalised_field(10, 30),
        emcflow.power_for_field(3, emcflow.normalised_field(9, 10 * np.log10(81e3)), 0),
        emcflow.field_dbuv_m(emcflow.radiated_power_dbm(100e6, 40.2, 8.16), 0.2, 1.5),
    ]
    assert all(isinstance(result, float) for result in results)
    assert results == approx([30, 20, 10 * np.log10(9e3), 30], abs=0.05)


def test_a_limit_keeps_the_shape_and_the_repeats_of_its_frequencies():
    levels = emcflow.builtin_limit("cispr32-b", 3).at([[500e6, 50e6], [500e6, 10e6]], "quasi peak")
    np.testing.assert_array_equal(levels, [[47, 40], [47, np.nan]])


@pytest.mark.parametrize(
    ("power_dbm", "expected_db"),
    [
        (pd.Series([20, 30], index=[90e6, 80e6]), [[20] * 3, [30] * 3]),
        ([30, 20], [[20] * 3, [30] * 3]),
        (pd.Series([10, 20, 30], index=[3, 2, 1]), [[20, 30, 40]] * 2),
        ([30, 20, 10], [[20, 30, 40]] * 2),
        ((0 * GRID).add([30, 20], axis=0).iloc[::-1], [[20] * 3, [30] * 3]),
    ],
)
def test_a_forward_power_finds_its_frequency_or_point(power_dbm, expected_db):
    normalised = emcflow.normalised_field(0 * GRID + 10, power_dbm)
    assert normalised.index.equals(GRID.index)
    assert normalised.to_numpy() == approx(np.array(expected_db))


def test_series_are_matched_by_their_labels():
    mean_db, sigma_db = pd.Series([20.0, 10], ["a", "b"]), pd.Series([2.0, 0], ["b", "a"])
    assert emcflow.power_for_field(10, mean_db, sigma_db, 1).to_dict() == approx({"a": 30, "b": 42})


def test_a_missing_reading_gives_no_number():
    for grid in (
        [[19, np.nan, 21]],
        pd.DataFrame([[19, None, 21]], dtype="Float64"),
        np.ma.masked_equal([[19, 0, 21]], 0),
    ):
        assert np.isnan(emcflow.field_statistics(grid)).all()


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("field_statistics", [GRID.rename_axis("Frequency").reset_index()], 'column "Frequency"'),
        ("field_statistics", [GRID.reset_index()], "must be a level in dB"),
        ("field_statistics", [[[1], [2]]], "2 or more points"),
        ("field_statistics", [[[1, 2], [3]]], "rows of equal length"),
        ("field_statistics", [["a", "b"]], "must hold real numbers"),
        ("rayleigh_quantile", [[-12, -9]], "not in dB"),
        ("rayleigh_quantile", [[0.1, 0.2], 75], "between 0 and 1"),
        ("normalised_field", [[[1, 2], [3, 4]], [30, 20]], "2 frequencies or to as many points"),
        ("normalised_field", [0, 30], "above 0"),
        ("power_for_field", [3, [20, 20], [1, 1, 1]], r"sigma_db is shaped \(3,\)"),
        ("power_for_field", [3, GRID[1], pd.Series([1, 1])], "labels of sigma_db"),
        ("radiated_power_dbm", [[0, 1e6], 40, 8], "frequency_hz must be in Hz"),
        ("radiated_power_dbm", [1e8, 1 + 1j, 8], "real numbers"),
        ("radiated_power_dbm", [1e8, None, 8], "real numbers"),
        ("field_dbuv_m", [-50, 0.1, 0], "at least 1"),
        ("field_dbuv_m", [-50, 0.1, "dipol"], "not a directivity"),
        ("geometry_factors", [1e8, [3, 10], 1], "single number"),
        ("geometry_factors", [1e8, 1000, 1], "in metres"),
        ("rectangular_field_factor", [1600, 800, 288, 0, 400], "in metres"),
        ("convert_level", [40, "oats", "far"], "must each be a Facility"),
        ("builtin_limit", ["cispr32-c"], "Did you mean"),
        ("builtin_limit", ["cispr32-b", -3], "distance_m"),
    ],
)
def test_nonsense_is_refused(name, arguments, words):
    with pytest.raises(ValueError, match=words) as raised:
        getattr(emcflow, name)(*arguments)
    assert isinstance(raised.value, emcflow.InputError)


def test_an_unknown_detector_is_refused():
    with pytest.raises(ValueError, match="is not a detector"):
        emcflow.builtin_limit("cispr32-b").at(1e8, "qq")
