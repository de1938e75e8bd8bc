"""Immunity and emission tests that rest on a chamber's calibration."""

import numpy as np
import pytest

from emcflow.tasks.registry import KINDS

IMMUNITY = (
    'kind = "immunity"\ndate = 2026-06-01\ntest_field_v_per_m = 10\namplifier_rating_w = 500\n'
)
STIRRED = 'site = "rc"\nvalidation = "cal"\n'
FORWARD, RECEIVED = "Forward power (W)", "Received power (dBm)"


def factor(log):
    turns = log.assign(watts=10 ** (log[RECEIVED] / 10 - 3)).groupby("Frequency (MHz)")
    return (turns["watts"].mean() / turns[FORWARD].mean()).to_numpy()


@pytest.fixture
def stirred(lab, chambers):
    chambers.stirred()

    def write(name, keys="", log=None):
        chambers.save(f"{name}/eut.csv", chambers.log(1, loading=1.5) if log is None else log)
        lab.campaign(name, f'{IMMUNITY}{STIRRED}loading = "eut.csv"\n{keys}')

    return write


def test_the_power_between_the_calibrations_frequencies(lab, chambers, stirred):
    low_hz, high_hz = chambers.stirred_hz[:2]
    log = chambers.log(1, loading=1.5, frequency_hz=np.array([0.75 * low_hz + 0.25 * high_hz]))
    stirred("test", log=log)
    lab.run()
    between = lab.table("cal", "calibration")[:2].select_dtypes(float).T @ [0.75, 0.25]
    loading = factor(log)[0] / between["antenna_validation_factor"]
    needed_w = (10 / between["normalised_field"]) ** 2 / loading
    assert lab.table("test", "plan")["forward_power_w"].tolist() == pytest.approx([needed_w])
    assert lab.table("test", "plan")["stirrer_steps"].tolist() == [24]


def test_what_keeps_a_stirred_test_from_passing(lab, chambers, stirred):
    cases = {
        "heavy": ("loading", "", chambers.log(1, loading=8)),
        "gaining": ("loading", "", chambers.log(1, loading=0.3)),
        "short": ("loading", "", chambers.log(1, steps=8)),
        "narrow": ("step", "to_hz = 6e9", None),
        "coarse": ("step", "step_percent = 1", None),
        "slow": ("time_constant", "pulse_width_s = 0.5e-6", None),
    }
    for name, (_, keys, log) in cases.items():
        stirred(name, keys, log)
    stirred("quick", "pulse_width_s = 3e-6")
    stirred("holed", log=chambers.log(1, frequency_hz=chambers.stirred_hz[::3]))
    stirred("beyond", log=chambers.log(1, frequency_hz=np.array([3e9, 5e9])))
    lab.run()
    assert {lab.status(name, check) for name, (check, *_) in cases.items()} == {"inconclusive"}
    quick = lab.result("quick")
    assert [v.check for v in quick.record.verdicts if v.status != "pass"] == ["performance"]
    assert not quick.table("plan")["modulation_percent"].any()
    assert "Time constant" in [b.title for b in KINDS["immunity"].sections(quick)[-2].blocks]
    assert lab.status("holed", "step") == "warning"
    assert "never extrapolated" in lab.error("beyond")


def test_radiated_power_from_a_log_and_from_traces(lab, chambers):
    chambers.stirred()
    loading, log = chambers.log(1, loading=1.5), chambers.log(1, 12, loading=1e6)
    head = f'kind = "site-emission"\ndate = 2026-06-01\nlimit = "none"\n{STIRRED}'
    files = [f"{step}.csv" for step in range(12)]
    for name, keys in (
        ("log", 'log = "log.csv"'),
        ("traces", f"received = {files}"),
        ("few", f"received = {files[:5]}"),
    ):
        chambers.save(f"{name}/eut.csv", loading)
        chambers.save(f"{name}/log.csv", log[["Stirrer (deg)", "Frequency (MHz)", RECEIVED]])
        for file, (_, rows) in zip(files, log.groupby("Stirrer (deg)"), strict=True):
            chambers.save(f"{name}/{file}", rows[["Frequency (MHz)", RECEIVED]])
        own = "antenna_efficiency = 0.9\ncable_loss_db = 2\n"
        lab.campaign(name, f'{head}{own}[reverberation]\nloading = "eut.csv"\n{keys}')
    lab.run()
    received_mw = (10 ** (log[RECEIVED] / 10)).to_numpy().reshape(-1, 12)
    empty = lab.table("cal", "calibration")
    transfer = factor(loading) / empty["antenna_validation_factor"] * empty["insertion_loss"]
    for name in ("log", "traces"):
        field = lab.table(name, "field")
        mean_dbm = 10 * np.log10(0.9 * received_mw.mean(axis=1) / factor(loading)) + 2
        np.testing.assert_allclose(field["trp_dbm"], mean_dbm, atol=1e-6)
        largest_dbm = 10 * np.log10(0.9 * received_mw.max(axis=1) / transfer) + 2
        np.testing.assert_allclose(field["trp_from_maximum_dbm"], largest_dbm, atol=1e-6)
        assert lab.result(name).record.status == "pass"
    assert lab.status("few", "stirring") == "inconclusive"


def test_each_polarisation_takes_its_own_power(lab, chambers):
    chambers.area("v")
    chambers.area("h", "horizontal", np.linspace(7, 11, 16))
    head = f'{IMMUNITY}site = "sac"\nto_hz = 100e6\n'
    lab.campaign("both", f'{head}validation = ["v", "h"]\neut_dimensions_m = [1.5, 1, 1]')
    lab.campaign("one", f'{head}validation = "v"\neut_dimensions_m = [1.6, 1, 1]')
    lab.campaign("twice", f'{head}validation = ["v", "v"]')
    lab.campaign("unloaded", f"{IMMUNITY}{STIRRED}".replace('"cal"', '"v"'))
    lab.run()
    plan = lab.table("both", "plan").groupby("polarisation", observed=True)["forward_power_dbm"]
    assert plan.max().to_dict() == pytest.approx({"vertical": 40, "horizontal": 43})
    assert lab.status("both", "orientations") == lab.status("both", "eut_fit") == "pass"
    assert set(lab.table("one", "plan")["polarisation"]) == {"vertical"}
    assert lab.status("one", "orientations") == lab.status("one", "eut_fit") == "inconclusive"
    assert "validate the same field" in lab.error("twice")
    assert "needs the EUT's loading" in lab.error("unloaded")
