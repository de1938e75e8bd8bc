import numpy as np
import pandas as pd
import pytest

FREQUENCY, STIRRER, FORWARD = "Frequency (MHz)", "Stirrer (deg)", "Forward power (W)"
RECEIVED, AXES = "Received power (dBm)", ["Ex (V/m)", "Ey (V/m)", "Ez (V/m)"]


def by_hand(log):
    """A second implementation, with pandas."""
    turns = log.assign(watts=10 ** (log[RECEIVED] / 10) / 1000).groupby([FREQUENCY, "Position"])
    forward = turns[FORWARD].mean()
    fields = turns[AXES].max().div(np.sqrt(forward), axis=0)
    columns = {
        "antenna_validation_factor": (turns["watts"].mean() / forward).groupby(FREQUENCY).mean(),
        "insertion_loss": (turns["watts"].max() / forward).groupby(FREQUENCY).mean(),
        "normalised_field": fields.stack().groupby(FREQUENCY).mean(),
    }
    spreads = {f"sigma_{axis[1]}_db": fields[axis] for axis in AXES} | {"sigma_db": fields.stack()}
    for name, values in spreads.items():
        mean, deviation = values.groupby(FREQUENCY).mean(), values.groupby(FREQUENCY).std()
        columns[name] = 20 * np.log10((deviation + mean) / mean)
    return pd.DataFrame(columns).reset_index(drop=True)


def with_sigma(log, sigmas_db):
    """Sets σx at the frequencies with these indices."""
    log = log.copy()
    for index, sigma_db in sigmas_db.items():
        rows = log[FREQUENCY] == np.unique(log[FREQUENCY])[index]
        turns = log[rows].groupby("Position")
        peak = turns[AXES[0]].transform("max") / np.sqrt(turns[FORWARD].transform("mean"))
        swing = (10 ** (sigma_db / 20) - 1) * np.sqrt(7 / 8) * (-1.0) ** log["Position"][rows]
        log.loc[rows, AXES[0]] *= peak.mean() * (1 + swing) / peak
    return log


def test_factors_agree_with_a_second_implementation_in_any_order_of_rows(lab, chambers):
    above = chambers.log(3, 12, frequency_hz=np.array([4.5e9, 5e9]))
    empty = pd.concat([chambers.log(), above]).sample(frac=1, random_state=0)
    loaded = chambers.log(loading=4)
    chambers.stirred(empty=empty, loaded=loaded)
    lab.run()
    table, expected = lab.table("cal", "calibration"), by_hand(empty)
    pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-7)
    loading = expected["antenna_validation_factor"] / by_hand(loaded)["antenna_validation_factor"]
    np.testing.assert_allclose(table["largest_loading"], loading, rtol=1e-7)
    assert list(table["status"][-3:]) == ["pass", "not judged", "not judged"]
    assert lab.result("cal").record.headline == "Usable from 400 MHz to 5 GHz."


