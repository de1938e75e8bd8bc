import json
import os
import shutil
from contextlib import suppress

import pandas as pd
import pytest

from emcflow.engine.check import check_labs
from emcflow.schemas.errors import InputError, StoreError
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store import Store, folder_name


def plan_on(lab, name, validation):
    lab.campaign(
        name,
        f'kind = "immunity"\nsite = "cell"\nvalidation = "{validation}"\nlevel = 1\n'
        "from_hz = 100e6\nto_hz = 105e6",
    )


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8", newline="\n")


def states(lab):
    return {name: pointer.state for name, pointer in lab.store.pointers().items()}


@pytest.fixture
def chain(lab, write_validation):
    """`a-plan` builds on `val`; `other` stands alone."""
    write_validation("val")
    write_validation("other", cross=0.2)
    plan_on(lab, "a-plan", "val")
    assert lab.run().computed[-1] == "a-plan"
    return lab


def test_nothing_changed_computes_nothing(chain):
    replace_in(chain.root / "val/campaign.toml", "kind", "# a remark\nkind")
    os.utime(chain.root / "val/p1.csv")
    assert chain.run().computed == ()


def test_a_moved_lab_keeps_its_results(chain):
    chain.root = chain.root.rename(chain.root.with_name("moved"))
    assert chain.run().computed == ()


def test_a_changed_file_recomputes_what_is_downstream_and_keeps_the_old(chain):
    old = chain.result("val")
    replace_in(chain.root / "val/p1.csv", ",30,", ",31,")
    assert chain.run().computed == ("val", "a-plan")
    assert chain.store.pointer("val").history[-1].reasons == ("file val/p1.csv changed",)
    assert chain.store.pointer("a-plan").history[-1].reasons == ("upstream val changed",)
    assert old.table("uniformity").sigma_db[0] != chain.table("val", "uniformity").sigma_db[0]


def test_going_back_publishes_the_stored_result_again(chain):
    first = chain.result("val").record
    for old, new in ((",30,", ",31,"), (",31,", ",30,")):
        replace_in(chain.root / "val/p1.csv", old, new)
        chain.run()
    assert chain.result("val").record == first
    assert len(chain.store.pointer("val").history) == 3


def test_a_changed_site_is_a_reason(chain):
    replace_in(chain.root / "sites.toml", "0.288", "0.3")
    chain.run()
    assert chain.store.pointer("other").history[-1].reasons == ("site gap_m: 0.288 -> 0.3",)


def test_bad_input_stops_its_own_chain_and_outdates_its_result(chain):
    replace_in(chain.root / "val/p2.csv", ",30,", ",thirty,")
    assert not chain.run().processed
    assert states(chain) == {"a-plan": "blocked", "other": "current", "val": "error"}
    assert "val/p2.csv, line 2" in chain.error("val")
    with pytest.raises(StoreError, match="out of date"):
        chain.result("a-plan")
    replace_in(chain.root / "val/p2.csv", ",thirty,", ",30,")
    assert chain.run().processed
    assert len(chain.store.pointer("val").history) == 1


def test_a_removed_campaign_is_out_of_date_and_kept(chain):
    key = chain.result("other").record.key
    shutil.rmtree(chain.root / "other")
    assert chain.run().processed
    assert states(chain)["other"] == "removed"
    assert len(chain.store.result("other", key).table("uniformity")) == 40


def test_an_emptied_lab_withdraws_nothing(chain):
    shutil.rmtree(chain.root)
    chain.root.mkdir()
    with pytest.raises(InputError, match="no folder here holds"):
        chain.run()
    assert set(states(chain).values()) == {"current"}


def test_provenance_leads_to_the_raw_bytes_and_plain_parquet(chain):
    record = chain.result("val").record
    raw = chain.store.raw_path(record.inputs.files["p3.csv"].sha256)
    assert raw.read_bytes() == (chain.root / "val/p3.csv").read_bytes()
    assert chain.result("a-plan").record.inputs.upstream["val"].key == record.key
    assert len(pd.read_parquet(chain.store.table_path(record, "measurements"))) == 200


def test_a_damaged_table_is_never_read(chain):
    path = chain.store.table_path(chain.result("val").record, "uniformity")
    path.write_bytes(path.read_bytes().replace(b"pass", b"fail"))
    with pytest.raises(StoreError, match="damaged"):
        chain.table("val", "uniformity")


