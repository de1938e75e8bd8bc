import errno
import os
import sys
from types import SimpleNamespace

import psutil
import pytest

from emcflow.engine.child_process import ChildProcess, wait_for_result
from emcflow.engine.workers import count_workers
from emcflow.schemas.errors import InputError
from emcflow.storage import retries
from emcflow.storage.labs import LocalLab


def jobs(count, size_bytes):
    files = {"trace": SimpleNamespace(size_bytes=size_bytes)}
    return [SimpleNamespace(inputs=SimpleNamespace(files=files))] * count


@pytest.mark.parametrize(
    ("work", "free_gb", "expected"),
    [
        (jobs(10, 1e5), 64, 1),
        (jobs(1, 1e9), 64, 1),
        (jobs(1000, 5e5), 64, 8),
        (jobs(1000, 5e5), 1, 2),
        (jobs(8, 1e9), 16, 1),
    ],
    ids=["small lab", "one campaign", "large lab", "little memory", "large files"],
)
def test_workers_are_started_only_where_they_pay(monkeypatch, work, free_gb, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free_gb * 1e9))
    assert count_workers(work) == expected


@pytest.mark.parametrize(
    ("error", "failures", "readings", "state"),
    [
        (OSError(errno.EIO, "dropped"), 2, 3, "current"),
        (ConnectionResetError("dropped"), 9, 4, "error"),
        # On Windows, that is also how a file that is in use is refused.
        (OSError(errno.EACCES, "refused"), 9, 4 if sys.platform == "win32" else 1, "error"),
        (InputError("bad data"), 1, 1, "error"),
    ],
)
def test_a_direct_run_retries_temporary_errors_only(
    lab, write_validation, monkeypatch, error, failures, readings, state
):
    write_validation("val")
    read, tries = LocalLab.read, []

    def flaky(self, path):
        if path == "val/p3.csv":
            tries.append(path)
            if len(tries) <= failures:
                raise error
        return read(self, path)

    monkeypatch.setattr(LocalLab, "read", flaky)
    monkeypatch.setattr(retries, "RETRY_DELAYS_S", (0, 0, 0))
    assert lab.run().pointers["val"].state == state
    assert len(tries) == readings


@pytest.mark.slow
def test_a_child_has_its_environment_and_is_not_replaced_as_it_grows():
    grow = "import sys, time; sys.kept = b'x' * 350_000_000; time.sleep(1.1)"
    with ChildProcess(environment={"EMCFLOW_TRIAL": "1"}) as child:
        wait_for_result(child.submit(exec, grow))
        assert wait_for_result(child.submit(os.getpid)) == child.pid
        assert wait_for_result(child.submit(os.getenv, "EMCFLOW_TRIAL")) == "1"
