"""The check `variation` in chambers and on sites. Each mistake has a correct counterpart."""

import numpy as np
import pandas as pd
import pytest

from emcflow.physics import site_attenuation

FREQUENCY, STIRRER, RECEIVED = "Frequency (MHz)", "Stirrer (deg)", "Received power (dBm)"
AXES = ["Ex (V/m)", "Ey (V/m)", "Ez (V/m)"]
TEST = 'site = "rc"\ndate = 2026-06-01\nvalidation = "cal"\n'
EMISSION = f'kind = "site-emission"\nlimit = "none"\n{TEST}'


def assert_findings(lab, expected):
    """`expected` gives words of each campaign's finding, or None if it has no finding."""
    lab.run()
    for name, words in expected.items():
        verdict = lab.verdict(name, "variation")
        if words is None:
            assert verdict is None, name
        else:
            assert verdict is not None, name
            assert verdict.status != "pass" and words in verdict.detail, name


def stalled(log, random, from_deg, rows=True):
    """The readings of a stirrer that stands still from an angle on, with 0.2 dB of noise."""
    log, rows = log.copy(), (log[STIRRER] >= from_deg) & rows
    held = log[rows].groupby(["Position", FREQUENCY])[[RECEIVED, *AXES]].transform("first")
    log.loc[rows, RECEIVED] = held[RECEIVED] + random.normal(0, 0.2, len(held))
    log.loc[rows, AXES] = held[AXES] * random.normal(1, 0.02, (len(held), 3))
    return log


