"""The supervisor's view of Prefect: how a store's runs stand, and the event that starts one."""

import socket
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

import httpx
import psutil
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import objects
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import emit_event
from prefect.exceptions import PrefectException
from prefect.states import Crashed

from emcflow.engine.service.supervisor import FlowRun, OrchestratorError
from emcflow.flows.campaign_tasks import has_finished
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.events import LAB_CHANGED, store_label
from emcflow.flows.standby import TAG, Standby
from emcflow.schemas.service_records import Holder
from emcflow.storage.store import Store

_BEGUN = ("PENDING", "RUNNING", "CANCELLING")
_BUSY_S, _IDLE_S = 0.5, 3.0
_AHEAD = timedelta(minutes=1)  # allows for a server whose clock is ahead


class DeploymentRuns:
    """`deployments` and `processes` are the service's own. With a work pool it has neither."""

    def __init__(
        self,
        client: SyncPrefectClient,
        store: Store,
        deployments: Collection[UUID] = (),
        processes: Callable[[], Collection[psutil.Process]] = tuple,
        standby: Standby | None = None,
    ) -> None:
        self._standby = standby
        self._client, self._label = client, store_label(store.root)
        self._deployments, self._processes = list(deployments), processes
        self._runs: list[FlowRun] = []
        self._looked = self._requested = float("-inf")

    def runs(self, *, afresh: bool = False) -> list[FlowRun]:
        """The latest, with every one that had not ended at the last call."""
        now, open_ids = time.monotonic(), {run.id for run in self._runs if not run.has_ended}
        is_busy = now - self._requested < 5 or any(
            run.has_begun or (run.is_triggered and not run.has_ended) for run in self._runs
        )
        if afresh or now - self._looked >= (_BUSY_S if is_busy else _IDLE_S):
            with _answering():
                if self._standby:
                    self._standby.tend()
                found = self._read(expected_start_time={"before_": datetime.now(UTC) + _AHEAD})
                if missing := open_ids - {str(run.id) for run in found}:
                    found += self._read(id={"any_": sorted(missing)})
            self._runs = [_summary(run, run.state) for run in found if run.state]
            self._looked = time.monotonic()
        return self._runs

    def request(self, folders: list[str]) -> None:
        """Start the upload deployment: in the process that stands by, or else by its event."""
        with _answering():
            is_started = self._standby and self._standby.start_run()
        if not is_started:
            resource = {"prefect.resource.id": "emcflow.lab", **self._label}
            emit_event(LAB_CHANGED, resource=resource, payload={"folders": folders[:50]})
        self._requested = time.monotonic()

    def abandon(self, run: FlowRun, why: str) -> bool:
        """End a run that is getting nowhere. One that still waits for a pool is the pool's."""
        if not self._deployments and run.state != "running":
            return False
        with _answering():
            self._client.set_flow_run_state(UUID(run.id), Crashed(message=why), force=True)
            for process in self._processes():
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._free_slots()
        self._looked = float("-inf")
        return True

    def owns(self, holder: Holder) -> bool:
        """Whether the service's runner has started that process."""
        own = {process.pid for process in self._processes()}
        return holder.host == socket.gethostname() and holder.pid in own

    def close_lost_runs(self) -> None:
        """Mark as crashed the runs that were under way when an earlier `serve` was killed."""
        for run in self._read(200, state={"type": {"any_": _BEGUN}}):
            lost: objects.State[Any] = Crashed(message="emcflow serve ended during this run.")
            self._client.set_flow_run_state(run.id, lost, force=True)
        self._free_slots()

    def _free_slots(self) -> None:
        """A server that is killed forgets its leases, and would keep their slots taken for ever."""
        for deployment in map(self._client.read_deployment, self._deployments):
            if (limit := deployment.global_concurrency_limit) and limit.active_slots:
                update = GlobalConcurrencyLimitUpdate(active_slots=0)
                self._client.update_global_concurrency_limit(limit.name, update)

    def _read(self, most: int = 15, **wanted: Any) -> list[objects.FlowRun]:
        which = {"any_": self._deployments} if self._deployments else {"is_null_": False}
        found = self._client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [FLOW_NAME]}}),
            flow_run_filter=FlowRunFilter.model_validate({"deployment_id": which, **wanted}),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=most if self._deployments else 4 * most,
        )
        return [run for run in found if store_label(run.parameters.get("store", "")) == self._label]


def _summary(run: objects.FlowRun, state: objects.State[Any]) -> FlowRun:
    word: Any = "crashed"
    if not state.is_final():
        word = (
            "scheduled" if state.is_scheduled() else "starting" if state.is_pending() else "running"
        )
    elif has_finished(state):
        word = "finished"
    elif state.is_failed():
        word = "failed"
    is_whole = not run.parameters.get("campaign")
    is_asked = TAG in run.tags or bool(run.created_by and run.created_by.type == "AUTOMATION")
    return FlowRun(
        id=str(run.id),
        state=word,
        message=state.message or f"Its state is {state.name}.",
        is_triggered=is_whole and is_asked,
        is_whole=is_whole,
    )


@contextmanager
def _answering() -> Iterator[None]:
    try:
        yield
    except (httpx.HTTPError, PrefectException) as error:
        reason = type(error).__name__  # its text may hold the server's password
        raise OrchestratorError(f"The Prefect server does not answer ({reason}).") from error
