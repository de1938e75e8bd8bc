import sys
import threading
import time
from types import SimpleNamespace

import psutil
import pytest

from emcflow.engine import uploads
from emcflow.engine.run import run_labs
from emcflow.engine.service.alerts import Alerts
from emcflow.engine.service.watcher import Changes, Watcher, list_files, needs_polling
from emcflow.engine.uploads import UploadTimes, next_check
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store import Store

PLAN = (
    'kind = "immunity"\nsite = "cell"\nvalidation = "val"\nlevel = 1\nfrom_hz = 1e8\nto_hz = 1.1e8'
)


@pytest.fixture
def run_after(lab, monkeypatch):
    """An unattended run, as if so many seconds had passed since the files were written."""

    def run(seconds, settle_s=60, **options):
        monkeypatch.setattr(uploads, "time", SimpleNamespace(time=lambda: time.time() + seconds))
        patience = UploadTimes(settle_s, wait_s=600)
        report = run_labs([open_lab(lab.root)], lab.store_path, patience=patience, **options)
        return {name: pointer.state for name, pointer in report.pointers.items()}

    return run


def test_files_that_would_parse_are_not_read_until_they_settle(lab, write_validation, run_after):
    write_validation("val")
    lab.campaign("plan", PLAN)
    assert run_after(0) == {"plan": "waiting", "val": "waiting"}
    assert not (lab.store_path / "raw").exists()
    assert run_after(100) == {"plan": "current", "val": "current"}
    assert next_check(lab.store) is None


def test_a_missing_file_waits_and_then_is_an_error(lab, write_validation, run_after):
    write_validation("val")
    lab.campaign("plan", PLAN)
    (lab.root / "val/p5.csv").unlink()
    assert run_after(100) == {"plan": "waiting", "val": "waiting"}
    assert "there is no file val/p5.csv" in lab.error("val")
    assert next_check(lab.store) == pytest.approx(time.time() + 700, abs=50)
    assert run_after(500)["val"] == "waiting"
    assert run_after(800) == {"plan": "blocked", "val": "error"}
    assert next_check(lab.store) is None
    assert run_after(900)["val"] == "error"
    lab.text("val/p5.csv.part", "a day later, the upload is taken up again")
    assert run_after(86400)["val"] == "waiting"


def test_an_upload_that_goes_on_extends_the_wait_but_not_for_ever(lab, write_validation, run_after):
    write_validation("val")
    (lab.root / "val/p5.csv").unlink()
    for seconds, expected in ((100, "waiting"), (5000, "waiting"), (7 * 3600, "error")):
        lab.text("val/p5.csv.part", "x" * seconds)
        assert run_after(seconds)["val"] == expected


def test_bad_data_that_has_settled_does_not_wait(lab, write_validation, run_after):
    write_validation("val", keys="no_such_key = 1")
    assert run_after(0)["val"] == "waiting"
    assert run_after(100)["val"] == "error"


def test_a_run_by_hand_never_waits_and_its_error_stays(lab, write_validation, run_after):
    write_validation("val")
    (lab.root / "val/p5.csv").unlink()
    assert lab.run().pointers["val"].state == "error"
    assert run_after(100)["val"] == "error"


def test_a_study_computes_only_what_it_needs(lab, write_validation, run_after):
    write_validation("val")
    write_validation("other", date="")
    lab.campaign("plan", PLAN)
    states = run_after(100, only="plan")
    assert (states["plan"], states["val"], states["other"]) == ("current", "current", "pending")


@pytest.fixture
def three_years(lab, write_validation, run_after):
    """Three validations, which the cell's drift chooses by itself, and a plan on the first."""
    for number, name in enumerate(("val", "second", "third")):
        write_validation(name, date=f"202{number}-03-02", cross=0.1 + number / 100)
    lab.campaign("plan", PLAN)
    assert set(run_after(100).values()) == {"current"}
    return lab.store.pointers()


def test_a_folder_that_vanishes_for_a_moment_changes_nothing(lab, three_years, run_after):
    (lab.root / "third").rename(lab.root.parent / "away")
    states = run_after(200)
    assert [name for name in states if states[name] == "waiting"] == ["drift/cell", "plan", "third"]
    assert "third, which is missing from the lab" in lab.error("drift/cell")
    assert next_check(lab.store) == pytest.approx(time.time() + 800, abs=50)
    (lab.root.parent / "away").rename(lab.root / "third")
    run_after(300)
    assert lab.store.pointers() == three_years


def test_a_folder_that_stays_away_is_removed(lab, three_years, run_after):
    (lab.root / "third").rename(lab.root.parent / "away")
    assert [run_after(seconds)["third"] for seconds in (200, 700)] == ["waiting", "waiting"]
    assert run_after(900) == dict.fromkeys(("drift/cell", "plan", "second", "val"), "current")
    assert lab.store.pointer("drift/cell").summary.upstream == ("second", "val")
    assert next_check(lab.store) is None


