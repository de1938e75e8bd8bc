import json
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.schemas.service_records import Heartbeat
from emcflow.storage.heartbeat import write_heartbeat
from emcflow.storage.store import Store


@pytest.mark.parametrize(
    ("age_s", "facts", "state", "words"),
    [
        (3, {}, "running", "is running"),
        (3, {"troubles": ("The lab is gone.",)}, "troubled", "The lab is gone."),
        (90, {}, "dead", "has not responded since"),
        (3, {"pid": 2**22 + 4}, "dead", "has not responded since"),
        (3, {"pid": 2**22 + 4, "host": "another"}, "running", "on another, process"),
        (3, {"stopped": True}, "stopped", "was stopped at"),
        (3, {"stopped": True, "troubles": ("It broke.",)}, "dead", "It broke."),
    ],
)
def test_status_tells_how_the_service_stands(tmp_path, age_s, facts, state, words):
    def status(*options):
        return CliRunner().invoke(
            build_app("status"), ["status", "--store", str(tmp_path), *options]
        )

    store = Store.create(tmp_path)
    assert (
        "service" in status().stdout.partition("Report:")[0],
        status("--service").exit_code,
    ) == (False, 1)
    beat_at = datetime.now(UTC) - timedelta(seconds=age_s)
    write_heartbeat(store, Heartbeat.this(beat_at=beat_at, **facts))
    assert (words in status().stdout, status().exit_code) == (True, 0)
    assert json.loads(status("--json").stdout) == []
    monitor = status("--service", "--json")
    assert (json.loads(monitor.stdout)["state"], monitor.exit_code) == (state, state != "running")
