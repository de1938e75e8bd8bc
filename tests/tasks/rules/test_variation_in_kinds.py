"""Each kind that reads spectra, records or a monitor applies the check `variation` to them."""

import shutil

import numpy as np
import pandas as pd
import pytest

from emcflow.demo.example_lab import harness, lines, reverberation


def test_a_clipped_emission_scan_cannot_pass(lab, write_product):
    write_product("clipped", {100: 12, 200: 12, 300: 5, 400: 12})
    write_product("correct", {100: 12, 200: 11, 300: 5, 400: 9})
    lab.run()
    assert [lab.status(name, "variation") for name in ("clipped", "correct")] == [
        "inconclusive",
        None,
    ]
    assert [lab.status(name, "limit") for name in ("clipped", "correct")] == [
        "inconclusive",
        "pass",
    ]


def test_the_received_power_of_an_immunity_test_shows_a_stopped_stirrer(lab):
    reverberation.write(lab)
    name = "immunity/controller-stirred"
    path, random = lab.root / name / "log.csv", np.random.default_rng(1)
    log = pd.read_csv(path)
    cases = [
        ("Received power (W)", random.exponential(size=len(log)), "pass"),
        ("Received power (W)", random.normal(1, 0.02, len(log)), "inconclusive"),
        ("Received power", "n/a", "pass"),
    ]
    for title, values, status in cases:
        log.assign(**{title: values}).to_csv(path, index=False)
        lab.run()
        assert lab.result(name).record.status == status


def clip(path, share):
    """Limits the last column, so that this share of its readings is clipped."""
    table = pd.read_csv(path)
    values = table[table.columns[-1]]
    table[table.columns[-1]] = values.clip(upper=values.quantile(1 - share))
    table.to_csv(path, index=False)


@pytest.mark.slow
def test_clipping_in_a_chamber_sweep_and_in_a_rotating_field(lab):
    lines.write(lab)
    clip(lab.root / "lines/line-over-car/chamber.csv", 0.1)
    clip(lab.root / "lines/four-septum/probes.csv", 0.3)
    lab.run()
    assert "chamber.csv is clipped" in lab.verdict("lines/line-over-car", "variation").detail
    assert "The record CH2" in lab.verdict("lines/four-septum", "variation").detail


@pytest.mark.slow
def test_clipping_in_a_current_scan_and_in_its_antenna_trace(lab):
    harness.write(lab)
    name = "chambers/alse-1-2026"
    for manifest in list(lab.root.glob("*/*/campaign.toml")):
        if manifest.parent != lab.root / name:
            shutil.rmtree(manifest.parent)
    clip(lab.root / name / "scan/02.csv", 0.4)
    clip(lab.root / name / "vertical.csv", 0.4)
    lab.run()
    detail = lab.verdict(name, "variation").detail
    assert "02.csv is clipped" in detail and "vertical.csv is clipped" in detail
