"""From the watcher's word to a Prefect event, and on to a flow run."""

import threading
import time
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas import FlowRun
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import emit_event
from prefect.states import Crashed

from emcflow.flows.events import LAB_CHANGED, store_label
from emcflow.storage.store import Store

_CONFIRM_S = 30.0
_LOST = "emcflow serve ended during this run."


class UploadTrigger:
    """`deployment` is the one that the event starts, or None if that is a work pool's affair."""

    def __init__(self, store: Store, deployment: UUID | None, stop: threading.Event) -> None:
        self._store, self._deployment, self._stop = store, deployment, stop

    def ask(self, folders: list[str]) -> bool:
        """Whether a run is on its way that has not read the lab yet. If not, ask again."""
        if self._deployment is None:
            self._emit(folders)
            return True
        try:
            last = _runs([self._deployment])
            if last and last[0].state and last[0].state.is_scheduled():
                return True
            self._emit(folders)
            deadline = time.monotonic() + _CONFIRM_S
            while time.monotonic() < deadline and not self._stop.wait(0.5):
                if [run.id for run in _runs([self._deployment])] != [run.id for run in last]:
                    return True
        except httpx.HTTPError:
            self._stop.wait(5.0)
        return False

    def _emit(self, folders: list[str]) -> None:
        resource = {"prefect.resource.id": "emcflow.lab", **store_label(self._store.root)}
        emit_event(LAB_CHANGED, resource=resource, payload={"folders": folders[:50]})


def close_lost_runs(deployments: list[UUID]) -> None:
    """Mark as crashed the runs that were under way when an earlier `serve` was killed."""
    with get_client(sync_client=True) as client:
        for run in _runs(deployments, ("PENDING", "RUNNING", "CANCELLING"), limit=200):
            client.set_flow_run_state(run.id, Crashed(message=_LOST), force=True)


def _runs(deployments: list[UUID], states: tuple[str, ...] = (), limit: int = 1) -> list[FlowRun]:
    """The deployments' runs, the latest first."""
    wanted: dict[str, object] = {"deployment_id": {"any_": deployments}}
    if states:
        wanted["state"] = {"type": {"any_": states}}
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=limit,
        )
