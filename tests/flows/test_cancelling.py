"""Cancelling a run in Prefect's UI stops it, however it was started, and the next run starts."""

import signal
import sys
from contextlib import suppress

import psutil
import pytest

from emcflow.engine.store_lock import holder_of

pytestmark = pytest.mark.slow

OPTIONS = ("--cron", "0 0 29 2 *", "--settle", 0.5)
TIMEOUT_S = 90  # half the time after which the service ends any run that makes no progress

# The first process that reads slow/x.csv stays in that step.
HANG_ONCE = """
import time
from emcflow.storage.labs import LocalLab

def read(self, path, read=LocalLab.read):
    flag = self.root.parent / "hanging"
    if path == "slow/x.csv" and not flag.exists():
        flag.touch()
        time.sleep(600)
    return read(self, path)

LocalLab.read = read
"""


@pytest.fixture
def cancel(lab, client, api):
    """Waits until a run hangs in a step, cancels it as the UI does, and waits for its end."""
    client.run_at_start(HANG_ONCE)

    def cancel_the_run():
        client.until((lab.root.parent / "hanging").exists)
        process = psutil.Process(holder_of(lab.store).pid)
        (run,) = api.runs(lab.store_path, states=["RUNNING"])
        api.post(f"/flow_runs/{run['id']}/set_state", state={"type": "CANCELLING"})
        (ended,) = client.until(lambda: api.runs(lab.store_path, states=["CANCELLED"]), TIMEOUT_S)
        assert ended["id"] == run["id"]
        client.until(lambda: has_ended(process), TIMEOUT_S)

    return cancel_the_run


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def is_current(lab, campaign):
    pointer = lab.store.pointers().get(campaign)
    return pointer and pointer.state == "current"


@pytest.mark.parametrize("options", [(), ("--web-port", 0)], ids=["plain", "with the web page"])
def test_an_upload_run(lab, write_emission, client, cancel, options):
    write_emission("slow")
    with client.serving(lab, *OPTIONS, *options) as (_, printed):
        cancel()
        write_emission("next", 1)
        client.until(lambda: is_current(lab, "slow") and is_current(lab, "next"), TIMEOUT_S)
    assert "Traceback" not in printed()


def test_a_run_on_demand(lab, write_emission, client, api, cancel):
    write_emission("first")
    with client.serving(lab, *OPTIONS, "--poll", 3600):
        client.until(lambda: api.runs(lab.store_path))
        write_emission("slow", 1)
        study = next(d for name, d in api.deployments(lab.store_path).items() if "study" in name)
        api.post(f"/deployments/{study['id']}/create_flow_run", state={"type": "SCHEDULED"})
        cancel()
        client.until(lambda: is_current(lab, "slow"), TIMEOUT_S)


@pytest.mark.skipif(sys.platform == "win32", reason="the worker is stopped by a signal")
def test_a_run_on_a_work_pool(lab, write_emission, client, cancel, deploy_to_pool):
    write_emission("slow")
    worker = deploy_to_pool()
    with client.serving(lab, "--watch-only"), client.background(*worker) as (process, _):
        try:
            cancel()
            client.until(lambda: is_current(lab, "slow"), TIMEOUT_S)
        finally:
            process.kill()


def test_a_run_by_hand(lab, write_emission, client, cancel):
    write_emission("slow")
    arguments = ("run", lab.root, "--store", lab.store_path)
    with client.background("-m", "emcflow", *arguments) as (process, printed):
        cancel()
        assert process.wait(TIMEOUT_S) == 1
    assert "The run was cancelled in Prefect" in printed()
    assert "1 computed" in client.emcflow(*arguments).stdout
    assert client.left_running() == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs to send SIGINT")
def test_ctrl_c_ends_a_run_by_hand(lab, write_emission, client):
    write_emission("slow")
    # A shell that starts the tests in the background has them ignore SIGINT.
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    client.run_at_start(HANG_ONCE + handler)
    with client.background("-m", "emcflow", "run", lab.root) as (process, printed):
        client.until((lab.root.parent / "hanging").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(TIMEOUT_S) != 0
    assert "Traceback" not in printed()
    assert client.left_running() == []
