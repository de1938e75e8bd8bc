import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from emcflow.physics.harness import fingerprint, path, twoport
from emcflow.physics.harness import phasors as records
from emcflow.physics.harness.bench import Layout
from emcflow.physics.harness.linefit import fit_amplitudes, fit_phasors
from emcflow.physics.harness.radiation import pickup

ETA = 376.73
BENT = np.array([[-0.5, -0.2, 0.05], [-0.3, 0, 0.08], [0.4, 0, 0.05]])
ANTENNA = np.array([0.1, 1, 0.1])
AT_M = np.linspace(0, 1.5, 31)
NO_LINES = records.Lines(np.array([]), np.array([]))


def dipole_field(k, offset, moment):
    r = np.linalg.norm(offset, axis=-1, keepdims=True)
    unit, x = offset / r, 1 / (1j * k * r)
    radial = (moment * unit).sum(axis=-1, keepdims=True) * unit
    shape = (1 + x + x**2) * moment - (1 + 3 * x + 3 * x**2) * radial
    return -1j * k * ETA * np.exp(-1j * k * r) / (4 * np.pi * r) * shape


def line(k, reflection, slowness=1.0, loss=0.0):
    gamma = loss + 1j * slowness * np.asarray(k)[:, None]
    return np.exp(-gamma * AT_M) - reflection * np.exp(-gamma * (3 - AT_M))


def test_dipoles_run_from_one_foot_to_the_other():
    dipoles = path.cut(BENT, 0.1)
    assert dipoles.length_m.sum(axis=0) == pytest.approx([0.9, 0.2, 0], abs=1e-12)
    assert dipoles.at_m[0] == pytest.approx(-0.05, abs=0.002)
    assert path.cut(path.with_risers(BENT), 0.1).position_m == pytest.approx(dipoles.position_m)


def test_a_uniform_current_at_150_khz_leaves_only_the_field_of_a_loop():
    # The wire and its image enclose 0.1 m x 0.1 m: E = η k m sinθ / (4π r²) near a small loop.
    k = np.array([2 * np.pi * 150e3 / 3e8])
    small = ((-0.05, 0, 0.05), (0.05, 0, 0.05))
    vertical = pickup(Layout(small, (2.0, 0, 1e-3)), None, k[0]).at(k)[0, 0].sum()
    assert abs(vertical) == pytest.approx(ETA * k[0] * 0.01 / (4 * np.pi * 2**2), rel=2e-3)


@pytest.mark.parametrize("k", [0.7, 3.3, 9.0])
def test_physical_optics_equals_a_plain_sum_over_the_table(k):
    antenna = pickup(
        Layout(tuple(map(tuple, BENT)), tuple(ANTENNA)), ((-0.7, 0.6), (-0.4, 0.1)), 9.0
    )
    step = 0.004
    x, y = np.meshgrid(np.arange(-0.7, 0.5999, step), np.arange(-0.4, 0.0999, step))
    patches = np.stack([x.ravel() + step / 2, y.ravel() + step / 2, 0 * x.ravel()], axis=1)
    for index in (3, 12, 30):
        place, moment = antenna.dipoles.position_m[index], antenna.dipoles.length_m[index]
        r = np.linalg.norm(patches - place, axis=1, keepdims=True)
        spread = (1j * k + 1 / r) * np.exp(-1j * k * r) / (4 * np.pi * r)
        surface = 2 * np.cross([0, 0, 1], np.cross(moment, (patches - place) / r) * spread)
        expected = dipole_field(k, ANTENNA - patches, surface * step**2).sum(axis=0)
        expected += dipole_field(k, ANTENNA - place, moment)
        assert antenna.at(np.array([k]))[0, :, index] == pytest.approx(expected[[2, 0]], rel=3e-3)


@settings(max_examples=25)
@given(st.floats(0.15, 0.97), st.floats(-3.1, 3.1), st.floats(1, 1.4), st.floats(0, 0.1))
def test_amplitudes_give_back_the_phase(size, angle, slowness, loss):
    k = np.array([1.5, 4.0, 9.0, 14.0, 19.0])
    current = line(k, size * np.exp(1j * angle), slowness, loss)
    found = fit_amplitudes(k, AT_M, np.abs(current)).current
    assert records.relative_to_last(found) == pytest.approx(
        records.relative_to_last(current), abs=0.01
    )


