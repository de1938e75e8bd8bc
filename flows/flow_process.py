"""The child process in which a run started by hand goes through Prefect.

Prefect takes over its process's logging, signals and settings. Here it has one to itself, so the
caller's stay as they were.
"""

import time
from contextlib import suppress
from typing import Any
from uuid import UUID

import httpx
from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.exceptions import FailedRun

from emcflow.engine.job import Fault
from emcflow.engine.run import Run
from emcflow.flows.campaign_tasks import compute_campaigns
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.events import send_the_rest
from emcflow.flows.retention import forget_old_runs
from emcflow.flows.server_address import check_api, configured_api, use_api
from emcflow.flows.task_runners import task_runner
from emcflow.schemas.control_characters import encodable
from emcflow.storage.lab_address import spell

_planned: list[Run] = []
"""Not a parameter of the flow: Prefect would store it, and Dask would send it with every task."""


@flow(name=FLOW_NAME, persist_result=False, retries=0)
def update(labs: list[str], store: str, workers: int | None, dask: str | None) -> State[Any]:
    """Bring a lab's tables, verdicts and reports up to date."""
    return _compute(workers, dask)


def _compute(workers: int | None, dask: str | None) -> State[Any]:
    with task_runner(_planned[0], workers, dask) as (runner, processes):
        return compute_campaigns(_planned[0], runner, processes)


def run_flow(
    run: Run, api: str, is_temporary: bool, workers: int | None, dask: str | None
) -> dict[str, Fault | None]:
    """Do a planned run's jobs in a flow run on that server, and give the run's outcomes."""
    use_api(configured_api() or api)
    if not is_temporary:
        check_api("Start it, unset PREFECT_API_URL, or run with --direct.")
    _planned.append(run)
    name = encodable(", ".join(lab.name for lab in run.labs))
    named = update.with_options(flow_run_name=lambda: name)
    try:
        labs = [encodable(spell(lab)) for lab in run.labs]  # only to be shown
        state = named(labs, encodable(str(run.store.root)), workers, dask, return_state=True)
    finally:
        is_sent = send_the_rest()
    error = state.result(raise_on_failure=False)
    if isinstance(error, BaseException) and not isinstance(error, FailedRun):
        raise error
    if is_temporary and state.state_details.flow_run_id:
        begun = [job.campaign for job in run.jobs if not job.blocked(run.outcomes)]
        with suppress(httpx.HTTPError):  # the results stand, whatever becomes of the history
            _await_history(state.state_details.flow_run_id, begun[-500:], 60.0 if is_sent else 5.0)
            forget_old_runs(most=20)
    return run.outcomes


def _await_history(flow_run: UUID, campaigns: list[str], longest_s: float) -> None:
    """Wait until the server has recorded the end of these tasks, and so all before them."""
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run)]}},
        "task_runs": {
            "name": {"any_": campaigns},
            "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}},
        },
    }
    deadline = time.monotonic() + longest_s
    with get_client(sync_client=True) as client:
        while campaigns and time.monotonic() < deadline:
            if client.request("POST", "/task_runs/count", json=query).json() >= len(campaigns):
                return
            time.sleep(0.05)
