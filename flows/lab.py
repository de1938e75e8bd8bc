"""The flow that deployments run: `emcflow.flows.lab.update`."""

from datetime import datetime
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.runtime import deployment
from prefect.states import Failed

from emcflow.engine.progress import DISPLAY
from emcflow.engine.run import open_run
from emcflow.engine.service.notices import RUN_ERROR, Notice
from emcflow.engine.uploads import Patience
from emcflow.flows.campaign_tasks import compute_campaigns
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.events import announce_for_lab
from emcflow.flows.task_runners import task_runner
from emcflow.schemas.control_characters import visible
from emcflow.schemas.errors import EmcflowError
from emcflow.storage.lab_address import open_lab


def _run_name() -> str:
    return f"{deployment.name or FLOW_NAME} {datetime.now():%Y-%m-%d %H:%M}"


class _Waits:
    """Of all progress, an unattended run tells only that it waits, and for whom."""

    def say(self, activity: str) -> None:
        if activity.startswith("Waiting"):
            get_run_logger().warning(visible(activity))
            _print(activity)

    def within(self, part: tuple[str, int, int] | None) -> None:
        pass

    def advance(self, done: int, total: int) -> None:
        pass


def _print(line: str | None) -> None:
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {visible(line or '')}", flush=True)


@flow(name=FLOW_NAME, flow_run_name=_run_name, persist_result=False, retries=0)
def update(
    labs: list[str],
    store: str,
    campaign: str | None = None,
    settle_s: float = Patience.settle_s,
    wait_s: float = Patience.wait_s,
    workers: int | None = None,
    dask: str | None = None,
) -> State[Any]:
    """Bring a lab's tables, verdicts and reports up to date.

    Args:
        labs: Each lab's folder or URL, or NAME=LOCATION.
        store: The store's folder.
        campaign: Compute only this campaign and those that it builds on. Default: all.
        settle_s: Seconds for which a file must be unchanged before it is read.
        wait_s: Seconds for which a campaign waits for a missing file before it is an error.
        workers: Processes to compute in. Default: by the work and the cores.
        dask: A Dask scheduler's address, or `local`.
    """
    display = DISPLAY.set(_Waits())
    try:
        opened = [open_lab(lab) for lab in labs]
        with open_run(opened, Path(store), deployment=deployment.name or FLOW_NAME) as run:
            campaigns = run.find(is_served=True)
            run.plan(campaigns, Patience(settle_s, wait_s), only=campaign)
            with task_runner(run, workers, dask) as (runner, processes):
                state = compute_campaigns(run, runner, processes)
            run.report()
    except (EmcflowError, OSError) as error:
        announce_for_lab(store, Notice(RUN_ERROR, str(error)))
        state = Failed(message=str(error))
    finally:
        DISPLAY.reset(display)
    _print(state.message)
    return state
