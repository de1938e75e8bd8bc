import errno
import json
import os
import socket
import sqlite3
import sys
from contextlib import closing

import pytest

from emcflow.tasks.registry import KINDS

pytestmark = pytest.mark.slow

STEPS = [*(step.name for step in KINDS["emission"].steps), "publish"]

PLAN = 'kind = "immunity"\nsite = "cell"\nlevel = 1\nfrom_hz = 1e8\nto_hz = 1.1e8'

UNGUARDED_SCRIPT = """
import logging, os, sys
import emcflow

print("started")
logging.basicConfig(level=logging.INFO)
before = dict(os.environ), list(logging.root.handlers), logging.root.level
assert emcflow.run(sys.argv[1], "script-store").processed
assert before == (dict(os.environ), logging.root.handlers, logging.root.level)
assert "prefect" not in sys.modules
"""

# The first reading of each campaign's x.csv in a step fails.
FLAKY_LAB = """
from emcflow.storage.labs import LocalLab

def read(self, path, read=LocalLab.read):
    tried = self.root / f"{path}.tried"
    if path.endswith("x.csv") and not tried.exists():
        tried.touch()
        raise OSError({"temporary": %d, "lasting": %d}[path.split("/")[0]], "simulated fault")
    return read(self, path)

LocalLab.read = read
"""


def test_two_first_runs_at_once_on_the_embedded_server(lab, write_emission, machine, table_hashes):
    write_emission("quiet")
    write_emission("loud", 80)
    script = lab.text("../script.py", UNGUARDED_SCRIPT)
    command = machine.start("-m", "emcflow", "run", lab.root, "--store", "command-store")
    from_script = machine.python(script, lab.root)
    out, err = command.communicate(timeout=400)

    assert (from_script.returncode, from_script.stdout, from_script.stderr) == (0, "started\n", "")
    assert command.returncode == 0
    assert "2 campaigns, 2 computed" in out
    first, *others = err.splitlines()
    assert first.startswith("Starting Prefect's server")
    assert all(line.endswith("campaigns done") for line in others)
    assert machine.left_running() == []
    lab.run()
    for store in ("command-store", "script-store"):
        assert table_hashes(machine.folder / store) == table_hashes(lab.store_path)
    with closing(sqlite3.connect(machine.home / "prefect.db")) as database:
        flows = database.execute("select state_type from flow_run").fetchall()
        tasks = database.execute("select name, state_type from task_run").fetchall()
    assert flows == [("COMPLETED",)] * 2
    names = ["quiet", "loud", *(f"{name}: {step}" for name in ("quiet", "loud") for step in STEPS)]
    assert sorted(tasks) == sorted((name, "COMPLETED") for name in names * 2)


def test_prefect_is_not_started_when_nothing_is_stale(lab, write_emission, machine):
    write_emission("quiet")
    lab.run()
    done = machine.emcflow("run", lab.root, "--store", lab.store_path)
    assert (done.returncode, "0 computed" in done.stdout) == (0, True)
    assert not machine.home.exists()


def test_a_server_that_does_not_answer_is_named(lab, write_emission, machine):
    write_emission("quiet")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = machine.env["PREFECT_API_URL"] = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        done = machine.emcflow("run", lab.root)
    assert done.returncode == 1
    assert f"No Prefect server answers at {url}" in done.stderr
    assert "--direct" in done.stderr
    assert "Traceback" not in done.stderr


def test_bad_data_fails_the_flow_run_once_and_leaves_artifacts(lab, write_emission, client, api):
    write_emission("loud", 80)
    write_emission("bad")
    lab.text("bad/y.csv", "Frequency (MHz),Level (furlongs)\n30,1\n40,2\n")
    assert client.emcflow("run", lab.root, "--store", lab.store_path).returncode == 1

    (run,) = api.runs(lab.store_path)
    assert run["state_type"] == "FAILED"
    assert run["state"]["message"] == "1 campaign computed; 1 could not be processed: bad."
    assert run["labels"]["emcflow.finished"]  # so a service does not repeat such a run
    tasks = api.tasks(run, len(STEPS) + 3)
    assert (tasks["bad"]["state_type"], tasks["loud"]["state_type"]) == ("FAILED", "COMPLETED")
    assert tasks["loud"]["state"]["name"] == "Verdict: fail"
    assert tasks["bad: ingest"]["run_count"] == 1
    assert "bad/y.csv" in tasks["bad"]["state"]["message"]
    artifacts = api.post("/artifacts/filter", flow_runs={"id": {"any_": [run["id"]]}})
    rows = {artifact["key"]: json.loads(artifact["data"]) for artifact in artifacts}
    outcomes = [(row["campaign"], row["outcome"]) for row in rows["emcflow-campaigns"]]
    assert outcomes == [("bad", "error"), ("loud", "fail")]
    assert (
        rows["emcflow-campaigns"][1]["report"]
        == f"[Report]({lab.store.page_path('loud').as_uri()})"
    )
    limit = next(row for row in rows["emcflow-verdicts"] if row["check"] == "limit")
    assert (limit["campaign"], limit["status"]) == ("loud", "fail")
    assert limit["value"] == lab.verdict("loud", "limit").value


