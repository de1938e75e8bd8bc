"""A log on the test system's own steps is judged by its coverage, and by each step's power."""

import itertools

import numpy as np
import pandas as pd
import pytest

from emcflow.demo.example_lab.reverberation import SIZE_M, stirrer_log
from emcflow.readers.data import Log
from emcflow.schemas.errors import InputError
from emcflow.tasks.kinds.immunity import band_edges

FREQUENCY, POWER = "Frequency (MHz)", "Forward power (dBm)"
FROM_MHZ, TO_MHZ = 400, 480
CALIBRATED_MHZ = np.round(396.04 * 1.01 ** np.arange(23), 4)
# The needed power changes by up to 3 dB from one calibrated frequency to the next.
RIPPLE_DB = np.random.default_rng(0).uniform(-1.5, 1.5, len(CALIBRATED_MHZ))
HEAD = f"""kind = "immunity"
date = 2026-06-01
test_field_v_per_m = 3
from_hz = {FROM_MHZ}e6
to_hz = {TO_MHZ}e6
amplifier_rating_w = 100
log = "log.csv"
criterion = "A"
effects = []
"""


def stepped(start=FROM_MHZ, stop=TO_MHZ, step=0.01, digits=6):
    """Each step is rounded, and the next continues from there."""
    found = [start]
    while (following := round(found[-1] * (1 + step), digits)) < stop:
        found.append(following)
    return np.array([*found, stop])


RESTARTED = np.append(stepped(stop=421.7)[:-1], stepped(421.7))
VALID = {
    "rounded": stepped(digits=0),
    "restarted": RESTARTED,
    "finer": stepped(step=0.004),
    "linear": np.arange(FROM_MHZ, TO_MHZ + 1, 2.5),
    "over both ends": stepped(398.3, 490)[:-2],
    "downwards": TO_MHZ / 1.0099 ** np.arange(20),
}
INCOMPLETE = {
    "gap": np.delete(RESTARTED, 9),
    "wide step": np.append(stepped(stop=421.7)[:-1], stepped(426.5)),
    "late start": RESTARTED[1:],
    "early end": RESTARTED[:-1],
    "leaps over the end": np.append(RESTARTED[:-2], 490),
}


def write_points(lab, name, head, places, fields):
    text = f'{head}date = 2026-03-02\nsaturation = "amplifier.csv"\n'
    for number, (x_m, y_m) in enumerate(places):
        lab.csv(f"{name}/{number}.csv", {FREQUENCY: CALIBRATED_MHZ, POWER: 30.0, **fields(number)})
        text += f'[[points]]\nx_m = {x_m}\ny_m = {y_m}\nfile = "{number}.csv"\n'
    powers = {POWER: 45.0, "Reduced power (dBm)": 40.0}
    lab.csv(f"{name}/amplifier.csv", {FREQUENCY: CALIBRATED_MHZ, **powers})
    lab.campaign(name, text)


def log_for_orientations(frequency_mhz, power_dbm):
    sweep = pd.DataFrame({FREQUENCY: frequency_mhz, "Dwell (s)": 1.0})
    pairs = itertools.product(("front", "right", "back", "left"), ("vertical", "horizontal"))
    return pd.concat(
        sweep.assign(Side=side, Polarisation=plane, **{POWER: power_dbm(plane)})
        for side, plane in pairs
    )


def ripple_db(frequency_mhz):
    return np.interp(np.log(frequency_mhz), np.log(CALIBRATED_MHZ), RIPPLE_DB)


def cell(lab):
    """10 V/m for 1 W, less the ripple, with σ = √0.625 dB."""
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)

    def fields(number):
        primary = 10 * 10 ** (((number - 2) / 2 - RIPPLE_DB) / 20)
        return {"Ex (V/m)": primary / 20, "Ey (V/m)": primary, "Ez (V/m)": primary / 10}

    places = [(-0.2, 0.2), (0.2, 0.2), (0, 0.4), (-0.2, 0.6), (0.2, 0.6)]
    write_points(lab, "val", 'kind = "cell-validation"\nsite = "cell"\n', places, fields)
    flat_dbm = 30 + 20 * np.log10(0.3) + 1.15 * np.sqrt(0.625)
    return (
        'site = "cell"\nvalidation = "val"\n',
        lambda at_mhz: log_for_orientations(at_mhz, lambda _: flat_dbm + ripple_db(at_mhz)),
    )


