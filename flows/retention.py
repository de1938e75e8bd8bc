"""Deleting old runs from the database of a Prefect server that emcflow has started.

Prefect's own vacuum service would also delete the runs of a user's other flows, which share that
database by default, and it does not work in a server that lives for one run.
"""

from datetime import UTC, datetime, timedelta

from prefect.client.orchestration import get_client

from emcflow.flows.environment import FLOW_NAME, keep_days

_ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


def forget_old_runs(most: int = 200) -> int:
    """Delete up to `most` of emcflow's old runs, with their tasks, logs and artifacts."""
    if not (days := keep_days()):
        return 0
    before = datetime.now(UTC) - timedelta(days=days)
    query = {
        "flows": {"name": {"any_": [FLOW_NAME]}},
        "flow_runs": {
            "state": {"type": {"any_": _ENDED}},
            "expected_start_time": {"before_": before.isoformat()},
        },
        "limit": most,
    }
    with get_client(sync_client=True) as client:
        runs = client.request("POST", "/flow_runs/filter", json=query).json()
        for run in runs:
            of_run = {"artifacts": {"flow_run_id": {"any_": [run["id"]]}}}
            for artifact in client.request("POST", "/artifacts/filter", json=of_run).json():
                client.request("DELETE", "/artifacts/{id}", path_params={"id": artifact["id"]})
            client.request("DELETE", "/flow_runs/{id}", path_params={"id": run["id"]})
    return len(runs)
