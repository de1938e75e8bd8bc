"""Windows refuses a file that another program has open. Here this process is that program."""

import re
import sys
import threading
from contextlib import contextmanager

import pytest

from emcflow.cli.main import main
from emcflow.engine.run import run_labs
from emcflow.engine.store_lock import holder_of
from emcflow.engine.uploads import UploadTimes, next_check
from emcflow.storage import retries
from emcflow.storage.lab_address import open_lab
from emcflow.storage.retries import is_transient

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")
SHARE_NOTHING, SHARE_READ = 0, 1


@contextmanager
def held(path, share, *, to_write=False):
    import _winapi as windows

    access = windows.GENERIC_WRITE if to_write else windows.GENERIC_READ
    handle = windows.CreateFile(str(path), access, share, 0, windows.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        windows.CloseHandle(handle)


@pytest.fixture
def stale(lab, write_validation):
    for cross in (0.1, 0.9):
        write_validation("val", date="", cross=cross)
        write_validation("other", date="", cross=cross + 0.01)
        if cross == 0.1:
            lab.run()


def unattended(lab):
    return run_labs([open_lab(lab.root)], lab.store_path, patience=UploadTimes(settle_s=0))


@pytest.mark.usefixtures("stale")
@pytest.mark.parametrize(
    ("name", "share"),
    [("p3.csv", SHARE_NOTHING), ("p3.csv", SHARE_READ), ("campaign.toml", SHARE_NOTHING)],
)
def test_an_export_that_the_instrument_holds_is_waiting(lab, name, share):
    with held(lab.root / "val" / name, share, to_write=True):
        report = unattended(lab)
    assert (report.computed, report.pointers["val"].state) == (("other",), "waiting")
    assert re.match(f"val/{name}: .*another program has the file open", lab.error("val"))
    assert next_check(lab.store) is not None
    assert unattended(lab).computed == ("val",)


@pytest.mark.usefixtures("stale")
def test_by_hand_it_is_waiting_too(lab):
    with held(lab.root / "val/p3.csv", SHARE_NOTHING, to_write=True):
        assert lab.run().pointers["val"].state == "waiting"


@pytest.mark.usefixtures("stale")
@pytest.mark.parametrize("file", ["lab/val/p3.csv", "store/campaigns/val/current.json"])
def test_a_virus_scanner_is_waited_out(lab, file):
    path, has_begun = lab.root.parent / file, threading.Event()

    def scan():
        with held(path, SHARE_NOTHING):
            with pytest.raises(PermissionError) as caught:
                path.read_bytes()
            assert (caught.value.errno, is_transient(caught.value)) == (13, True)
            has_begun.set()
            threading.Event().wait(0.6)

    scanner = threading.Thread(target=scan)
    scanner.start()
    assert has_begun.wait(30)
    assert lab.run().processed
    scanner.join()


@pytest.mark.usefixtures("stale")
@pytest.mark.parametrize("page", ["val.html", "index.html"])
def test_a_page_that_a_viewer_locks_stops_nothing(lab, page):
    path = lab.store.reports / page
    before = path.read_bytes()
    with held(path, SHARE_READ):
        report = lab.run()
    assert (report.processed, len(report.computed)) == (True, 2)
    assert [(problem.file, problem.fix) for problem in report.problems] == [
        (str(path), "close it where it is open, then run again")
    ]
    assert page in holder_of(lab.store).unfinished
    assert (lab.run().problems, holder_of(lab.store)) == ((), None)
    assert path.read_bytes() != before


@pytest.mark.usefixtures("stale")
def test_a_page_that_is_merely_open_is_written_over(lab):
    with (path := lab.store.page_path("val")).open("rb"):
        assert lab.run().problems == ()
    written = path.read_bytes()
    path.unlink()
    lab.run()
    assert written == path.read_bytes()


@pytest.mark.usefixtures("stale")
def test_a_pointer_that_is_held_open_does_not_stay_current(lab):
    with (lab.store.campaign_path("val") / "current.json").open("rb"):
        report = lab.run()
    assert (report.computed, report.pointers["val"].state) == (("other",), "error")
    assert "Another program has the file open" in lab.error("val")
    assert "chmod" not in lab.error("val")
    assert lab.run().computed == ("val",)


@pytest.fixture
def refusal(lab, write_validation, monkeypatch, capsys):
    """What a command on a store with the campaign `val` says as it fails."""
    write_validation("val")
    lab.run()
    monkeypatch.delenv("EMCFLOW_DEBUG")
    monkeypatch.setattr(retries, "_IN_USE_DELAYS_S", ())

    def run(*arguments):
        words = ["emcflow", *arguments, "--store", lab.store_path]
        monkeypatch.setattr(sys, "argv", list(map(str, words)))
        with pytest.raises(SystemExit, match="1"):
            main()
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx", "html"])
def test_an_output_that_is_open_in_a_viewer_is_named_and_kept(refusal, tmp_path, ending):
    (folder := tmp_path / "out").mkdir()
    (path := folder / f"result.{ending}").write_bytes(b"old")
    command = ("report", "val") if ending == "html" else ("export", "val", "measurements")
    with held(path, SHARE_READ):
        said = refusal(*command, "-o", path)
    assert "Another program has the file open" in said
    assert str(path) in said
    assert [file.read_bytes() for file in folder.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    "command",
    [("export", "val", "measurements"), ("query", "FROM measurements"), ("verify",)],
    ids=lambda command: command[0],
)
def test_a_table_that_is_held_is_not_called_damaged(lab, refusal, command):
    path = lab.store.table_path(lab.result("val").record, "measurements")
    with held(path, SHARE_NOTHING):
        assert f"Another program has the file open: {path}" in refusal(*command)


@pytest.mark.usefixtures("stale")
def test_the_labs_own_files_are_named(lab):
    (lab.root / "lab.toml").write_text('name = "North"', encoding="utf-8")
    with held(lab.root / "sites.toml", SHARE_NOTHING), held(lab.root / "lab.toml", SHARE_NOTHING):
        report = unattended(lab)
    assert report.pointers["val"].state == "waiting"
    assert "sites.toml: another program has the file open" in lab.error("val")
    assert "lab.toml: another program has the file open" in str(report.problems[0])
    assert unattended(lab).processed


@pytest.mark.usefixtures("stale")
def test_nothing_is_left_open(lab):
    assert unattended(lab).processed
    for path in lab.root.parent.rglob("*"):
        if path.is_file():
            with held(path, SHARE_NOTHING):
                pass
