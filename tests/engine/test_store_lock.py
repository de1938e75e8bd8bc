import os
import re
import sys

import pytest

from emcflow.engine import store_lock
from emcflow.engine.store_lock import LockTimeoutError, holder_of, is_locked, locked
from emcflow.schemas.errors import InputError
from emcflow.storage.store import Store

pytestmark = pytest.mark.slow

HOLD = """
def hook(path, when):
    if "campaigns" in str(path):
        print("holding", flush=True)
        sys.stdin.readline()
"""


@pytest.fixture
def holder(lab, runs, write_validation):
    """A real run that has the lock, and has not yet withdrawn anything."""
    write_validation("val", date="")
    write_validation("other", date="", cross=0.2)
    lab.run()
    write_validation("val", date="", cross=0.3)
    process = runs.start(hook=HOLD)
    assert process.stdout.readline() == "holding\n"
    yield process
    if process.poll() is None:
        process.kill()
    process.communicate()


def test_a_run_says_whom_it_waits_for_and_gives_up(lab, runs, holder, monkeypatch):
    monkeypatch.setenv("EMCFLOW_LOCK_TIMEOUT", "1")
    code, printed = runs.finish()
    who = rf"held by a run by hand \(.+ on .+, process {holder_of(lab.store).pid}\) since 2\d\d\d-"
    assert code == 1
    assert re.search(f"Waiting for the store, which is {who}", printed)
    assert re.search(f"Error: The store at .* is {who}", printed)

    assert "another process holds the store" in lab.error("val")
    assert lab.store.pointer("other").state == "current"
    assert "another process holds" in lab.store.page_path("val").read_text(encoding="utf-8")
    holder.kill()
    runs.until(lambda: not is_locked(lab.store))
    assert (lab.run().computed, lab.store.pointer("val").state) == (("val",), "current")


@pytest.mark.skipif(sys.platform == "win32", reason="needs to suspend a process")
def test_a_holder_that_hangs_is_not_waited_for(lab, holder, monkeypatch):
    monkeypatch.setattr(store_lock, "MAX_INACTIVE_S", 0.5)
    holder.suspend()
    with pytest.raises(LockTimeoutError, match=rf"process {holder.pid}\).*has not responded"):
        lab.run()


def test_a_holder_at_work_updates_its_note(lab, holder, runs, command):
    assert "The store is held by a run by hand" in command("status")
    note = lab.store_path / ".lock.json"
    written = note.stat().st_mtime_ns
    runs.until(lambda: note.stat().st_mtime_ns > written)
    assert is_locked(lab.store)


def test_only_unfinished_work_leaves_a_note(tmp_path):
    store = Store.create(tmp_path)
    with locked(store, "a test"):
        assert (holder_of(store).pid, is_locked(store)) == (os.getpid(), True)
    assert (holder_of(store), is_locked(store)) == (None, False)
    with pytest.raises(InputError), locked(store, "a test"):
        raise InputError("trying again will not help")
    assert holder_of(store) is None
    with pytest.raises(TimeoutError), locked(store, "a test"):
        raise TimeoutError("the share is slow")
    assert (holder_of(store).unfinished, is_locked(store)) == ("the share is slow", False)