def test_a_renamed_folder_is_not_waited_for(lab, three_years, run_after):
    (lab.root / "third").rename(lab.root / "newest")
    states = run_after(200)
    assert ("third" in states, set(states.values())) == (False, {"current"})
    assert "newest" in lab.store.pointer("drift/cell").summary.upstream


def test_a_burst_becomes_one_run():
    changes = Changes(settle_s=2)
    changes.update({"a/1": "x"}, now=0)
    changes.update({"a/1": "x", "b/1": "x"}, now=1.5)
    assert changes.stable(3) == []
    assert changes.stable(3.5) == ["a", "b"]
    changes.forget(["a", "b"])
    changes.update({"b/1": "x"}, now=10)
    assert changes.stable(12) == ["a"]


def test_a_file_that_never_rests_does_not_hold_up_the_others():
    changes = Changes(settle_s=2)
    for now in range(40):
        changes.update({"a/1": "x", "logger/1": str(now)}, now)
    assert changes.stable(39) == ["a"]


def test_temporary_files_and_the_store_are_not_listed(lab):
    names = ("~$sheet.xlsx", ".~lock.sheet.ods#", ".x.csv.G7a1", "x.csv.part", "X.TMP", "Thumbs.db")
    for name in (*names, "x.csv"):
        lab.text(f"a/{name}", "1")
    Store.create(lab.root / "results")
    assert list(list_files(open_lab(lab.root))) == [f"{lab.root.resolve()}/a/x.csv"]


@pytest.mark.parametrize(
    ("fstype", "opts", "expected"),
    [
        ("ext4", "rw", False),
        ("nfs4", "rw", True),
        ("cifs", "rw", True),
        ("NTFS", "rw,remote", True),
    ],
)
def test_shares_are_polled(tmp_path, monkeypatch, fstype, opts, expected):
    mounts = [
        SimpleNamespace(mountpoint=tmp_path.anchor, fstype="xfs", opts="rw"),
        SimpleNamespace(mountpoint=str(tmp_path.resolve()), fstype=fstype, opts=opts),
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    assert needs_polling(open_lab(tmp_path)) is expected


@pytest.mark.parametrize("poll_s", [None, 0.1], ids=["notified", "polling"])
@pytest.mark.slow
def test_the_watcher_catches_up_and_outlives_an_outage(lab, runs, poll_s):
    lab.text("a/x.csv", "1")
    store, stop = Store.create(lab.store_path), threading.Event()
    asked, warnings = [], []

    def ask(folders):
        asked.append([folder.rpartition("/")[2] for folder in folders])

    alerts = Alerts(warnings.append, lambda notice: None)
    watcher = Watcher([open_lab(lab.root)], store, ask, alerts, settle_s=0, poll_s=poll_s)
    thread = threading.Thread(target=watcher.run, args=(stop,))
    thread.start()
    try:
        runs.until(lambda: len(asked) == 1)
        (lab.root / "a/x.csv").unlink()
        runs.until(lambda: warnings)
        lab.text("a/x.csv", "22")
        runs.until(lambda: len(asked) >= 2)
        if sys.platform != "win32":  # which does not let a watched folder be moved
            lab.root.rename(lab.root.with_name("unmounted"))
            runs.until(lambda: len(warnings) == 3)
            lab.text("b/x.csv", "1")
            runs.until(lambda: "b" in asked[-1])
            lab.text("c/x.csv", "1")
            runs.until(lambda: "c" in asked[-1], 30)  # sooner than the look that is made anyway
        wait = '{"a": {"began": 1, "files": "", "files_since": 1, "due": 2}}'
        lab.text("../store/cache/waiting.json", wait)
        runs.until(lambda: [] in asked)
    finally:
        stop.set()
        thread.join()
    assert asked[:2] == [["a"]] * 2
    assert asked.count([]) == 1


def test_a_file_that_the_web_page_has_asked_a_run_for_starts_no_second_one():
    changes, saved = Changes(1), {"lab/a/x": "2", "lab/b/x": "1"}
    for listing, folders in (
        ({"lab/b/x": "1"}, ["lab/b"]),  # at start, all is new
        ({"lab/a/x": "2", "lab/b/x": "1"}, []),
        ({"lab/a/x": "3"}, ["lab/a", "lab/b"]),  # changed again, and deleted
    ):
        changes.update(listing, 0)
        changes.ignore({})  # the page writes its journal after the files
        changes.ignore(saved)
        assert changes.stable(1) == folders
        changes.forget(folders)