def area(lab):
    """The weakest point has 3 V/m for 1 W, less the ripple; horizontally 2 dB less."""
    lab.site("sac", type="sac")
    loss_db = {"vertical": 0, "horizontal": 2}
    places = list(itertools.product([-0.75, -0.25, 0.25, 0.75], [0.8, 1.3, 1.8, 2.3]))
    random = np.random.default_rng(1)
    for plane in loss_db:

        def fields(number, plane=plane):
            over_db = random.uniform(0.5, 4, len(RIPPLE_DB)) if number else 0
            return {"E (V/m)": 3 * 10 ** ((over_db - RIPPLE_DB - loss_db[plane]) / 20)}

        head = f'kind = "uniform-field"\nsite = "sac"\npolarisation = "{plane}"\n'
        write_points(lab, plane, head, places, fields)
    return (
        'site = "sac"\nvalidation = ["vertical", "horizontal"]\n',
        lambda at_mhz: log_for_orientations(at_mhz, lambda p: 30 + loss_db[p] + ripple_db(at_mhz)),
    )


def chamber(lab):
    """Calibrated, and its loading logged, at five frequencies only."""
    lab.site("rc", type="reverberation", **SIZE_M)
    random, known_mhz = np.random.default_rng(3), np.array([390.0, 415, 440, 465, 495])
    for name, positions, loading in (("empty", 8, 1), ("loaded", 8, 6), ("eut", 1, 1.5)):
        lab.csv(f"cal/{name}.csv", stirrer_log(random, known_mhz * 1e6, positions, 24, loading))
    keys = (
        'date = 2026-02-03\nantenna_efficiency = 0.75\nempty = "empty.csv"\nloaded = "loaded.csv"'
    )
    lab.campaign("cal", f'kind = "reverberation-calibration"\nsite = "rc"\n{keys}')
    lab.run()
    empty, eut = lab.table("cal", "calibration"), pd.read_csv(lab.root / "cal/eut.csv")
    means = eut.assign(watts=10 ** (eut["Received power (dBm)"] / 10 - 3)).groupby(FREQUENCY).mean()
    loading = (means["watts"] / means["Forward power (W)"]).to_numpy()
    loading = loading / empty["antenna_validation_factor"].to_numpy()

    def log(at_mhz):
        field = np.interp(at_mhz, known_mhz, empty["normalised_field"])
        power_dbm = 30 + 10 * np.log10((3 / field) ** 2 / np.interp(at_mhz, known_mhz, loading))
        sweep = pd.DataFrame({FREQUENCY: at_mhz, POWER: power_dbm, "Dwell (s)": 1.0})
        return sweep.merge(pd.DataFrame({"Stirrer (deg)": np.arange(24) * 15}), how="cross")

    return 'site = "rc"\nvalidation = "cal"\nloading = "../cal/eut.csv"\n', log


def write(lab, name, keys, log):
    name = name.replace(" ", "-")
    lab.campaign(name, HEAD + keys)
    log.to_csv(lab.root / name / "log.csv", index=False)
    return name


def causes(lab, name):
    verdicts = lab.result(name).record.verdicts
    return {v.check: v.status for v in verdicts if v.status != "pass" and not v.follows}


@pytest.mark.parametrize(
    ("facility", "more_keys"),
    [(cell, ""), (area, ""), (chamber, ""), (chamber, "step_percent = 1\n")],
)
@pytest.mark.slow
def test_own_steps_pass_and_their_faults_are_found(lab, facility, more_keys):
    keys, log_at = facility(lab)
    keys += more_keys
    expected = {write(lab, name, keys, log_at(at_mhz)): {} for name, at_mhz in VALID.items()}
    for name, at_mhz in INCOMPLETE.items():
        expected[write(lab, name, keys, log_at(at_mhz))] = {"run_coverage": "inconclusive"}
    log = log_at(RESTARTED)
    at_step = log[FREQUENCY] == RESTARTED[9]
    write(lab, "weak", keys, log.assign(**{POWER: log[POWER] - 0.2 * at_step}))
    write(lab, "short", keys, log.assign(**{"Dwell (s)": 1 - 0.2 * at_step}))
    expected |= {"weak": {"run_power": "fail"}, "short": {"run_dwell": "fail"}}
    lab.run()
    assert {name: causes(lab, name) for name in expected} == expected
    run = lab.table("restarted", "run")
    assert np.unique(run["frequency_hz"]) == pytest.approx(RESTARTED * 1e6)
    assert run["excess_db"].to_numpy() == pytest.approx(0, abs=1e-4)
    missing = lab.table("gap", "run").query("outcome == 'missing'")["frequency_hz"]
    assert np.unique(missing) == pytest.approx([RESTARTED[9] * 1e6], rel=0.003)


