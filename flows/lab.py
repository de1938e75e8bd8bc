"""emcflow's only flow, `emcflow.flows.lab.update`. Deployments and `emcflow run` both run it."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed

from emcflow.engine import progress
from emcflow.engine.run import Run, RunReport, open_run
from emcflow.engine.service.notices import RUN_ERROR, Notice, Snapshot
from emcflow.engine.uploads import UploadTimes
from emcflow.flows.campaign_tasks import compute_campaigns
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.events import announce_for_lab
from emcflow.schemas.control_characters import visible
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.wording import count
from emcflow.storage.lab_address import open_lab

FINISHED_LABEL = "emcflow.finished"
"""Marks a failed flow run that handled every campaign. Repeating it would give the same result."""


@dataclass(frozen=True)
class FlowResult:
    """What a flow run returns when it has handled every campaign."""

    report: RunReport
    started: list[str]
    """The campaigns whose tasks have started, in the order of the jobs."""


class CampaignsFailedError(Exception):
    """Some campaigns have no result. Prefect requires an exception as a failed state's data."""

    def __init__(self, message: str, result: FlowResult) -> None:
        super().__init__(message)
        self.result = result


class _RunLog(progress.Display):
    """Shows no progress, but logs why the run waits."""

    def report_delay(self, reason: str) -> None:
        get_run_logger().warning(visible(reason))
        _print(reason)


def _run_name() -> str:
    return f"{deployment.name or FLOW_NAME} {datetime.now():%Y-%m-%d %H:%M}"


@flow(name=FLOW_NAME, flow_run_name=_run_name, persist_result=False, retries=0)
def update(
    labs: list[str],
    store: str,
    campaign: str | None = None,
    settle_s: float | None = UploadTimes.settle_s,
    wait_s: float = UploadTimes.wait_s,
    workers: int | None = None,
    dask: str | None = None,
    previous: dict[str, Snapshot] | None = None,
) -> State[Any]:
    """Bring a lab's tables, verdicts and reports up to date.

    Args:
        labs: Each lab's folder or URL, or NAME=LOCATION.
        store: The store's folder.
        campaign: Compute only this campaign and those that it depends on. Default: all.
        settle_s: Seconds for which a file must be unchanged before it is read. Without a value,
            no campaign waits for an upload.
        wait_s: Seconds for which a campaign waits for a missing file before it is an error.
        workers: The number of worker processes. Default: chosen from the work and the cores.
        dask: A Dask scheduler's address, or `local`.
        previous: Leave this empty. `emcflow run` withdraws outdated results before it starts the
            flow, and passes their earlier states here, so that events report what has changed.
    """
    upload_times = None if settle_s is None else UploadTimes(settle_s, wait_s)
    try:
        opened = [open_lab(lab) for lab in labs]
        with (
            progress.shown_on(_RunLog()),
            open_run(opened, Path(store), deployment=deployment.name) as run,
        ):
            run.plan(run.find(is_served=bool(deployment.name)), upload_times, only=campaign)
            started = compute_campaigns(run, previous or {}, workers, dask)
            result = FlowResult(run.report(), started)
    except (EmcflowError, OSError) as error:
        if deployment.name:
            announce_for_lab(store, Notice(RUN_ERROR, str(error)))
        state: State[Any] = Failed(message=str(error), data=error)
    else:
        state = _final_state(run, result)
    _print(state.message or "")
    return state


def _final_state(run: Run, result: FlowResult) -> State[Any]:
    faults = {name: fault for name, fault in run.outcomes.items() if fault}
    failed = sorted(name for name, fault in faults.items() if fault.state != "waiting")
    message = f"{count(len(run.outcomes) - len(faults), 'campaign')} computed"
    if waiting := len(faults) - len(failed):
        message += f", {waiting:,} waiting"
    if not failed:
        return Completed(message=f"{message}.", data=result)
    with get_client(sync_client=True) as client:
        client.update_flow_run_labels(flow_run.id, {FINISHED_LABEL: True})
    names = ", ".join(failed[:10]) + (", and more" if len(failed) > 10 else "")
    message += f"; {len(failed):,} could not be processed: {names}."
    return Failed(message=message, data=CampaignsFailedError(message, result))


def _print(line: str) -> None:
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {visible(line)}", flush=True)
