"""A finding is passed on to the campaigns that it affects, and to no others."""

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from emcflow.engine.check import check_labs
from emcflow.engine.report_files import write_report
from emcflow.engine.reproduction import reproduce
from emcflow.storage.lab_address import open_lab

SOUND = np.array([-1, -0.5, 0, 0.5, 1])
SIX = ("65", "41", "24", "15", "31", "54")


@pytest.fixture
def product(lab, write_validation):
    """Writes a quiet product, fully described, from 100 to 140 MHz."""
    write_validation()

    def write(name="eut", keys='validation = "val"', date="2026-06-01"):
        random, frequency_hz = np.random.default_rng(1), np.linspace(100e6, 140e6, 401)
        for trace in SIX:
            level = random.normal(0, 0.5, len(frequency_hz))
            lab.csv(f"{name}/{trace}.csv", {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level})
        lab.campaign(
            name,
            f'kind = "emission"\nsite = "cell"\ndate = {date}\n{keys}\nlimit = "cispr32-b"\n'
            "required_range_hz = [100e6, 140e6]\neut_dimensions_m = [0.1, 0.1, 0.1]\n"
            'target = { type = "oats", distance_m = 10 }\n[traces]\n'
            + "".join(f'{trace} = "{trace}.csv"\n' for trace in SIX),
        )
        lab.run()
        return lab.result(name).record

    return write


def failing_at(row):
    offsets_db = np.zeros((40, 5)) + SOUND
    offsets_db[row] *= 8
    return offsets_db


def causes(record):
    return [v.check for v in record.verdicts if v.status != "pass" and not v.follows]


@pytest.mark.parametrize(
    ("date", "row", "status"),
    [
        ("2026-05-01", 10, "inconclusive"),
        ("2026-06-01", 10, "inconclusive"),
        ("2026-06-02", 10, "pass"),  # after the test
        ("2026-02-01", 10, "pass"),  # before the validation that is named
        ("2026-05-01", 39, "pass"),  # above the test's frequencies
    ],
)
def test_a_validation_that_a_later_one_failed(product, write_validation, date, row, status):
    write_validation("other", offsets_db=failing_at(row), date=date)
    record = product()
    assert record.status == status
    assert causes(record) == ["validation"] * (status != "pass")


def test_a_failed_validation_has_no_bearing_on_a_test_that_names_none(product, write_validation):
    write_validation("other", offsets_db=failing_at(10), date="2026-05-01")
    assert product(keys="").status == "warning"


@pytest.mark.stored
def test_a_later_validation_withdraws_a_pass_and_the_history_says_so(
    lab, product, write_validation
):
    assert product().status == "pass"
    write_validation("other", offsets_db=failing_at(10), date="2026-05-01")
    lab.run()
    assert lab.store.pointer("eut").history[-1].reasons == ("later validation other added",)
    assert lab.status("eut", "limit") == "inconclusive"
    assert reproduce(lab.store, lab.result("eut").record).is_identical


@pytest.mark.stored
@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("?")])
def test_an_unreadable_later_validation_is_a_doubt_and_blocks_nothing(
    lab, product, write_validation, damage
):
    write_validation("other", date="2026-05-01")
    damage(lab.root / "other/p1.csv")
    record = product()
    assert record.headline.startswith("The later validation other cannot be processed")
    assert "eut" not in check_labs([open_lab(lab.root)]).faults
    assert lab.run().computed == ()
    write_validation("other", date="2026-05-01")
    assert product().status == "pass"


@pytest.mark.parametrize(
    ("upstream", "own", "status"),
    [
        ("Simulated = true", "", "inconclusive"),
        ("simulated = true",) * 2 + ("pass",),
        ("", "simulated = true", "pass"),
    ],
)
def test_simulated_data_supports_only_a_simulated_test(
    product, write_validation, upstream, own, status
):
    write_validation(keys=upstream)
    assert product(keys=f'validation = "val"\n{own}').status == status


def test_saturation_has_no_bearing_on_emission(lab, product, write_validation):
    write_validation(keys='saturation = "amp.csv"')
    powers = {"Forward power (dBm)": 37, "Reduced power (dBm)": 36}
    lab.csv("val/amp.csv", {"Frequency (MHz)": [100, 150], **powers})
    assert product().status == "pass"
    assert lab.status("val", "saturation") == "fail"


def test_a_cell_that_failed_gives_one_message(product, write_validation):
    write_validation(offsets_db=failing_at(10))
    assert causes(product()) == ["validated_range"]


def test_a_doubt_from_further_up_is_told_once_with_its_origin(lab, product, write_validation):
    write_validation("old", keys="equipment = [{ name = 'Probe', calibration_due = 2025-01-01 }]")
    lab.campaign(
        "budget", 'kind = "uncertainty-budget"\ninputs = [{ name = "u", from_validation = "old" }]'
    )
    record = product(keys='validation = "val"\nuncertainty = "budget"')
    assert causes(record) == ["uncertainty_budget"]
    assert record.headline.startswith(
        "This result depends, through budget, on old, whose check equipment calibration did not "
        "pass (Out of calibration on 2026-03-02: Probe (due 2025-01-01)). Correct the check "
        "equipment calibration of old."
    )


def test_a_budget_made_from_an_expired_validation_warns(lab, product, write_validation):
    write_validation("old", date="2025-03-02", offsets_db=(-0.9, -0.4, 0.1, 0.4, 0.9))
    lab.campaign(
        "budget", 'kind = "uncertainty-budget"\ninputs = [{ name = "u", from_validation = "old" }]'
    )
    assert (
        "ended on 2026-03-02" in product(keys='validation = "val"\nuncertainty = "budget"').headline
    )


@pytest.mark.stored
def test_exceptions_reach_every_report_that_rests_on_them(lab, product, write_validation, tmp_path):
    offsets_db = np.zeros((40, 5)) + SOUND
    offsets_db[0] = [-3, -3, 0, 3, 3]  # σ = 3 dB
    write_validation("excepted", offsets_db=offsets_db)
    lab.campaign(
        "budget",
        'kind = "uncertainty-budget"\ninputs = [{ name = "u", from_validation = "excepted" }]',
    )
    assert product("direct", 'validation = "excepted"').status == "pass"
    product("indirect", 'validation = "val"\nuncertainty = "budget"')
    product("apart")

    def sent(name):
        write_report(lab.store, name, tmp_path / "report.html")
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    for name in ("direct", "budget", "indirect"):
        section = sent(name).partition('id="exceptions"')[2]
        assert all(text in section for text in ("excepted", "100 MHz", "3.00 dB", "2.61 dB"))
    assert 'id="exceptions"' not in sent("apart")
    write_report(lab.store, "direct", tmp_path / "report.xlsx")
    about = CalamineWorkbook.from_path(str(tmp_path / "report.xlsx")).get_sheet_by_index(0)
    assert "excepted at 100 MHz: Uniformity σ is 3.00 dB, against 2.61 dB" in str(about.to_python())
