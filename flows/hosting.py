"""The child process in which a run started by hand goes through Prefect.

Prefect takes over its process's logging, signals and settings. Here it has one to itself, so the
caller's stay as they were.
"""

import gc
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import TYPE_CHECKING, Any
from uuid import UUID

from emcflow.engine.child_process import Parent
from emcflow.engine.run import Progress, Work
from emcflow.engine.workers import start_workers
from emcflow.flows import server
from emcflow.flows.server_address import announced_api
from emcflow.storage.labs import spell

if TYPE_CHECKING:
    from prefect.client.schemas.objects import State

_HISTORY_S = 60.0


class _Relay(Progress):
    def __init__(self, parent: Parent) -> None:
        self._parent = parent

    def say(self, activity: str) -> None:
        self._parent.send(("say", activity))

    def advance(self, done: int, total: int) -> None:
        self._parent.send(("advance", done, total))


class _Errand:
    """What the flow does, and the error that ended it."""

    def __init__(self, execute: Callable[[], "State[Any]"]) -> None:
        self._execute = execute
        self.error: Exception | None = None

    def run(self) -> "State[Any]":
        try:
            return self._execute()
        except Exception as error:
            self.error = error
            raise

    def __getstate__(self) -> None:
        """Dask sends the flow along with every task, and this must stay here."""


def host(parent: Parent) -> None:
    """Take the work, relay its progress, and answer with the outcomes."""
    work, workers, dask = parent.receive()
    work.progress = _Relay(parent)
    with ExitStack() as stack:
        own = None
        if not server.configured_api():
            if url := announced_api(work.store.root) or announced_api(server.prefect_home()):
                server.use_api(url)
            else:
                own = stack.enter_context(server.own_server())
        gc.disable()  # imports make only what lasts: collecting among it is wasted time
        from emcflow.flows.events import send_the_rest
        from emcflow.flows.executing import execute_here

        pool = None if dask else stack.enter_context(start_workers(work.jobs, workers))
        if pool and pool.count == 1 and work.jobs:
            import_module("emcflow.engine.publication")  # while the server starts
        gc.freeze()
        gc.enable()
        if own:
            own.connect()
        server.check_api("Start it, unset PREFECT_API_URL, or run with --direct.")
        stack.callback(send_the_rest)
        if pool:
            state = _run_flow(work, lambda: execute_here(work, pool))
            pool.close()
        else:
            from emcflow.flows.dask_cluster import execute_on_dask

            state = _run_flow(work, lambda: execute_on_dask(work, dask, workers))
        if own and state.state_details.flow_run_id:
            send_the_rest()
            _await_history(state.state_details.flow_run_id, work)
    parent.send(("outcomes", work.outcomes))


def _run_flow(work: Work, execute: Callable[[], "State[Any]"]) -> "State[Any]":
    from prefect import flow

    from emcflow.flows.executing import FLOW_NAME

    errand, name = _Errand(execute), ", ".join(lab.name for lab in work.labs)

    @flow(name=FLOW_NAME, flow_run_name=lambda: name, persist_result=False, retries=0)
    def update(labs: list[str], store: str) -> "State[Any]":
        """Bring a lab's tables, verdicts and reports up to date."""
        return errand.run()

    state = update([spell(lab) for lab in work.labs], str(work.store.root), return_state=True)
    if errand.error:
        raise errand.error
    return state


def _await_history(flow_run: UUID, work: Work) -> None:
    """Wait until the server has recorded the end of each campaign's task, and so all before it."""
    from prefect.client.orchestration import get_client

    run = [name for name, fault in work.outcomes.items() if not fault or fault.state == "error"]
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run)]}},
        "task_runs": {
            "name": {"any_": run[-500:]},
            "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}},
        },
    }
    deadline = time.monotonic() + _HISTORY_S
    with get_client(sync_client=True) as client:
        while run and time.monotonic() < deadline:
            if client.request("POST", "/task_runs/count", json=query).json() >= len(run[-500:]):
                return
            time.sleep(0.1)