def test_steps_wider_than_stated_and_an_extra_frequency_are_missed(lab):
    keys, log_at = cell(lab)
    clock = f"{keys}extra_frequencies_hz = [431.9e6]\n"
    write(lab, "wide", keys, log_at(stepped(step=0.011)))
    write(lab, "no-clock", clock, log_at(RESTARTED))
    write(lab, "clock", clock, log_at(np.append(RESTARTED, 431.9)))
    lab.run()
    assert causes(lab, "wide") == causes(lab, "no-clock") == {"run_coverage": "inconclusive"}
    assert "the first at 431.9 MHz" in lab.verdict("no-clock", "run_coverage").detail
    assert causes(lab, "clock") == {}


def test_a_frequency_that_is_rounded_only_in_the_log_keeps_its_power(lab):
    keys, log_at = cell(lab)
    write(lab, "test", keys, log_at(RESTARTED).round({FREQUENCY: 0}))
    lab.run()
    assert causes(lab, "test") == {}


def test_a_step_beyond_the_validation_does_not_cover_the_end(lab):
    keys, log_at = cell(lab)
    write(lab, "test", keys, log_at(stepped(395.5, 490)))
    manifest = (HEAD + keys).replace(f"{FROM_MHZ}e6", "397e6")
    lab.campaign("test", manifest)
    lab.run()
    assert "the first at 397 MHz" in lab.verdict("test", "run_coverage").detail


def test_the_amplifier_must_carry_the_peaks_at_the_logged_frequencies(lab):
    """The plan's frequencies lie between the calibrated ones, and miss their highest power."""
    keys, log_at = cell(lab)
    log = log_at(np.concatenate([[402], CALIBRATED_MHZ[2:20], [TO_MHZ]]))
    rating_w = 10 ** ((log[POWER].max() - 0.01) / 10 - 3) * 1.8**2
    manifest = (HEAD + keys).replace(f"{FROM_MHZ}e6", "402e6").replace("= 100", f"= {rating_w}")
    write(lab, "test", keys, log)
    lab.campaign("test", manifest)
    lab.campaign("plan", manifest.replace('log = "log.csv"', ""))
    lab.run()
    assert (lab.status("plan", "amplifier"), lab.status("test", "amplifier")) == ("pass", "fail")


def logged(frequency_mhz, power_dbm):
    numbers = {"frequency": 1e6 * frequency_mhz, "forward_power": power_dbm}
    return Log(path="log.csv", numbers=numbers, texts={}, lines=np.arange(len(power_dbm)) + 2)


def test_a_band_edge_counts_once_with_its_lower_power():
    frequency_mhz = np.append(stepped(stop=421.7), stepped(421.7))
    power_dbm = np.where(np.arange(len(frequency_mhz)) == 7, 29.0, 30.0)
    sweep = band_edges.sweep(logged(frequency_mhz, power_dbm))
    assert sweep.numbers["frequency"] == pytest.approx(RESTARTED * 1e6)
    assert list(np.flatnonzero(sweep.numbers["forward_power"] == 29)) == [6]


@pytest.mark.parametrize("frequency_mhz", [np.tile(RESTARTED, 2), np.repeat(RESTARTED, 2)])
def test_two_sweeps_in_one_log_are_refused(frequency_mhz):
    with pytest.raises(InputError, match="this frequency comes twice"):
        band_edges.sweep(logged(frequency_mhz, np.full(len(frequency_mhz), 30.0)))


def test_a_log_that_repeats_its_band_edge_passes(lab):
    keys, log_at = cell(lab)
    write(lab, "test", keys, log_at(np.append(stepped(stop=421.7), stepped(421.7))))
    lab.run()
    assert causes(lab, "test") == {}
