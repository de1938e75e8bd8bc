"""A process that has done its imports, and waits to carry out a run of the upload deployment.

Prefect's runner starts a process for each run, which takes longer than an everyday campaign. That
is no matter for files that have just settled, but it is for somebody who waits at the web page.
"""

import gc
import os
import time
from concurrent.futures import Future, wait
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import State
from prefect.states import Crashed, Pending

from emcflow.engine.child_process import ChildProcess
from emcflow.flows.manual_run import FOR_COMPUTING, FOR_THE_FLOW
from emcflow.tasks.registry import KINDS

TAG = "asked by emcflow serve"
_TIDYING_S = 3.0  # from a run's last state until its process is free
_MAX_RUNS = 25
_LONGEST_IDLE_S = 60.0
"""A process serves one burst of runs, so that neither its memory nor its view of the code ages."""


class Standby:
    """Call `tend` every few seconds, from the thread that calls `start_run`."""

    def __init__(self, client: SyncPrefectClient, deployment: UUID) -> None:
        self._client, self._deployment = client, deployment
        self._running: tuple[UUID, Future[None]] | None = None
        self._process, self._runs, self._used = _new_process(), 0, 0.0
        self._relief: tuple[ChildProcess, Future[int]] | None = None
        """The next process, and what is done once it has done its imports."""

    def start_run(self) -> bool:
        """False if it is busy, so that the run has to take the usual way."""
        if self._running:
            wait([self._running[1]], _TIDYING_S)
        self.tend()
        if self._running:
            return False
        # A runner takes only scheduled runs, so it leaves this one alone.
        run = self._client.create_flow_run_from_deployment(
            self._deployment, state=Pending(), tags=[TAG]
        )
        self._running = run.id, self._process.submit(_carry_out, run.id)
        self._runs += 1
        return True

    def tend(self) -> None:
        """Close a run whose process has died, and replace a process that is dead or has served."""
        is_dead = False
        if self._running:
            run_id, ended = self._running
            if not ended.done():
                return
            if is_dead := ended.exception() is not None:
                state = self._client.read_flow_run(run_id).state
                if not (state and state.is_final()):
                    crashed: State[Any] = Crashed(message="The run's process has ended early.")
                    self._client.set_flow_run_state(run_id, crashed, force=True)
            self._running, self._used = None, time.monotonic()
        is_idle = self._runs and time.monotonic() - self._used > _LONGEST_IDLE_S
        if not self._relief and (is_dead or is_idle or self._runs >= _MAX_RUNS):
            self._relief = (process := _new_process()), process.submit(os.getpid)
        if self._relief and (is_dead or self._relief[1].done()):
            self._process.close()
            self._process, self._relief, self._runs = self._relief[0], None, 0

    def close(self) -> None:
        """End the process, finished or not."""
        self._process.close()
        if self._relief:
            self._relief[0].close()


def _new_process() -> ChildProcess:
    modules = [*FOR_THE_FLOW.split(), *FOR_COMPUTING.split(), "emcflow.flows.lab"]
    return ChildProcess(*modules, *(module for kind in KINDS.values() for module in kind.modules))


def _carry_out(run_id: UUID) -> None:
    from prefect.flow_engine import run_flow

    from emcflow.flows.lab import update

    with get_client(sync_client=True) as client:
        run = client.read_flow_run(run_id)
    run_flow(update, flow_run=run, parameters=run.parameters, return_type="state")
    gc.collect()