def test_the_fit_is_as_good_as_scipy_started_at_the_truth():
    k = np.linspace(0.7, 20, 12)
    noise = np.random.default_rng(0).normal(1, 0.03, (12, 31))
    amplitude = np.abs(line(k, 0.6j, 1.15, 0.05)) * noise
    ours = fit_amplitudes(k, AT_M, amplitude, pool=False)
    for index, row in enumerate(amplitude):
        theirs = least_squares(
            lambda p, i=index, row=row: (
                p[0] * np.abs(line([k[i]], p[1] * np.exp(1j * p[2]), p[3], p[4])[0]) - row
            ),
            [1, 0.6, np.pi / 2, 1.15, 0.05],
            bounds=([0, 0, -9, 1, 0], [9, 1, 9, 2, 2]),
        )
        assert ((np.abs(ours.current[index]) - row) ** 2).sum() <= 2 * theirs.cost * 1.0001


def test_a_matched_frequency_borrows_the_wave_speed_of_the_others():
    k = np.linspace(3, 18, 9)
    reflection = np.where(np.arange(9) == 6, 0, 0.5)[:, None]
    noise = np.random.default_rng(1).normal(1, 0.01, (9, 31))
    fit = fit_amplitudes(k, AT_M, np.abs(line(k, reflection, 1.2)) * noise)
    assert fit.gamma.imag / k == pytest.approx(1.2, abs=0.03)


def test_phasors_fit_a_line_driven_from_either_end():
    k = np.array([0.1, 2.0, 17.0])
    fit = fit_phasors(k, AT_M, line(k, 0.7, 1.3, 0.04)[:, ::-1])
    assert fit.gamma[1:] == pytest.approx(0.04 + 1.3j * k[1:], abs=1e-3)
    assert fit.misfit.max() < 1e-4


def test_phasors_of_a_record_with_no_whole_periods():
    frequency, wanted = np.array([0.0113, 0.0226, 0.3]), np.array([1, 1e-3j, -0.2 + 0.1j])
    time = np.arange(777) - 388
    clean = 5 + np.sqrt(2) * (np.exp(2j * np.pi * np.outer(time, frequency)) @ wanted).real
    assert records.phasors(clean, frequency, NO_LINES)[0] == pytest.approx(wanted, abs=1e-9)

    disturbed = clean + 3 * np.cos(2 * np.pi * 0.0411 * time)
    found = records.phasors(disturbed, frequency, records.find_lines(disturbed))[0]
    assert found == pytest.approx(wanted, abs=1e-4)


def test_the_noise_of_a_phasor_is_that_of_theory():
    noise = np.random.default_rng(2).normal(0, 0.1, 20_000)
    estimated = records.phasors(noise, np.linspace(0.05, 0.45, 30), NO_LINES)[1]
    assert estimated.mean() == pytest.approx(0.1 * np.sqrt(2 / 20_000), rel=0.05)
    assert len(records.find_lines(noise).frequency) == 0


def test_clipping_is_told_from_the_crest_of_a_sine():
    sine = np.round(120 * np.sin(np.arange(4000) * 0.0731))
    assert not records.is_clipped(sine)
    assert records.is_clipped(sine.clip(-100, 127))


def test_end_voltages_and_length_of_a_line():
    angle, impedance = np.array([0.1, 2.0, 7.5]), 250
    abcd = np.array(
        [
            [np.cos(angle), 1j * impedance * np.sin(angle)],
            [1j * np.sin(angle) / impedance, np.cos(angle)],
        ]
    ).transpose(2, 0, 1)
    first_v, first_a = (abcd @ np.array([80.0, 1.0])).T
    found = twoport.end_voltages(abcd, first_a, np.ones(3))
    assert found[0] == pytest.approx(first_v) and found[1] == pytest.approx(80)
    assert twoport.characteristic_impedance(abcd) == pytest.approx(impedance)
    assert twoport.departure_from_light(abcd, angle / 1.1) == pytest.approx(angle / 11)


def test_a_resonance_is_found_on_a_slope_and_ripple_is_not():
    frequency_hz = np.geomspace(30e6, 1e9, 600)
    factor_db = 10 * np.log10(frequency_hz) + 2 * np.sin(frequency_hz / 2e7)
    factor_db += 12 / (1 + ((frequency_hz - 300e6) / 5e6) ** 2)
    mask = fingerprint.resonances(factor_db - fingerprint.trend(frequency_hz, factor_db), 6)
    assert 280e6 < frequency_hz[mask].min() < 296e6 and 304e6 < frequency_hz[mask].max() < 320e6
