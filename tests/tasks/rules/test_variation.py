import numpy as np
import pandas as pd
import pytest

from emcflow.demo.example_lab import probes
from emcflow.readers.data import Band, Spectrum, Waveform
from emcflow.tasks.common.rules import variation

SWEEP_HZ = np.linspace(30e6, 1e9, 2001)
LINES_DB = [44.0, 31, 47, 52, 38, 45, 27, 49]


def scan(lines_db):
    level = np.random.default_rng(1).normal(0, 1, len(SWEEP_HZ))
    level[100::250] = lines_db
    return level.round(2)


def clipping(level, bands=()):
    found = variation.clipped_spectra([Spectrum("x.csv", SWEEP_HZ, level, bands=bands)], "dBuV")
    return [finding.message for finding in found]


def test_lines_that_end_at_the_top_of_the_screen():
    assert clipping(scan(LINES_DB).clip(max=45)) == [
        "The trace x.csv is clipped: 4 separate peaks are exactly 45 dBuV, and none is higher."
    ]


def test_each_band_has_a_range_of_its_own():
    level = scan([40, 33, 40, 40, 40, 60, 50, 55])
    assert clipping(level) == []
    assert len(clipping(level, (Band("a", 30e6, 600e6), Band("b", 600.1e6, 1e9)))) == 1


@pytest.mark.parametrize(
    "level",
    [
        pytest.param(scan(LINES_DB), id="lines"),
        pytest.param(scan(40), id="a levelled comb"),
        pytest.param(scan([40, 39, 40, 38, 40, 39, 37, 36]).round(), id="whole decibels"),
        pytest.param(np.where(abs(SWEEP_HZ - 5e8) < 5e6, 60, scan(LINES_DB)), id="a spread clock"),
        pytest.param((30 + 10 * np.cos(SWEEP_HZ / 2e7)).round(1), id="an even ripple"),
    ],
)
def test_what_is_not_clipped(level):
    assert clipping(level) == []


def test_a_clipped_record_of_a_continuous_signal():
    time_s = np.arange(5000.0)
    envelope = np.abs(np.sin(time_s / 200)) + np.random.default_rng(2).normal(0, 0.002, 5000)
    found = [
        len(list(variation.clipped_record(Waveform("r.csv", "CH1", time_s, values, "V"))))
        for values in (envelope, envelope.clip(max=0.9))
    ]
    assert found == [0, 1]


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("volume.csv", lambda field, noise: field, None),
        ("volume.csv", lambda field, noise: field.mean() * noise, "All 27 points agree"),
        ("volume.csv", lambda field, noise: field.clip(upper=field.median()), "is clipped"),
        ("?-60.csv", lambda field, noise: field.clip(upper=62), "is clipped"),
    ],
)
def test_a_probe_calibration(lab, file, change, words):
    probes.write(lab)
    for path in (lab.root / "probes/isotropic-1").glob(file):
        log = pd.read_csv(path)
        noise = np.random.default_rng(6).normal(1, 0.01, len(log))
        log.assign(**{log.columns[-1]: change(log.iloc[:, -1], noise)}).to_csv(path, index=False)
    lab.run()
    verdict = lab.verdict("probes/isotropic-1", "variation")
    assert words in verdict.detail if words else verdict is None


def test_the_resonances_of_a_clipped_sweep():
    level = (20 * np.sin(SWEEP_HZ / 2e7) + scan(0) / 10).round(2)
    assert list(variation.clipped_sweep("The sweep", level, "dB")) == []
    (finding,) = variation.clipped_sweep("The sweep", level.clip(max=10), "dB")
    assert "8 separate peaks are exactly 10 dB" in finding.message
