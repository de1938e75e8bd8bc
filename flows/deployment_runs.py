"""The supervisor's view of Prefect: the states of a store's runs, and requesting one."""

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
from prefect.states import Cancelled, Crashed

from emcflow.engine.service.supervisor import FlowRun, OrchestratorError, RunState
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.events import LAB_CHANGED, store_label
from emcflow.flows.lab import FINISHED_LABEL
from emcflow.flows.standby import TAG, Standby
from emcflow.schemas.service_records import Holder
from emcflow.storage.store import Store

_STATES: dict[str, RunState] = {
    "SCHEDULED": "scheduled",
    "PENDING": "starting",
    "CANCELLING": "cancelling",
    "COMPLETED": "finished",
    "FAILED": "failed",
    "CRASHED": "crashed",
    "CANCELLED": "crashed",  # both leave work for the next run
}
_STARTED = ("PENDING", "RUNNING", "CANCELLING")
_BUSY_POLL_S, _IDLE_POLL_S = 0.5, 3.0
_AHEAD = timedelta(minutes=1)  # allows for a server whose clock is ahead


class DeploymentRuns:
    """The runs of a store's deployments.

    `deployments` and `processes` are those of the service's runner. A work pool has neither.
    """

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
        self._read_at = self._requested_at = float("-inf")

    def runs(self, *, refresh: bool = False) -> list[FlowRun]:
        """Return the latest runs, and every run that had not ended at the previous call."""
        now, open_ids = time.monotonic(), {run.id for run in self._runs if not run.has_ended}
        is_busy = now - self._requested_at < 5 or any(
            run.has_started or (run.is_triggered and not run.has_ended) for run in self._runs
        )
        if refresh or now - self._read_at >= (_BUSY_POLL_S if is_busy else _IDLE_POLL_S):
            with _translating_errors():
                if self._standby:
                    self._standby.maintain()
                found = self._read(expected_start_time={"before_": datetime.now(UTC) + _AHEAD})
                if missing := open_ids - {str(run.id) for run in found}:
                    found += self._read(id={"any_": sorted(missing)})
            self._runs = [_summary(run, run.state) for run in found if run.state]
            self._read_at = time.monotonic()
        return self._runs

    def request(self, folders: list[str]) -> None:
        """Start the upload deployment in the waiting process, or else emit its trigger event."""
        with _translating_errors():
            has_started = self._standby and self._standby.start_run()
        if not has_started:
            resource = {"prefect.resource.id": "emcflow.lab", **self._label}
            emit_event(LAB_CHANGED, resource=resource, payload={"folders": folders[:50]})
        self._requested_at = time.monotonic()

    def stop(self, run: FlowRun, why: str) -> bool:
        """End a run by force. Return False for a run that still waits for a pool's worker."""
        if not self._deployments and run.state in ("scheduled", "starting"):
            return False
        final = Cancelled if run.state == "cancelling" else Crashed
        with _translating_errors():
            self._client.set_flow_run_state(UUID(run.id), final(message=why), force=True)
            for process in self._processes():
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._free_slots()
        self._read_at = float("-inf")
        return True

    def owns(self, holder: Holder) -> bool:
        """Whether the service's runner has started the process that holds the lock."""
        own = {process.pid for process in self._processes()}
        return holder.host == socket.gethostname() and holder.pid in own

    def close_lost_runs(self) -> None:
        """Mark as crashed the runs that were in progress when an earlier `serve` was killed."""
        for run in self._read(200, state={"type": {"any_": _STARTED}}):
            lost: objects.State[Any] = Crashed(message="emcflow serve ended during this run.")
            self._client.set_flow_run_state(run.id, lost, force=True)
        self._free_slots()

    def _free_slots(self) -> None:
        """Free the concurrency slots. A killed server loses its leases, and never frees them."""
        for deployment in map(self._client.read_deployment, self._deployments):
            if (limit := deployment.global_concurrency_limit) and limit.active_slots:
                update = GlobalConcurrencyLimitUpdate(active_slots=0)
                self._client.update_global_concurrency_limit(limit.name, update)

    def _read(self, max_runs: int = 15, **wanted: Any) -> list[objects.FlowRun]:
        which = {"any_": self._deployments} if self._deployments else {"is_null_": False}
        found = self._client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [FLOW_NAME]}}),
            flow_run_filter=FlowRunFilter.model_validate({"deployment_id": which, **wanted}),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=max_runs if self._deployments else 4 * max_runs,
        )
        return [run for run in found if store_label(run.parameters.get("store", "")) == self._label]


def _summary(run: objects.FlowRun, state: objects.State[Any]) -> FlowRun:
    is_whole_lab = not run.parameters.get("campaign")
    by_automation = bool(run.created_by and run.created_by.type == "AUTOMATION")
    has_finished = state.is_failed() and run.labels.get(FINISHED_LABEL)
    return FlowRun(
        id=str(run.id),
        state="finished" if has_finished else _STATES.get(state.type.value, "running"),
        message=state.message or f"Its state is {state.name}.",
        is_triggered=is_whole_lab and (by_automation or TAG in run.tags),
        is_whole_lab=is_whole_lab,
    )


@contextmanager
def _translating_errors() -> Iterator[None]:
    try:
        yield
    except (httpx.HTTPError, PrefectException) as error:
        reason = type(error).__name__  # its text may hold the server's password
        raise OrchestratorError(f"The Prefect server does not answer ({reason}).") from error
