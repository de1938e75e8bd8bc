import json
import shutil
import signal
import sys
import threading
from contextlib import suppress

import httpx
import psutil
import pytest

pytestmark = pytest.mark.slow

CAMPAIGNS = {"key": {"any_": ["emcflow-campaigns"]}}
NEVER_SOON = ("--cron", "0 0 29 2 *")


def is_listening(process):
    with suppress(psutil.Error):
        return any(each.status == psutil.CONN_LISTEN for each in process.net_connections())


def state(lab, campaign):
    pointer = lab.store.pointers().get(campaign)
    return pointer and pointer.state


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_uploads_are_published_through_the_trigger(lab, write_emission, machine, api_at, webhook):
    url, received = webhook.url, webhook.received
    port = machine.free_port()
    api = api_at(port)
    write_emission("earlier")
    with machine.serving(lab, "--port", port, "--notify", url, *NEVER_SOON) as (process, printed):
        assert set(api.deployments(lab.store_path)) == {"lab-nightly", "lab-on-upload", "lab-study"}
        assert "<html" in httpx.get(f"http://127.0.0.1:{port}/", trust_env=False).text
        machine.until(lambda: state(lab, "earlier") == "current")  # it arrived while serve was down

        write_emission("new", 80, axes="xy")
        machine.until(lambda: "1 waiting" in printed())
        assert state(lab, "new") == "waiting"
        write_emission("earlier", 80)
        write_emission("new", 80)
        machine.until(lambda: len(received) >= 3)
        assert len(lab.table("new", "field")) == 98
        machine.until(lambda: len(api.runs(lab.store_path, "on-upload")) >= 3)
        assert {run["state_type"] for run in api.runs(lab.store_path)} == {"COMPLETED"}
        assert sorted((news["campaign"], news["event"], news["status"]) for news in received) == [
            ("earlier", "emcflow.verdict.changed", "fail"),
            ("earlier", "emcflow.verdict.failed", "fail"),
            ("new", "emcflow.verdict.failed", "fail"),
        ]
        assert any(news["text"].startswith("earlier: limit: pass -> fail") for news in received)

        (newest,) = api.post("/artifacts/latest/filter", artifacts=CAMPAIGNS)
        link = json.loads(newest["data"])[0]["report"].removeprefix("[Report](").removesuffix(")")
        page = httpx.get(link, trust_env=False)
        assert page.content == lab.store.page_path("earlier").read_bytes()
        assert page.headers["cache-control"] == "no-cache"
        assert httpx.get(link, headers={"host": "other"}, trust_env=False).status_code == 400

        second = machine.emcflow("serve", lab.root, "--store", lab.store_path)
        assert "Another `emcflow serve` is running" in second.stderr

        shutil.rmtree(lab.store.campaign_path("new"))  # stale, with no change in the lab
        by_hand = machine.start("-m", "emcflow", "run", lab.root, "--store", lab.store_path)
        while by_hand.poll() is None:
            with suppress(psutil.NoSuchProcess):
                assert not any(map(is_listening, by_hand.children(recursive=True)))
            threading.Event().wait(0.2)
        assert "1 computed" in by_hand.communicate()[0]
        assert api.runs(lab.store_path)[-1]["deployment_id"] is None

        write_emission("last")
        machine.until(lambda: state(lab, "last"), every_s=0.05)  # a run is under way
        process.send_signal(signal.SIGTERM)
        assert process.wait(90) == 0
    assert machine.left_running() == []
    assert "Traceback" not in printed()


def test_the_schedule_fires_and_a_study_runs_on_demand(lab, write_emission, client, api, webhook):
    url, received = webhook.url, webhook.received
    write_emission("first")
    options = ("--cron", "* * * * *", "--timezone", "Asia/Tokyo", "--poll", 3600)
    with client.serving(lab, *options, "--notify", url):
        found = {n.rpartition("-")[2]: d for n, d in api.deployments(lab.store_path).items()}
        assert found["nightly"]["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"
        write_emission("second", 1)
        (run, *_) = client.until(lambda: api.runs(lab.store_path, "nightly"), every_s=1)
        assert (run["auto_scheduled"], run["state_type"]) == (True, "COMPLETED")
        client.until(lambda: state(lab, "second") == "current")

        path = f"/deployments/{found['study']['id']}/create_flow_run"
        api.post(path, parameters={"campaign": "secnd"}, state={"type": "SCHEDULED"})
        (run,) = client.until(lambda: api.runs(lab.store_path, "study"), every_s=1)
        assert run["state_type"] == "FAILED"
        assert 'Did you mean "second"?' in run["state"]["message"]
        assert client.until(lambda: received)[0]["event"] == "emcflow.run.error"
    assert client.left_running() == []


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (("--cron", "nightly"), '"nightly" is not a cron schedule'),
        (("--timezone", "Mars/Olympus"), "not a known time zone"),
    ],
)
def test_bad_options_are_refused_before_a_server_starts(lab, machine, option, message):
    lab.site("cell", type="gtem")
    done = machine.emcflow("serve", lab.root, *option)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr


def test_a_taken_port_is_named(lab, machine, api):
    lab.site("cell", type="gtem")
    done = machine.emcflow("serve", lab.root, "--port", httpx.URL(api.url).port)
    assert done.returncode == 1
    assert "Choose another with --port" in done.stderr
    assert machine.left_running() == []


def test_prefect_yaml_deploys_without_prompts_and_runs_on_a_pool(
    lab, write_emission, client, api, deploy_to_pool
):
    write_emission("product")
    worker = deploy_to_pool()

    found = api.deployments(lab.store_path)
    assert {name: d["work_pool_name"] for name, d in found.items()} == dict.fromkeys(
        ("nightly", "on-upload", "study"), "emcflow"
    )
    assert found["nightly"]["schedules"][0]["schedule"]["cron"] == "0 2 * * *"
    with client.serving(lab, "--watch-only"), client.background(*worker) as (process, _):
        (run, *_) = client.until(lambda: api.runs(lab.store_path, "on-upload"), every_s=1)
        process.kill()  # it does not heed SIGTERM if the tests were started in the background
    assert run["state_type"] == "COMPLETED"
    assert state(lab, "product") == "current"
