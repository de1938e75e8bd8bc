"""A process that has imported the flow, and waits to run it for the upload deployment.

Prefect's runner starts a new process for each run, which takes several seconds. That is acceptable
for a copied folder, but not for somebody who waits at the web page.
"""

import gc
import os
import time
from concurrent.futures import Future, wait
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.flow_engine import run_flow
from prefect.states import Cancelled, Crashed, Pending

from emcflow.engine.child_process import ChildProcess
from emcflow.flows.lab import update
from emcflow.tasks.registry import KINDS

TAG = "requested by emcflow serve"
_MODULES = (
    __name__,
    "prefect.task_engine",
    "emcflow.engine.publication",
    "emcflow.reports.body",
    "emcflow.reports.campaign",
    "emcflow.storage.parquet",
)
_CLEAN_UP_S = 3.0  # from a run's final state until its process is free
_MAX_RUNS, _MAX_IDLE_S = 25, 60.0
"""After these, a used process is replaced, so that its memory does not grow."""


class Standby:
    """The waiting process. Call `maintain` every few seconds, from the thread that starts runs."""

    def __init__(self, client: SyncPrefectClient, deployment: UUID) -> None:
        self._client, self._deployment = client, deployment
        self._running: tuple[UUID, Future[None]] | None = None
        self._process, self._runs, self._used_at = _new_process(), 0, 0.0
        self._next: tuple[ChildProcess, Future[int]] | None = None
        """The replacement, and a call that returns when it has finished its imports."""

    def start_run(self) -> bool:
        """Start a run. Return False if the process is busy."""
        if self._running:
            wait([self._running[1]], _CLEAN_UP_S)
        self.maintain()
        if self._running:
            return False
        # A runner takes only scheduled runs, so it ignores this one.
        run = self._client.create_flow_run_from_deployment(
            self._deployment, state=Pending(), tags=[TAG]
        )
        self._running = run.id, self._process.submit(_run, run.id)
        self._runs += 1
        return True

    def maintain(self) -> None:
        """End a run that was cancelled or has crashed, and replace a used process."""
        if self._running:
            self._check_run(*self._running)
        if self._running:
            return
        is_idle = self._runs and time.monotonic() - self._used_at > _MAX_IDLE_S
        if not self._next and (is_idle or self._runs >= _MAX_RUNS):
            self._next = (process := _new_process()), process.submit(os.getpid)
        if self._next and self._next[1].done():
            self._process.close()
            self._process, self._next, self._runs = self._next[0], None, 0

    def close(self) -> None:
        """End the process, even during a run."""
        self._process.close()
        if self._next:
            self._next[0].close()

    def _check_run(self, run_id: UUID, ended: Future[None]) -> None:
        has_ended = ended.done()
        state = self._client.read_flow_run(run_id).state
        if state and (state.is_cancelling() or state.is_cancelled()):
            self._restart()
            self._client.set_flow_run_state(run_id, Cancelled(), force=True)
        elif has_ended and ended.exception():
            if not (state and state.is_final()):
                message = "The run's process has ended unexpectedly."
                self._client.set_flow_run_state(run_id, Crashed(message=message), force=True)
            self._restart()
        elif has_ended:
            self._running, self._used_at = None, time.monotonic()

    def _restart(self) -> None:
        self.close()
        self._process, self._next, self._running, self._runs = _new_process(), None, None, 0


def _new_process() -> ChildProcess:
    return ChildProcess(*_MODULES, *(module for kind in KINDS.values() for module in kind.modules))


def _run(run_id: UUID) -> None:
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(run_id)
    run_flow(update, flow_run=run, parameters=run.parameters, return_type="state")
    gc.collect()