def test_missing_reference_and_cycle_are_named(lab, write_validation):
    write_validation("2026/val")
    for name, target in (("typo", "val"), ("x", "y"), ("y", "x"), ("after", "x")):
        plan_on(lab, name, target)
    lab.run()
    assert lab.error("typo") == (
        'typo/campaign.toml, line 3: validation: there is no campaign "val". '
        'Did you mean "2026/val"?'
    )
    assert "x -> y -> x" in lab.error("x") or "y -> x -> y" in lab.error("x")
    assert states(lab)["after"] == "blocked"
    assert states(lab)["2026/val"] == "current"


def test_a_reference_of_the_wrong_kind(chain):
    plan_on(chain, "b-plan", "a-plan")
    chain.run()
    assert '"a-plan" is of kind immunity' in chain.error("b-plan")


@pytest.mark.parametrize("name", ["../../secret.csv", "/secret.csv", "C:/secret.csv", "link.csv"])
def test_a_manifest_cannot_leave_its_lab(lab, write_validation, name):
    manifest = write_validation()
    outside = shutil.copy(lab.root / "val/p1.csv", lab.root.parent / "secret.csv")
    with suppress(OSError):
        (lab.root / "val/link.csv").symlink_to(outside)
    if name == "link.csv" and not (lab.root / "val" / name).is_symlink():
        pytest.skip("links need a privilege on Windows")
    replace_in(manifest, "p1.csv", name)
    lab.run()
    assert "outside the lab" in lab.error("val")


def test_impossible_values_are_stopped_by_the_schema(lab, write_validation):
    write_validation(keys="forward_coupling_db = 90")
    lab.run()
    assert "forward_power_dbm is 120.0, and must be from -100 to 100" in lab.error("val")


def test_overdue_equipment_is_a_warning(lab, write_validation):
    write_validation(keys='equipment = [{ name = "probe", calibration_due = 2026-03-01 }]')
    lab.run()
    assert lab.status("val", "equipment_calibration") == "warning"


def test_check_reports_every_problem_and_writes_nothing(lab, write_validation):
    write_validation("val")
    write_validation("good", cross=0.2)
    plan_on(lab, "plan", "good")
    for name in ("p2", "p4"):
        replace_in(lab.root / f"val/{name}.csv", ",30,", ",?,")
    before = sorted(lab.root.parent.rglob("*"))
    report = check_labs([open_lab(lab.root)])
    assert list(report.faults) == ["val"]
    places = [(problem.file, problem.line) for problem in report.faults["val"].problems]
    assert places == [("val/p2.csv", 2), ("val/p4.csv", 2)]
    assert sorted(lab.root.parent.rglob("*")) == before


def test_check_looks_past_the_first_problem(lab, write_validation):
    manifest = write_validation(keys="tittle = 1")
    replace_in(manifest, '"cell"', '"sell"')
    replace_in(manifest, "y_m = 0.4", "y_m = 0.4\nnmae = 1")
    (lab.root / "val/p1.csv").unlink()
    replace_in(lab.root / "val/p2.csv", ",30,", ",?,")
    problems = check_labs([open_lab(lab.root)]).faults["val"].problems
    assert {problem.key or problem.file for problem in problems} == {
        "tittle",
        "points.3.nmae",
        "site",
        "points.1.file",
        "val/p2.csv",
    }


def test_a_newer_store_and_a_foreign_folder_are_refused(chain):
    with pytest.raises(StoreError, match="holds other files"):
        Store.create(chain.root)
    marker = chain.store_path / "emcflow-store.json"
    marker.write_text(json.dumps({"format": 99}), encoding="utf-8")
    with pytest.raises(StoreError, match="Upgrade"):
        chain.run()


def test_folder_names_stay_apart_on_windows():
    ids = ["a/b", "a-b", "A-B", "con", "index", "ü", "ö", "x" * 300, "lab:a/b"]
    names = [folder_name(campaign) for campaign in ids]
    assert len({name.lower() for name in names}) == len(ids)
    assert not {"con", "index"} & set(names)
    assert all(name.isascii() and len(name) < 50 and ":" not in name for name in names)