@pytest.mark.parametrize(("steps", "sigma_db"), [(12, 1.56), (18, 1.40), (50, 1.12)])
def test_an_ideal_chamber_gives_what_theory_gives(lab, chambers, steps, sigma_db):
    log = chambers.log(12_000 // steps, steps, frequency_hz=np.array([400e6, 450e6]))
    chambers.stirred(empty=log, loaded=False)
    lab.run()
    table = lab.table("cal", "calibration")
    assert table["sigma_db"].mean() == pytest.approx(sigma_db, abs=0.06)
    ratio = table["insertion_loss"] / table["antenna_validation_factor"]
    assert ratio.mean() == pytest.approx(sum(1 / n for n in range(1, steps + 1)), rel=0.03)
    assert table["quality_factor"][0] == pytest.approx(1500, rel=0.03)  # as simulated
    assert list(table["independent_samples"]) == [steps, steps]
    assert lab.verdict("cal", "power_balance").value < 0.5
    assert lab.status("cal", "loading") == "warning"


def test_logs_as_labs_write_them_read_alike(lab, chambers):
    log = chambers.log()
    chambers.stirred("long", empty=log, loaded=False)
    other = pd.DataFrame(
        {
            "Time": "12:00:01",
            "Tuner step": (log[STIRRER] / 15).astype(int) + 1,
            "f (GHz)": log[FREQUENCY] / 1000,
            "Pfwd (dBm)": 10 * np.log10(log[FORWARD]) + 30 - 20,
            "Reverse power (dBm)": 3.0,
            "P rec (mW)": 10 ** (log[RECEIVED] / 10) / 10,
            **log[AXES],
        }
    )
    for position, rows in other.groupby(log["Position"]):
        chambers.save(f"files/p{position}.csv", rows)
    head = 'kind = "reverberation-calibration"\nsite = "rc"\nantenna_efficiency = 0.75\n'
    files = [f"p{position}.csv" for position in range(1, 9)]
    lab.campaign("files", f"{head}forward_coupling_db = 20\nreceived_loss_db = 10\nempty = {files}")
    chambers.stirred(
        "named", empty=log.assign(Position="P" + log["Position"].astype(str)), loaded=False
    )
    lab.run()
    for name in ("files", "named"):
        pd.testing.assert_frame_equal(*(lab.table(n, "calibration") for n in (name, "long")))


@pytest.mark.parametrize(
    ("sigmas_db", "status", "lowest"),
    [
        ({0: 3.9, 1: 3.1, 3: 3.5, 4: 3.5}, "pass", 0),  # the fourth is an octave above the first
        ({2: 3.9, 3: 3.1, 4: 3.5, 5: 3.5}, "fail", 3),
        ({6: 4.1}, "fail", 7),
        ({13: 4.1}, "fail", None),
    ],
)
@pytest.mark.parametrize("state", ["empty", "loaded"])
def test_exceptions_and_the_lowest_usable_frequency(
    lab, chambers, state, sigmas_db, status, lowest
):
    log = with_sigma(chambers.log(loading=1 if state == "empty" else 4), sigmas_db)
    chambers.stirred(**{state: log})
    lab.run()
    result = lab.result("cal")
    assert result.verdict("uniformity").status == status
    assert result.facts["lowest_usable_hz"] == (
        None if lowest is None else chambers.stirred_hz[lowest]
    )
    assert result.facts.get("usable_from_hz") == result.facts["lowest_usable_hz"]
    expected = [sigma_db for sigma_db in sigmas_db.values() if sigma_db < 4]
    assert [e.value for e in result.record.exceptions] == pytest.approx(expected)


def test_what_lies_under_start_hz_is_not_judged(lab, chambers):
    chambers.stirred(keys="start_hz = 800e6", empty=with_sigma(chambers.log(), {1: 5}))
    lab.run()
    result = lab.result("cal")
    assert result.record.status == "pass"
    assert result.facts["lowest_usable_hz"] == chambers.stirred_hz[2]
    assert result.facts["usable_from_hz"] == 800e6


@pytest.mark.parametrize("size", [{"positions": 7}, {"positions": 1}, {"steps": 11}])
def test_too_small_a_log_gives_its_factors_and_no_verdict(lab, chambers, size):
    above = chambers.log(3, frequency_hz=np.array([4.5e9]))
    log = pd.concat([chambers.log(**size), above])
    chambers.stirred(empty=log)
    lab.run()
    assert lab.status("cal", "uniformity") == "inconclusive"
    table = lab.table("cal", "calibration")
    np.testing.assert_allclose(table["insertion_loss"], by_hand(log)["insertion_loss"])
    assert not table["usable"].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.drop(30),
            "line 48: position 1 has 23 steps at 475.683 MHz, and another has 24",
        ),
        (lambda t: pd.concat([t[:5], t[4:]]), "line 7: stirrer step 60 comes twice at 400 MHz"),
        (lambda t: t.drop(columns=STIRRER), "no column is recognised as the stirrer's"),
        (lambda t: t.drop(columns="Position"), 'its own number in a column "Position"'),
        (
            lambda t: t.assign(**{AXES[2]: 0.0}),
            "line 2: Ez is zero throughout the rotation at 400 MHz",
        ),
    ],
)
def test_a_broken_log_is_refused_with_its_line(lab, chambers, change, message):
    chambers.stirred(empty=change(chambers.log()), loaded=False)
    lab.run()
    assert "cal/empty.csv" in lab.error("cal") and message in lab.error("cal")