@pytest.mark.parametrize("options", [(), ("--workers", 2), ("--dask", "local")], ids=str)
def test_campaigns_wait_for_what_they_build_on(lab, write_validation, client, api, options):
    if "--dask" in options:
        pytest.importorskip("prefect_dask")
    for name in ("good", "bad"):
        lab.campaign(f"plan-{name}", f'{PLAN}\nvalidation = "{name}"')
    write_validation("good")
    write_validation("bad", date="2026-04-01")  # so it is also a later one, for plan-good
    lab.text("bad/p1.csv", "Frequency (MHz),Ey (furlongs)\n30,1\n40,2\n")
    done = client.emcflow("run", lab.root, "--store", lab.store_path, *options)
    assert done.returncode == 1, done.stderr
    assert "bad/p1.csv" in lab.error("bad")
    assert "it depends on bad" in lab.error("plan-bad")
    assert lab.status("plan-good", "validation") == "inconclusive"

    (run,) = api.runs(lab.store_path)
    expected = {
        "good": "Verdict: pass",
        "bad": "Failed",
        "plan-good": "Verdict: inconclusive",
        "plan-bad": "NotReady",
    }

    def as_expected():
        found = api.post("/task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
        found = {task["name"]: task for task in found if task["name"] in expected}
        return {name: task["state_name"] for name, task in found.items()} == expected and found

    tasks = client.until(as_expected, timeout_s=30)
    for name in ("good", "bad"):
        edges = tasks[f"plan-{name}"]["task_inputs"]["wait_for"]
        assert [edge["id"] for edge in edges] == [tasks[name]["id"]]
    assert tasks["good"]["end_time"] <= tasks["plan-good"]["start_time"]
    client.until(lambda: client.left_running() == [], timeout_s=10)


def test_only_temporary_errors_are_retried(lab, write_emission, client, api):
    write_emission("temporary")
    write_emission("lasting", 1)
    client.run_at_start(FLAKY_LAB % (errno.EIO, errno.EACCES))
    done = client.emcflow("run", lab.root, "--store", lab.store_path)

    assert "2 campaigns, 1 computed" in done.stdout
    assert lab.store.pointer("temporary").state == "current"
    assert "simulated fault" in lab.error("lasting")
    tasks = api.tasks(api.runs(lab.store_path)[0], len(STEPS) + 3)
    assert tasks["temporary: ingest"]["run_count"] == 2
    assert tasks["lasting: ingest"]["run_count"] == 1


def test_a_large_run_has_a_task_for_each_campaign(lab, client, api):
    for number in range(101):
        inputs = f'inputs = [{{ name = "Cable", value_db = {1 + number / 100}, k = 2 }}]'
        lab.campaign(f"budget-{number}", f'kind = "uncertainty-budget"\n{inputs}')
    done = client.emcflow("run", lab.root, "--store", lab.store_path, "--workers", 2)
    assert (done.returncode, "101 computed" in done.stdout) == (0, True)
    tasks = api.tasks(api.runs(lab.store_path)[0], 101)
    assert set(tasks) == {f"budget-{number}" for number in range(101)}


def test_a_damaged_prefect_database_is_named(lab, write_emission, machine):
    write_emission("quiet")
    lab.text("../prefect/prefect.db", "This is not a database. " * 10)
    done = machine.emcflow("run", lab.root)
    assert done.returncode == 1
    assert f"its database in {machine.home}" in done.stderr
    assert "Traceback" not in done.stderr
    assert machine.left_running() == []


def test_each_error_is_announced_once(lab, write_emission, client, api):
    """Planning finds one of them before the flow starts, and the other is found in every run."""
    write_emission("incomplete", axes="xy")
    write_emission("bad")
    lab.text("bad/y.csv", "Frequency (MHz),Level (furlongs)\n30,1\n40,2\n")
    assert client.emcflow("run", lab.root, "--store", lab.store_path).returncode == 1
    write_emission("loud", 80)
    assert client.emcflow("run", lab.root, "--store", lab.store_path).returncode == 1

    def announced():
        of_store = {"resource": {"labels": {"emcflow.store": str(lab.store_path.resolve())}}}
        events = api.post("/events/filter", filter=of_store)["events"]
        return sorted((event["payload"]["campaign"], event["event"]) for event in events)

    client.until(lambda: ("loud", "emcflow.verdict.failed") in announced(), 60)
    assert announced() == [
        ("bad", "emcflow.campaign.error"),
        ("incomplete", "emcflow.campaign.error"),
        ("loud", "emcflow.verdict.failed"),
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_lab_whose_path_is_not_unicode(lab, write_emission, client):
    write_emission("quiet")
    folder = lab.root.rename(lab.root.with_name(os.fsdecode(b"Pr\xfcflabor")))
    done = client.emcflow("run", folder)
    assert (done.returncode, "1 computed" in done.stdout) == (0, True), done.stderr
