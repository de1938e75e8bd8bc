"""A real `emcflow serve`, with real faults. benchmarks/soak.py mixes them at random."""

import json
import sqlite3
import sys
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from emcflow.engine.store_lock import holder_of, locked

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="moves folders that hold open files"),
]
OPTIONS = ("--cron", "0 0 29 2 *", "--settle", 0.5)


def is_current(lab, campaign):
    pointer = lab.store.pointers().get(campaign)
    return pointer and pointer.state == "current" and not holder_of(lab.store)


def kill_the_next_run(lab, machine, service, *, with_the_lock):
    def find():
        if with_the_lock:
            holder = holder_of(lab.store)
            return holder and psutil.Process(holder.pid)
        with suppress(psutil.Error):
            children = service.children()
            return next((c for c in children if "PREFECT__FLOW_RUN_ID" in c.environ()), None)

    process = machine.until(find, every_s=0.01)
    process.kill()
    machine.until(lambda: not process.is_running(), every_s=0.05)


def test_killed_runs_a_dropped_store_and_a_mute_webhook(lab, write_emission, client, api, webhook):
    write_emission("first")
    with client.serving(lab, *OPTIONS, "--notify", webhook.url) as (service, printed):
        upload = next(d for n, d in api.deployments(lab.store_path).items() if "upload" in n)
        assert upload["global_concurrency_limit"]["limit"] == 1
        tomorrow = {"scheduled_time": (datetime.now(UTC) + timedelta(days=1)).isoformat()}
        state = {"type": "SCHEDULED", "state_details": tomorrow}
        api.post(f"/deployments/{upload['id']}/create_flow_run", state=state)
        for with_the_lock in (False, True, False):
            kill_the_next_run(lab, client, service, with_the_lock=with_the_lock)
        client.until(lambda: webhook.events == ["service.trouble"])
        monitor = client.emcflow("status", "--service", "--store", lab.store_path)
        assert (monitor.returncode, "3 runs in a row" in monitor.stdout) == (1, True)
        write_emission("second")
        client.until(lambda: webhook.events[1:] == ["service.recovered"])
        client.until(lambda: is_current(lab, "first"))

        client.until(lambda: is_current(lab, "second"))
        with locked(lab.store, "a backup"):
            write_emission("second", 1)
            client.until(lambda: "Waiting for the store, which is held by a backup" in printed())
        client.until(lambda: len(lab.store.pointer("second").history) == 2)

        webhook.status = 503
        client.until(lambda: is_current(lab, "second"))
        away = lab.store_path.rename(lab.store_path.with_name("away"))
        lab.store_path.mkdir()
        write_emission("third", 80)
        client.until(lambda: "have not been delivered" in printed())
        client.until(
            lambda: "service.trouble" in next(client.home.rglob("outbox.json")).read_text("utf-8")
        )
        lab.store_path.rmdir()  # which fails if anything was made there
        away.rename(lab.store_path)
        client.until(lambda: is_current(lab, "third"))
        webhook.status = 204
        # A run that was on its way when the store dropped adds an error of its own.
        client.until(lambda: {"service.recovered", "verdict.failed"} <= set(webhook.events[2:]))
        told = [message for message in webhook.received[2:] if "service" in message["event"]]
        assert ["Is its share mounted?" in message["text"] for message in told] == [True, False]
    assert "was stopped" in client.emcflow("status", "--store", lab.store_path).stdout
    assert "Traceback" not in printed()


def test_after_a_power_cut_it_waits_for_its_store_and_forgets_old_runs(
    lab, write_emission, machine, api_at, webhook
):
    options = (*OPTIONS, "--port", port := machine.free_port(), "--notify", webhook.url)
    write_emission("first")
    with machine.serving(lab, *options) as (_, printed):
        machine.until(lambda: "1 campaign computed" in printed())
        (old,) = machine.until(lambda: api_at(port).runs(lab.store_path))
        write_emission("second", 1)
        machine.until(lambda: holder_of(lab.store), every_s=0.01)
        for process in machine.processes():  # a run holds its deployment's only slot
            with suppress(psutil.NoSuchProcess):
                process.kill()
    monitor = machine.emcflow("status", "--service", "--json", "--store", lab.store_path)
    assert (monitor.returncode, json.loads(monitor.stdout)["state"]) == (1, "dead")

    def sql(statement, *values):
        with (
            closing(sqlite3.connect(machine.home / "prefect.db", timeout=60)) as database,
            database,
        ):
            return database.execute(statement, values).fetchall()

    def rows_of_the_old_run():
        tables = {"flow_run": "id"} | dict.fromkeys(("task_run", "log", "artifact"), "flow_run_id")
        return [len(sql(f"SELECT 1 FROM {t} WHERE {c} = ?", old["id"])) for t, c in tables.items()]

    long_ago = f"{datetime.now(UTC) - timedelta(days=91):%Y-%m-%d %H:%M:%S.%f}"
    sql("UPDATE flow_run SET expected_start_time = ? WHERE id = ?", long_ago, old["id"])
    assert all(rows_of_the_old_run())
    away = lab.store_path.rename(lab.store_path.with_name("away"))
    lab.store_path.mkdir()
    arguments = ("-m", "emcflow", "serve", lab.root, "--store", lab.store_path, *options)
    with machine.background(*arguments) as (service, printed):
        machine.until(lambda: "Waiting for it" in printed())
        away.replace(lab.store_path)
        machine.until(lambda: "computed" in printed(), 90)
        machine.until(lambda: is_current(lab, "second") and not any(rows_of_the_old_run()), 90)
        assert "The service is running again" in webhook.received[-1]["text"]
        assert api_at(port).runs(lab.store_path)[0]["state_type"] == "CRASHED"
        assert "Traceback" not in printed()

        next(child for child in service.children() if "LokyProcess-1" in child.cmdline()).kill()
        assert service.wait(90) == 1
    assert "The service has ended. The Prefect server has ended" in webhook.received[-1]["text"]
