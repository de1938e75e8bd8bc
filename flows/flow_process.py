"""The functions that run in the child process of `emcflow run`.

Prefect changes the logging, signal handlers and settings of the process that runs a flow. It gets
a process of its own, so that those of the caller stay unchanged.
"""

import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.exceptions import Abort, PrefectException
from prefect.flow_engine import run_flow
from prefect.states import Cancelled

from emcflow.engine.run import RunReport
from emcflow.flows.history import delete_old_runs, wait_for_history
from emcflow.flows.lab import CampaignsFailedError, FlowResult, update
from emcflow.flows.server_address import check_api, configured_api, use_api
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.errors import EmcflowError

_CANCEL_POLL_S = 1.0


def connect(api: str) -> None:
    """Use the server at `api`, unless Prefect's settings name another, and check it."""
    use_api(configured_api() or api)
    check_api("Start it, unset PREFECT_API_URL, or run with --direct.")


def run_update(
    name: str, parameters: dict[str, Any], is_temporary: bool, cancelled: Connection
) -> RunReport:
    """Run the flow under this name, and return its report.

    If the run is cancelled in Prefect, a message is sent to `cancelled`, and the parent must end
    this process. `is_temporary` means that the server stops after this run.
    """
    shown = {  # a path may contain bytes that cannot be sent as JSON
        "labs": [encodable(lab) for lab in parameters["labs"]],
        "store": encodable(parameters["store"]),
        "workers": parameters["workers"],
        "dask": parameters["dask"],
    }
    with get_client(sync_client=True) as client:
        run = client.create_flow_run(update, parameters=shown)
    threading.Thread(target=_watch_for_cancellation, args=(run.id, cancelled), daemon=True).start()
    named = update.with_options(flow_run_name=lambda: encodable(name))
    try:
        state: Any = run_flow(named, flow_run=run, parameters=parameters, return_type="state")
        result: FlowResult = state.result()
    except CampaignsFailedError as error:
        result = error.result
    except Abort as error:
        raise EmcflowError(f"The Prefect server has stopped the run: {error}") from None
    if is_temporary:
        with suppress(httpx.HTTPError):  # the results are valid even if the history is incomplete
            wait_for_history(run.id, result.started)
            delete_old_runs(max_runs=20)
    return result.report


def _watch_for_cancellation(run_id: UUID, cancelled: Connection) -> None:
    """Prefect's runner does this for the runs that it starts, but not for this one."""
    with get_client(sync_client=True) as client:
        while True:
            time.sleep(_CANCEL_POLL_S)
            with suppress(httpx.HTTPError, PrefectException):
                state = client.read_flow_run(run_id).state
                if state and (state.is_cancelling() or state.is_cancelled()):
                    client.set_flow_run_state(run_id, Cancelled(), force=True)
                    cancelled.send(True)
                    return
