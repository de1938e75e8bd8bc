"""The method of moments for a bench. nec2c's fields are from benchmarks/harness_test_data.py."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from emcflow.physics.constants import wavenumber
from emcflow.physics.harness import drift, path, stretches
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.bench_transfer import dipoles_of, transfer_at
from emcflow.physics.harness.moments import BenchSolver
from emcflow.physics.harness.plate import Plate
from emcflow.physics.harness.radiation import pickup
from emcflow.physics.harness.rational import approximate
from emcflow.physics.harness.waves import between_positions

SOLVED = json.loads((Path(__file__).parents[1] / "data/harness_moments.json").read_text("utf-8"))
STRAIGHT = ((-0.75, 0.0, 0.05), (0.75, 0.0, 0.05))
ANTENNA = (0.0, 1.0, 0.1)


def set_up(name):
    site, corners = SOLVED[name]["site"], tuple(map(tuple, SOLVED[name]["harness_m"]))
    table = tuple(site["table_x_m"]), tuple(site["table_y_m"])
    straps = tuple(sorted(map(tuple, site.get("earth_straps_m", ()))))
    return Bench(table, site.get("table_height_m"), straps), Layout(corners, ANTENNA)


def line(k, at_m):
    return np.exp(-1j * k * at_m) + 0.5 * np.exp(1j * k * at_m)


def test_a_square_plate_has_its_known_capacitance():
    # 0.36679 times 4πε0 times the side, a classic figure of electrostatics.
    plate = Plate(Bench(((0, 1), (0, 1))), (16, 16), 1.0)
    potentials = plate.potentials(1e-6)[0, 0].real
    capacitance = np.pi**4 * np.linalg.inv(potentials)[0, 0] / (4 * np.pi)
    assert capacitance == pytest.approx(0.36679, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "mean_db", "worst_db"),
    [("small_table_wire", 0.5, 2.5), ("earthed", 0.6, 2.0), ("fine", 0.6, 1.5)],
)
def test_both_polarisations_are_those_of_nec2c(name, mean_db, worst_db):
    model, (bench, layout) = SOLVED[name], set_up(name)
    k, dipoles = wavenumber(np.array(model["frequency_hz"])), dipoles_of(layout)
    scanned = np.tensordot([1, 1j], model["current_a"], 1)
    current = between_positions(1j * k, np.array(model["at_m"]), scanned, dipoles.at_m)
    solver = BenchSolver(bench, layout, dipoles, k[-1])
    field = [solver.transfer(each) @ along / each for each, along in zip(k, current, strict=True)]
    error_db = np.abs(20 * np.log10(np.abs(field) / model["field_v_m"]))
    assert error_db.mean() < mean_db and error_db.max() < worst_db


def test_interpolation_holds_through_the_benchs_resonance():
    bench, layout = set_up("earthed")
    frequency_hz, dipoles = np.linspace(4e6, 29.9e6, 600), dipoles_of(layout)
    k = wavenumber(frequency_hz)
    current = line(k[:, None], dipoles.at_m)[..., None]
    field = (transfer_at(bench, layout, frequency_hz) @ current)[..., 0]
    top = np.abs(field[:, 0]).argmax()
    assert 26e6 < frequency_hz[top] < 29.5e6  # nec2c's field triples from 24 to 28 MHz
    solver = BenchSolver(bench, layout, dipoles, k[-1])
    for row in (0, top - 5, top, top + 5, -1):
        direct = solver.transfer(k[row]) @ current[row, :, 0] / (1j * k[row])
        assert field[row] == pytest.approx(direct, rel=5e-3)


def test_a_uniform_current_leaves_no_charge_down_to_9_khz():
    # A small loop's electric field is proportional to frequency. A stray charge's would go as 1/f.
    bench, layout = set_up("earthed")
    frequency_hz = np.array([9e3, 150e3, 900e3])
    per_hertz = transfer_at(bench, layout, frequency_hz).sum(axis=2) / frequency_hz[:, None]
    assert per_hertz == pytest.approx(np.tile(per_hertz[1], (3, 1)), rel=0.02)


def test_a_rod_on_a_wide_table_reads_as_over_an_infinite_ground():
    layout, k = Layout(((-0.15, 0, 0.03), (0.15, 0, 0.03)), (0, 0.3, 0.3), 0.3), np.array([0.2])
    images, dipoles = pickup(layout, None, k[0]), dipoles_of(layout)
    solver = BenchSolver(Bench(((-1.0, 1.0), (-0.9, 1.1))), layout, dipoles, k[0])
    on_table = solver.transfer(k[0])[0] @ dipoles.at_m / (1j * k[0])
    assert on_table == pytest.approx(images.at(k)[0, 0] @ images.dipoles.at_m, rel=0.03)


def test_a_rod_integrates_the_field_with_its_own_current():
    def field(layout):
        antenna = pickup(layout, None, 0.2)
        return antenna.at(np.array([0.2]))[0, 0] @ line(0.2, antenna.dipoles.at_m)

    def weighted(z):
        return 2 / 0.8 * (1 - z / 0.8) * field(Layout(STRAIGHT, (0, 1, z)))

    expected = quad(weighted, 0, 0.8, complex_func=True, epsrel=1e-4)[0]
    assert field(Layout(STRAIGHT, ANTENNA, 0.8)) == pytest.approx(expected, rel=1e-4)


def test_a_narrow_resonance_is_found_from_its_tails():
    def curves(x):
        return np.exp(-1j * np.outer(x, [1, 2, 3])) + 2e-4 / (x[:, None] - 1.2345 - 1e-4j)

    found = approximate(lambda x: curves(np.array([x]))[0], (0, 3), 6, 1e-5, lambda v: [v])
    x = np.r_[np.linspace(0, 3, 50), 1.2345 + np.linspace(-3e-4, 3e-4, 7)]
    assert found.rational(x) == pytest.approx(curves(x), abs=0.02)
    assert found.samples < 30


@pytest.mark.parametrize(
    ("corners", "direction"),
    [
        ([[0, 0.75], [0, -0.75]], [0, 1]),
        ([[0, -0.3], [0, 0], [1.2, 0.9]], [0.8, 0.6]),
        ([[0, -0.7], [0, 0], [0.5, 0.01], [1, -0.01], [1.5, 0]], [1, 0]),
        ([[-0.5, -1], [-0.5, 0], [0.5, 0]], [1, 0]),
        ([[0, 0], [0.8, 0], [0.8, -0.3], [1.6, -0.3], [1.6, -1.3]], [0, 1]),
    ],
    ids=["turned", "askew", "wavering", "equal legs", "two short runs"],
)
def test_horizontal_is_along_the_longest_straight_run(corners, direction):
    points_m = np.pad(np.array(corners, float), ((0, 0), (0, 1)), constant_values=0.05)
    for way in (points_m, points_m[::-1]):
        assert abs(path.main_direction(way, np.array(ANTENNA))[:2] @ direction) > 0.9999


@pytest.mark.parametrize("k", [0.02, 5.0])
def test_the_stretches_add_up_to_the_field(k):
    layout, k = Layout(STRAIGHT, (0.4, 1, 0.1)), np.array([k])
    antenna, edges_m = pickup(layout, None, k[0]), stretches.stretch_edges(layout.corners_m, 1.5)
    current = line(k[:, None], antenna.dipoles.at_m)
    parts = stretches.by_stretch(k, antenna.dipoles, antenna.at(k), current, edges_m)
    assert parts.sum(axis=2)[0] == pytest.approx(antenna.at(k)[0] @ current[0])
    assert np.abs(parts[0, 0]).max() < 3 * abs(parts[0, 0].sum())


def test_a_repeat_is_used_only_if_it_says_something():
    measured = np.array([0.01j, 0.01j, 0.1, np.pi * 1j])
    found = drift.from_repeat(measured, np.array([1e-4, 0.05, 0.02, 0.01]), has_phase=True)
    assert found.removed.tolist() == [0.01j, 0, 0.1, 0]
    assert found.is_too_large.tolist() == [False, False, False, True]
    assert found.left[0] < drift.ASSUMED == found.left[1]
    risen = drift.without_drift(np.exp([[0, 0.05, 0.1]]), np.array([0.1]), np.array([0, 0.5, 1]))
    assert risen == pytest.approx(np.exp(0.1))