def correlated(chambers, share):
    """24 steps over a share of a rotation that has about 12 independent samples."""
    log, orders = chambers.log(), np.arange(-5, 6)
    waves = np.exp(2j * np.pi * share * np.outer(orders, np.arange(24) / 24))
    for name in (RECEIVED, *AXES):
        parts = chambers.random.normal(size=(2, len(log) // 24, len(orders))) / np.sqrt(22)
        field = np.abs((parts[0] + 1j * parts[1]) @ waves).ravel()
        mean = log.groupby(FREQUENCY)[name].transform("mean")
        log[name] = mean + 20 * np.log10(field) if name == RECEIVED else mean * field
    return log


@pytest.mark.slow
def test_calibration_logs(lab, chambers):
    log, random = chambers.log(), chambers.random
    not_moved = log.copy()
    not_moved.loc[log["Position"] == 5, AXES] = log.loc[
        log["Position"] == 4, AXES
    ].to_numpy() * random.normal(1, 0.05, (len(log) // 8, 3))
    in_db = log.assign(**{axis: np.abs(20 * np.log10(log[axis])) for axis in AXES})
    numbered = log.assign(**{STIRRER: log[STIRRER] / 15})
    cases = {
        "correct": (log, None),
        "coarse": (log.round(dict.fromkeys([RECEIVED, *AXES], 0)), None),
        "close-steps": (correlated(chambers, 1), None),
        "signed-angles": (log.assign(**{STIRRER: log[STIRRER] - 180}), None),
        "step-numbers": (numbered.rename(columns={STIRRER: "Stirrer"}), None),
        "radians": (numbered.assign(Angle=np.radians(log[STIRRER])).drop(columns=STIRRER), None),
        "stopped": (stalled(log, random, 0), "varies too little"),
        "stopped-above": (stalled(log, random, 0, log[FREQUENCY] > 2000), "2.26274 GHz to 3.8"),
        "stalled": (stalled(log, random, 180), "at 11 of the 24 steps"),
        "sector": (correlated(chambers, 0.2), "small part of a rotation"),
        "angles": (numbered, "cover only 24° of a rotation"),
        "angles-no-unit": (numbered.rename(columns={STIRRER: "Angle"}), "cover only 24°"),
        "decibels": (in_db, "Ex at position 1 varies too little"),
        "not-moved": (not_moved, "Ex at position 4 and Ex at position 5 vary alike"),
        "probe-range": (log.assign(**{AXES[1]: log[AXES[1]].clip(upper=30)}), "exactly 30 V/m"),
        "meter-range": (log.assign(**{RECEIVED: log[RECEIVED].clip(upper=10)}), "exactly 10 dBm"),
    }
    for name, (empty, _) in cases.items():
        chambers.stirred(name, empty=empty, loaded=False)
    assert_findings(lab, {name: words for name, (_, words) in cases.items()})


def test_the_field_need_not_be_stirred_under_the_start_frequency(lab, chambers):
    log = chambers.log()
    log = stalled(log, chambers.random, 0, log[FREQUENCY] < 800)
    chambers.stirred("whole", empty=log)
    chambers.stirred("above", "start_hz = 800e6", empty=log)
    assert_findings(lab, {"whole": "varies too little", "above": None})


def test_findings_of_several_logs_make_one_check(lab, chambers):
    empty, loaded = (stalled(chambers.log(loading=n), chambers.random, 0) for n in (1, 4))
    chambers.stirred(empty=empty, loaded=loaded)
    lab.run()
    (verdict,) = (v for v in lab.result("cal").record.verdicts if v.check == "variation")
    assert "empty.csv" in verdict.detail and "loaded.csv" in verdict.detail


def test_the_logs_of_an_immunity_test(lab, chambers):
    chambers.stirred()
    log = chambers.log(1, loading=1.5)
    half = log.assign(**{STIRRER: log[STIRRER] / 2})
    cases = {
        "correct": (log, log, None),
        "loading": (stalled(log, chambers.random, 0), log, "eut.csv, the received power varies"),
        "angles": (log, half, "run.csv cover only 180°"),
    }
    for name, (loading, run, _) in cases.items():
        chambers.save(f"{name}/eut.csv", loading)
        chambers.save(f"{name}/run.csv", run)
        keys = 'test_field_v_per_m = 10\nloading = "eut.csv"\nlog = "run.csv"'
        lab.campaign(name, f'kind = "immunity"\n{TEST}{keys}')
    assert_findings(lab, {name: words for name, (*_, words) in cases.items()})


def received_dbm(random, shares, lines=(20, 50, 80)):
    """Twelve sweeps of a receiver's noise, with lines 30 dB above it."""
    power = 10 ** (random.normal(0, 0.5, (12, 101)) / 10)
    power[:, lines] += 1000 * shares
    return 10 * np.log10(power) - 110


@pytest.mark.parametrize("form", ["log", "traces"])
def test_emission_in_a_calibrated_chamber(lab, chambers, form):
    chambers.stirred()
    random, frequency_hz = chambers.random, np.linspace(400e6, 1e9, 101)
    stirred = random.exponential(size=(12, 3))
    steady = stirred[0] * random.normal(1, 0.05, (12, 3))
    ragged = 10 * np.log10(random.exponential(size=101)) + random.normal(-70, 0.2, (12, 101))
    cases = {
        "correct": (received_dbm(random, stirred), None),
        "quiet": (received_dbm(random, 0), None),
        "spurious": (received_dbm(random, steady), None),
        "stopped": (received_dbm(random, steady), "varies too little"),
        "broadband": (ragged, "varies too little"),
        "stalled": (received_dbm(random, np.vstack([steady[:6], stirred[6:]])), "had stalled"),
        "clipped": (received_dbm(random, stirred).clip(max=-80), "exactly -80 dBm"),
    }
    for name, (levels, _) in cases.items():
        chambers.save(f"{name}/eut.csv", chambers.log(1, loading=1.5))
        columns = {STIRRER: np.repeat(np.arange(12) * 30, 101), RECEIVED: levels.ravel()}
        lab.csv(f"{name}/log.csv", {FREQUENCY: np.tile(frequency_hz / 1e6, 12), **columns})
        for step, level in enumerate([*levels, received_dbm(random, steady)[0]]):
            chambers.sweep(f"{name}/{step}.csv", level, frequency_hz, "Level (dBm)")
        ambient = 'ambient = "12.csv"\n' if name == "spurious" else ""
        files = [f"{step}.csv" for step in range(12)]
        keys = 'log = "log.csv"' if form == "log" else f"received = {files}"
        lab.campaign(name, f'{EMISSION}{ambient}[reverberation]\nloading = "eut.csv"\n{keys}')
    assert_findings(lab, {name: words for name, (_, words) in cases.items()})


def test_a_reference_source_measured_with_the_stirrer_stopped(lab, chambers):
    random, frequency_hz = chambers.random, np.linspace(400e6, 1e9, 101)
    stirred = 10 * np.log10(random.exponential(size=(4, 101))) - 20
    references = {"correct": stirred, "stopped": stirred[0] + random.normal(0, 0.2, (4, 101))}
    for name, reference in references.items():
        for step, eut in enumerate(received_dbm(random, 0)[:4]):
            chambers.sweep(f"{name}/e{step}.csv", eut, frequency_hz, "Level (dBm)")
            chambers.sweep(f"{name}/r{step}.csv", reference[step], frequency_hz, "Level (dBm)")
        lab.campaign(
            name,
            'kind = "site-emission"\nsite = "rc"\nlimit = "none"\n[reverberation]\n'
            f"reference_power_dbm = 0\nreceived = {[f'e{n}.csv' for n in range(4)]}\n"
            f"reference_received = {[f'r{n}.csv' for n in range(4)]}",
        )
    assert_findings(lab, {"correct": None, "stopped": "reference source's signal varies"})


def test_the_points_of_a_uniform_area(lab, chambers):
    gain_db, noise_db = chambers.random.normal([[[10]], [[0]]], [[[1.3]], [[0.1]]], (2, 40, 16))
    cases = {
        "correct": (gain_db, None),
        "symmetrical": (gain_db[:, np.r_[0:8, 4:8, 0:4]], None),
        "not-moved": (gain_db[:, :1], "All 16 points agree"),
        "once": (gain_db[:, np.r_[0:8, 4, 9:16]], "points 5 and 9 differ only by noise"),
        "a-column": (gain_db[:, np.r_[0, 0, 0, 0, 4:16]], "points 1, 2, 3 and 4 differ only"),
    }
    for name, (levels_db, _) in cases.items():
        chambers.area(name, levels_db=levels_db + noise_db)
    assert_findings(lab, {name: words for name, (_, words) in cases.items()})
    assert [lab.status(n, "variation") for n in ("not-moved", "once")] == [
        "inconclusive",
        "warning",
    ]


def test_levelling_is_not_clipping(lab, chambers):
    gain_db = chambers.random.normal(-10, 1.3, 16 * 40)
    needed_dbm, field = 20 - gain_db, 10 ** ((gain_db + 30) / 20)
    limited_dbm = needed_dbm.clip(max=31)
    cases = {
        "levelled": (needed_dbm, 10, None),
        "amplifier-limit": (limited_dbm, 10 ** ((gain_db + limited_dbm) / 20), None),
        "whole-volts": (30, field.round(), None),
        "probe-range": (30, field.clip(max=11), "The field in the probe logs is clipped"),
        "meter-range": (limited_dbm, 10, "The forward power in the probe logs is clipped"),
    }
    for name, (power_dbm, field_v_per_m, _) in cases.items():
        chambers.area(name)
        log = pd.read_csv(lab.root / name / "log.csv").iloc[:, :3]
        readings = {"Forward power (dBm)": power_dbm, "E (V/m)": field_v_per_m}
        chambers.save(f"{name}/log.csv", log.assign(**readings).round(2))
    assert_findings(lab, {name: words for name, (*_, words) in cases.items()})


def test_a_very_good_cell_differs_from_a_probe_that_was_not_moved(lab, write_validation):
    noise_db = np.random.default_rng(1).normal(0, 0.05, (40, 5))
    gradient_db = [-0.1, -0.1, 0, 0.1, 0.1]
    write_validation("good", offsets_db=gradient_db + noise_db)
    write_validation("not-moved", offsets_db=noise_db)
    write_validation.frequency_hz = 6 * write_validation.frequency_hz
    write_validation("many-modes", offsets_db=gradient_db + noise_db)
    assert_findings(lab, {"good": None, "not-moved": "All 5 points", "many-modes": "All 5 points"})


@pytest.mark.slow
def test_the_places_of_a_site_attenuation(lab, chambers):
    ideal_db = site_attenuation.over_ground(chambers.site_hz, 3, 1, is_vertical=False)
    deviations_db = chambers.random.uniform(-2, 2, (5, 20))
    cases = {
        "excellent": (0 * deviations_db, None),
        "ordinary": (deviations_db, None),
        "symmetrical": (deviations_db[[0, 1, 2, 3, 3]], None),
        "not-moved": (deviations_db[[0] * 5], "The 5 places (horizontal, 1 m) agree"),
        "once": (deviations_db[[0, 1, 1, 3, 4]], "(front, horizontal, 1 m) and (back, horizontal"),
    }
    for name, (own_db, _) in cases.items():
        chambers.nsa(name)
        for place, off_db in enumerate(own_db):
            noise_db = chambers.random.normal(0, 0.04, 20)
            chambers.sweep(f"{name}/{4 * place}.csv", 70 - ideal_db - off_db + noise_db)
    assert_findings(lab, {name: words for name, (_, words) in cases.items()})


def test_the_six_readings_of_a_site_vswr(lab, chambers):
    frequency_hz, offsets_cm = np.linspace(1e9, 6e9, 101), np.array([0, 2, 10, 18, 30, 40])
    free_db = 70 - 20 * np.log10(3 + offsets_cm[:, None] / 100)
    far_db = 70 - 20 * np.log10(10 + offsets_cm[:, None] / 100)
    ordinary_db, noise_db = free_db + chambers.random.normal(0, 1, (6, 101)), 0.05
    cases = {
        "ordinary": (ordinary_db, None),
        "excellent": (free_db, None),
        "excellent-at-10-m": (far_db, None),
        "not-moved": (ordinary_db[0], "The six readings for front, vertical, 1 m agree"),
        "once": (ordinary_db[[0, 1, 2, 2, 4, 5]], "at 10 cm) and (front, vertical, 1 m, at 18 cm)"),
        "clipped": (ordinary_db, "separate peaks are exactly 61 dBuV"),
    }
    for name, (levels_db, _) in cases.items():
        chambers.vswr(name)
        levels_db = levels_db + chambers.random.normal(0, noise_db, (6, 101))
        for cm, level in zip(offsets_cm, levels_db, strict=True):
            level = level.clip(max=61) if name == "clipped" else level
            chambers.sweep(f"{name}/{cm}.csv", level, frequency_hz)
    manifest = lab.root / "excellent-at-10-m/campaign.toml"
    manifest.write_text(manifest.read_text().replace("distance_m = 3", "distance_m = 10"))
    assert_findings(lab, {name: words for name, (_, words) in cases.items()})
