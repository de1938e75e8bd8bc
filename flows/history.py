"""The history of runs in Prefect's database: waiting until it is recorded, and deleting it."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import get_client

from emcflow.flows.environment import FLOW_NAME, keep_days

_ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
_MAX_WAIT_S = 60.0
_MAX_NAMES = 500  # SQLite limits the number of values in a query


def wait_for_history(flow_run: UUID, campaigns: Sequence[str]) -> None:
    """Wait until the server has recorded the end of these campaigns' tasks.

    Task states are sent and stored in the background, so they are lost if a process stops too soon.
    """
    last = list(campaigns[-_MAX_NAMES:])
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run)]}},
        "task_runs": {"name": {"any_": last}, "state": {"type": {"any_": _ENDED}}},
    }
    deadline = time.monotonic() + _MAX_WAIT_S
    with get_client(sync_client=True) as client:
        while last and time.monotonic() < deadline:
            if client.request("POST", "/task_runs/count", json=query).json() >= len(last):
                return
            time.sleep(0.05)


def delete_old_runs(max_runs: int) -> int:
    """Delete old runs of emcflow with their tasks, logs and artifacts, and return their number.

    Prefect's vacuum service would also delete the runs of a user's other flows, which share the
    database by default. It also does not work in a server that lasts for only one run.
    """
    if not (days := keep_days()):
        return 0
    before = datetime.now(UTC) - timedelta(days=days)
    query = {
        "flows": {"name": {"any_": [FLOW_NAME]}},
        "flow_runs": {
            "state": {"type": {"any_": _ENDED}},
            "expected_start_time": {"before_": before.isoformat()},
        },
        "limit": max_runs,
    }
    with get_client(sync_client=True) as client:
        runs = client.request("POST", "/flow_runs/filter", json=query).json()
        for run in runs:
            of_run = {"artifacts": {"flow_run_id": {"any_": [run["id"]]}}}
            for artifact in client.request("POST", "/artifacts/filter", json=of_run).json():
                client.request("DELETE", "/artifacts/{id}", path_params={"id": artifact["id"]})
            client.request("DELETE", "/flow_runs/{id}", path_params={"id": run["id"]})
    return len(runs)
