import numpy as np
import pytest

from emcflow.readers.data import Band, Spectrum
from emcflow.tasks.common.rules.signal_level import invalid_traces

SWEEP_HZ = np.linspace(30e6, 1e9, 2001)
LINES_DB = np.where(np.arange(2001) % 250 == 100, 30.0, 0.0)
HUMP_DB = 12 + 25 * np.sin(np.linspace(0, np.pi, 2001))


def noise(seed, plus=0.0):
    return np.random.default_rng(seed).normal(0, 1, len(SWEEP_HZ)) + plus


def findings(*levels, ambient=None, bands=(), frequency_hz=SWEEP_HZ, **keys):
    traces = {
        name: Spectrum(f"{name}.csv", frequency_hz, level + 0 * frequency_hz, bands=bands)
        for name, level in zip("xyz", levels, strict=False)
    }
    off = None if ambient is None else Spectrum("off.csv", frequency_hz, ambient + 0 * frequency_hz)
    return [(f.status, f.message) for f in invalid_traces(traces, "dBuV", off, **keys)]


@pytest.mark.parametrize(
    "levels",
    [
        pytest.param([noise(1), noise(2), noise(3)], id="a quiet product"),
        pytest.param([noise(1, LINES_DB), noise(2, LINES_DB), noise(3)], id="polarised lines"),
        pytest.param([noise(1, HUMP_DB), noise(2, HUMP_DB), noise(3)], id="polarised broadband"),
        pytest.param([noise(1, 20), noise(2), noise(3)], id="one strong orientation"),
        pytest.param([noise(1, 4), noise(2)], id="polarisations with their own noise"),
        pytest.param([noise(n).round() for n in (1, 2, 3)], id="whole decibels"),
    ],
)
def test_sound_traces(levels):
    assert findings(*levels) == []


@pytest.mark.parametrize(
    ("third", "words"),
    [
        (0.0, "z (z.csv) is flat from 30 MHz to 1 GHz"),
        (np.where(SWEEP_HZ >= 515e6, 0, noise(3)), "is flat from 515 MHz to 1 GHz"),
        (noise(1, LINES_DB).round(1), "repeats the trace x point for point"),
        (noise(2, LINES_DB) - 3, "repeats the trace y point for point"),
        (noise(3, -10), "10 dB under the noise floor of the others"),
        (noise(3, LINES_DB - np.linspace(9, 24, 2001)), "under the noise floor of the others"),
        (noise(3, -107), "lies under -40 dBuV"),
    ],
)
def test_a_dead_trace_gives_one_finding(third, words):
    ((status, text),) = findings(noise(1, LINES_DB), noise(2, LINES_DB), third)
    assert status == "inconclusive"
    assert words in text


def test_each_band_of_a_sweep_is_judged_on_its_own():
    bands = (Band("low", 30e6, 200e6), Band("high", 200.1e6, 1e9))
    low_band = np.where(SWEEP_HZ <= 200e6, -20, 0)
    ((_, text),) = findings(noise(1), noise(2), noise(3, low_band), bands=bands)
    assert "20 dB under the noise floor of the others from 30 MHz to 200 MHz" in text


def test_the_ambient_shows_which_floor_is_the_receivers():
    levels = (noise(1, 20), noise(2, 20), noise(3))
    assert len(findings(*levels)) == 1
    assert findings(*levels, ambient=noise(4)) == []
    assert findings(*levels, broadband=True) == []
    assert "20 dB under the ambient" in findings(*levels, ambient=noise(4, 20))[0][1]
    assert [status for status, _ in findings(*levels, ambient=0.0)] == ["inconclusive", "warning"]


def test_lines_of_a_list_may_keep_their_ratios():
    lines_db, lines_hz = noise(1, 60)[:50], SWEEP_HZ[:50]
    assert findings(lines_db, lines_db - 3, lines_db - 50, frequency_hz=lines_hz) == []


def test_sweeps_that_are_all_constant_warn():
    assert [status for status, _ in findings(0.0, 1.0, 2.0)] == ["warning"]


def test_the_ambient_saved_again_is_no_trace():
    found = findings(noise(1, LINES_DB), noise(2).round(1), ambient=noise(2))
    assert found == [
        ("inconclusive", "Trace y (y.csv) repeats the ambient point for point, noise included.")
    ]


def with_lines(floor_db, lines_db):
    return np.where(LINES_DB > 0, lines_db, floor_db)


def test_polarised_broadband_emission_is_not_an_attenuator():
    weak, strong = with_lines(noise(1, HUMP_DB), 60), with_lines(noise(2, HUMP_DB + 11), 61)
    assert findings(weak, strong) == findings(weak, strong, ambient=noise(3)) == []
    flat = noise(1, 12), noise(2, 23)
    assert findings(*flat, ambient=noise(3)) == []
    assert findings(*flat, flat[1] + noise(4), ambient=noise(3)) == []
    assert [status for status, _ in findings(*flat)] == ["inconclusive"]


def test_an_attenuator_lowers_the_lines_with_the_broadband_emission():
    levels = with_lines(noise(1, HUMP_DB), 60), with_lines(noise(2, HUMP_DB + 11), 71)
    assert [status for status, _ in findings(*levels)] == ["inconclusive"]
    ((status, text),) = findings(*levels, ambient=noise(3))
    assert status == "warning"
    assert "lies 11 dB under the others from 30 MHz to 1 GHz, with all its signals" in text


def test_equal_lines_do_not_excuse_a_lower_noise_floor():
    levels = with_lines(noise(1), 40), with_lines(noise(2, 11), 40)
    assert [status for status, _ in findings(*levels)] == ["inconclusive"]
