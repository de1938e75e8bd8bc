import math

import numpy as np
import pandas as pd
import pytest

# 10 V/m for 1 W and σ = √0.625 dB, so 3 V/m takes:
POWER_DBM = 30 + 20 * math.log10(0.3) + 1.15 * math.sqrt(0.625)
OBSERVED = 'log = "log.csv"\ncriterion = "B"\neffects = []'


@pytest.fixture
def run_test(lab, write_validation):
    def run(keys="", change=None, date="2026-06-01", to_hz=110e6, **validation):
        write_validation(keys='saturation = "amp.csv"', **validation)
        powers = {"Forward power (dBm)": 37, "Reduced power (dBm)": 32}
        lab.csv("val/amp.csv", {"Frequency (MHz)": [100, 150], **powers})
        lab.campaign(
            "test",
            f'kind = "immunity"\nsite = "cell"\ndate = {date}\nvalidation = "val"\nlevel = 2\n'
            f"from_hz = 100e6\nto_hz = {to_hz}\n{keys}",
        )
        rows = [
            (side, plane, round(f, 1), POWER_DBM + 0.2, 1.0)
            for side in ("Front", "back", "left", "right")
            for plane in "VH"
            for f in [*(100 * 1.01 ** np.arange(10)), 110]
        ]
        headers = ["Side", "Pol", "Frequency (MHz)", "Forward power (dBm)", "Dwell (s)"]
        log = pd.DataFrame(rows, columns=headers)
        (change(log) if change else log).to_csv(lab.root / "test/log.csv", index=False)
        return lab.run()

    return run


def test_plan(lab, run_test):
    run_test("amplifier_rating_w = 1")
    plan = lab.table("test", "plan")
    assert len(plan) == 8 * 11
    assert list(plan.frequency_hz[:3]) == [100e6, 101e6, 102.01e6]
    assert plan.forward_power_dbm.to_numpy() == pytest.approx(POWER_DBM)
    assert plan.headroom_db.to_numpy() == pytest.approx(30 - POWER_DBM - 5.1055, abs=1e-4)
    assert lab.status("test", "performance") == "inconclusive"


def test_the_amplifier_must_carry_the_modulation_peaks(lab, run_test):
    run_test("amplifier_rating_w = 0.3")  # the carrier takes 0.11 W, its peaks 0.36 W
    assert lab.status("test", "amplifier") == "fail"


def test_power_is_never_extrapolated(lab, run_test):
    run_test(to_hz=200e6)
    assert "the validation covers 100 MHz to 147.412 MHz" in lab.error("test")


def test_a_whole_run_without_effects_passes(run_test):
    assert run_test(f"amplifier_rating_w = 1\n{OBSERVED}").passed


def lowered(column, value):
    return lambda log: log.assign(**{column: log[column].mask(log.index == 30, value)})


@pytest.mark.parametrize(
    ("change", "check", "status", "outcome"),
    [
        (lambda log: log.drop(index=30), "run_coverage", "inconclusive", "missing"),
        (lowered("Forward power (dBm)", POWER_DBM - 0.1), "run_power", "fail", "weak"),
        (lowered("Dwell (s)", 0.9), "run_dwell", "fail", "short"),
    ],
)
def test_one_deficient_step_withholds_the_pass(lab, run_test, change, check, status, outcome):
    run_test(OBSERVED, change)
    assert lab.status("test", check) == status
    assert lab.status("test", "performance") == "inconclusive"
    assert lab.table("test", "run").outcome.value_counts().to_dict() == {"tested": 87, outcome: 1}


@pytest.mark.parametrize(("seen", "status"), [("B", "pass"), ("C", "fail")])
def test_effects_against_the_criterion(lab, run_test, seen, status):
    effect = f'[{{ description = "reset", criterion = "{seen}", from_hz = 101e6 }}]'
    run_test(OBSERVED.replace("[]", effect))
    assert lab.status("test", "performance") == status
    assert list(lab.table("test", "effects").status) == [status]


def test_no_observations_are_not_no_effects(lab, run_test):
    run_test('log = "log.csv"\ncriterion = "A"')
    assert lab.status("test", "performance") == "inconclusive"


@pytest.mark.parametrize(
    ("date", "status"), [("2027-03-02", "pass"), ("2027-03-03", "inconclusive")]
)
def test_a_validation_holds_for_a_year(lab, run_test, date, status):
    run_test(OBSERVED, date=date)
    assert lab.status("test", "validation") == lab.status("test", "performance") == status


def test_a_change_to_the_cell_ends_its_validation(lab, run_test):
    lab.site("cell", type="gtem", changed="2026-04-01")
    run_test(OBSERVED)
    assert "changed on 2026-04-01" in lab.verdict("test", "validation").detail
    assert not lab.table("test", "frequencies").cell_valid.any()
    assert lab.result("val").facts["valid_until"] == "2026-03-31"


def test_frequencies_where_the_cell_fails_are_marked(lab, run_test):
    cross = np.full((40, 1), 0.1)
    cross[4] = 0.9
    run_test(OBSERVED, cross=cross)
    assert list(np.flatnonzero(~lab.table("test", "frequencies").cell_valid)) == [4]
    assert lab.status("test", "validated_range") == "inconclusive"
    assert lab.status("test", "performance") == "inconclusive"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("modulation_percent = 0.8", "as 80, not 0.8"),
        ('effects = [{ description = "Hum", criterion = "A", from_hz = 105 }]', "at 105 Hz"),
    ],
)
def test_slips_of_unit_are_refused(lab, run_test, keys, message):
    run_test(keys)
    assert message in lab.error("test")


@pytest.mark.parametrize(
    ("keys", "check", "status", "performance"),
    [
        ("modulation_percent = 80", "modulation", "pass", "pass"),
        ("modulation_percent = 0", "modulation", "inconclusive", "inconclusive"),
        ("dwell_s = 0.5", "dwell", "warning", "pass"),
        ('polarisations = ["vertical"]', "orientations", "inconclusive", "inconclusive"),
        ("eut_dimensions_m = [0.3, 0.1, 0.1]", "eut_fit", "warning", "pass"),
        ("eut_dimensions_m = [0.45, 0.1, 0.1]", "eut_fit", "inconclusive", "inconclusive"),
    ],
)
def test_mandatory_rules_take_the_pass_and_advice_warns(
    lab, run_test, keys, check, status, performance
):
    run_test(f"{OBSERVED}\namplifier_rating_w = 1\n{keys}")
    assert (lab.status("test", check), lab.status("test", "performance")) == (status, performance)
    assert lab.result("test").record.status == status
    assert lab.verdict("test", "performance").clause.endswith(", 8")
