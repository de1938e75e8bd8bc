import datetime

import pytest

import emcflow
from emcflow.engine.reproduction import reproduce
from emcflow.records.issuing import issue_report

CABLE = 'cable_loss = { equipment = "C7" }'
REGISTER = """
[C7]
name = "cable"
serial = "0042"
[[C7.calibrations]]
date = 2025-06-01
due = 2026-06-01
file = 'certificates\\2025.csv'
[P1]
name = "probe"
calibrations = [{ date = 2025-01-01, due = 2026-01-01 }]
[T1]
name = "turntable"
"""
LATER = """
[[C7.calibrations]]
date = 2026-06-10
due = 2027-06-10
file = "certificates/2026.csv"
x_unit = "MHz"
"""


@pytest.fixture(autouse=True)
def register(lab):
    lab.text("equipment.toml", REGISTER)
    lab.csv("certificates/2025.csv", {"Frequency (MHz)": [1, 2000], "Loss (dB)": [1, 1]})
    lab.csv("certificates/2026.csv", {"Frequency": [1, 2000], "Loss (dB)": [3, 3]})


def test_a_campaign_gets_the_calibration_of_its_date(lab, write_product):
    write_product("plain")
    for name, date in (("may", "2026-05-04"), ("a/b/june", "2026-06-10")):
        write_product(name, keys=f'{CABLE}\nequipment = ["t1"]', date=date)
    lab.run()
    assert lab.status("a/b/june", "equipment_calibration") == "warning"
    lab.text("equipment.toml", REGISTER + LATER)
    assert lab.run().computed == ("a/b/june",)

    def peak_db(name):
        return lab.table(name, "peaks")["field_dbuv_m"].iloc[0]

    assert [peak_db(n) - peak_db("plain") for n in ("may", "a/b/june")] == pytest.approx([1, 3])
    assert {lab.status(n, "equipment_calibration") for n in ("may", "a/b/june")} == {"pass"}
    used = emcflow.query("SELECT * FROM equipment_use WHERE equipment = 'C7'", lab.store_path)
    assert used[["campaign", "serial", "calibration_date", "used_for"]].to_numpy().tolist() == [
        ["a/b/june", "0042", datetime.date(2026, 6, 10), "cable_loss"],
        ["may", "0042", datetime.date(2025, 6, 1), "cable_loss"],
    ]
    page = lab.store.page_path("may").read_text(encoding="utf-8")
    assert all(words in page for words in ("turntable", "0042", "2026-06-01"))
    assert reproduce(lab.store, lab.result("may").record).is_identical


def test_an_overdue_item_casts_doubt_down_the_chain(lab, write_product, write_validation, command):
    write_validation("val", keys='equipment = ["P1"]')
    write_product(keys='validation = "val"')
    lab.run()
    assert lab.verdict("val", "equipment_calibration").detail == (
        "Out of calibration on 2026-03-02: probe P1 (due 2026-01-01)."
    )
    assert any(
        "on val, whose check equipment calibration did not pass (Out of cal" in v.detail
        for v in lab.result("product").record.verdicts
    )
    assert "Due 2026-01-01" in (lab.store.reports / "index.html").read_text(encoding="utf-8")
    assert "2026-01-01, overdue" in command("equipment")


@pytest.mark.usefixtures("no_browser")
def test_all_that_rests_on_a_faulty_cable(lab, write_product, write_validation):
    write_validation("val", keys='equipment = [{ name = "lead", serial = "0042" }]')
    write_product("by-validation", keys='validation = "val"', date="2026-05-01")
    write_product("by-file", keys='cable_loss = "../certificates/2025.csv"', date="2026-05-02")
    write_product("once", keys=CABLE, date="2026-05-03")
    write_product("never")
    lab.run()
    number = issue_report(lab.store, "once", "Approver 1").number
    write_product("once")
    lab.run()
    uses = emcflow.equipment_use("c7", lab.store_path).fillna("")
    assert uses[["campaign", "version", "current", "through", "reports"]].to_numpy().tolist() == [
        ["val", 1, True, "", ()],
        ["by-validation", 1, True, "val", ()],
        ["by-file", 1, True, "", ()],
        ["once", 1, False, "", (number,)],
    ]
    with pytest.raises(emcflow.StoreError, match='did you mean "C7"'):
        emcflow.equipment_use("C77", lab.store_path)


@pytest.mark.parametrize(
    ("keys", "date", "message"),
    [
        (CABLE, "", "line 1: cable_loss: with no date"),
        (CABLE, "2025-05-31", "C7 has no calibration up to 2025-05-31"),
        ('equipment = ["C77"]', "2026-05-04", 'has no item "C77". Did you mean "C7"?'),
        ('cable_loss = { equipment = "P1" }', "2026-05-04", "P1 has no file for its calibration"),
        ('cable_loss = { equipment = "C7", file = "x.csv" }', "2026-05-04", "exclude each other"),
    ],
)
def test_nothing_is_guessed(lab, write_product, keys, date, message):
    write_product(keys=keys, date=date)
    lab.run()
    assert message in lab.error("product")


def test_one_that_was_not_yet_calibrated_is_in_doubt(lab, write_product):
    write_product(keys='equipment = ["C7"]', date="2025-05-31")
    lab.run()
    assert (
        "not calibrated until 2025-06-01" in lab.verdict("product", "equipment_calibration").detail
    )


def test_a_faulty_item_stops_only_those_that_use_it(lab, write_product):
    lab.text("equipment.toml", REGISTER + LATER.replace("2026-06-10", "2025-06-01"))
    write_product("with", keys=CABLE)
    write_product("without", keys='equipment = ["T1"]')
    assert lab.run().computed == ("without",)
    assert "equipment.toml, line 2: C7: two calibrations have the date 2025-06-01" in lab.error(
        "with"
    )
