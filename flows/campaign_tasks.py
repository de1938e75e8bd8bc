"""A task for each campaign, which waits for those that it depends on, and one for each step."""

import logging
from collections import deque
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.futures import PrefectWrappedFuture
from prefect.runtime import flow_run
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner

from emcflow.engine.job import Fault, Job
from emcflow.engine.run import Run
from emcflow.engine.service.notices import Snapshot
from emcflow.engine.workers import Workers
from emcflow.flows.artifacts import create_artifacts, summary
from emcflow.flows.events import announce
from emcflow.flows.history import wait_for_history
from emcflow.flows.task_runners import task_runner
from emcflow.schemas.control_characters import visible
from emcflow.storage.retries import RETRY_DELAYS_S, is_transient
from emcflow.storage.store import Store

if TYPE_CHECKING:
    from emcflow.engine.steps import RunStep

MAX_CAMPAIGNS_BY_STEP = 100
"""In a larger run a campaign is one task: recording each step would cost as much as doing it."""


def compute_campaigns(
    run: Run, previous: Mapping[str, Snapshot], workers: int | None, dask: str | None
) -> list[str]:
    """Compute and publish the run's jobs, and return the campaigns whose tasks have started.

    Events report the changes since `previous`, or else since the start of the run.
    """

    def report(campaign: str) -> None:
        _report(run, campaign, previous.get(campaign) or Snapshot.of(run.before[campaign]))

    for campaign in run.outcomes:
        report(campaign)
    with task_runner(run, workers, dask) as (runner, processes):
        _run_tasks(run, runner, processes, report)
        started = [job.campaign for job in run.jobs if not job.blocked(run.outcomes)]
        if dask:  # local workers are about to stop
            wait_for_history(flow_run.id, started)
    create_artifacts(run.store, run.outcomes.keys())
    return started


def _run_tasks(
    run: Run, runner: TaskRunner[Any], workers: Workers | None, report: Callable[[str], None]
) -> None:
    by_step = len(run.jobs) <= MAX_CAMPAIGNS_BY_STEP
    futures: dict[str, PrefectWrappedFuture[Any, Any]] = {}
    submitted: deque[Job] = deque()

    def record_next() -> None:
        job = submitted.popleft()
        run.record(job, _fault(job, futures[job.campaign]))
        report(job.campaign)

    for job in run.jobs:
        # A later validation without a result may block the job, so its outcome is needed first.
        while any(name in futures and name not in run.outcomes for name in job.inputs.later):
            record_next()
        needs = [name for name in job.needs if not job.tolerates(name, run.outcomes.get(name))]
        futures[job.campaign] = runner.submit(
            campaign_task(job.inputs.kind),
            {
                "campaign": job.campaign,
                "inputs": TaskInput(job, run.store, workers, by_step=by_step),
            },
            wait_for=[futures[name] for name in needs if name in futures],
        )
        submitted.append(job)
    while submitted:
        record_next()


class TaskInput:
    """The input of a campaign's task. Prefect would search and copy a dataclass or a tuple."""

    def __init__(self, job: Job, store: Store, workers: Workers | None, *, by_step: bool) -> None:
        self.job, self.store, self.workers, self.by_step = job, store, workers, by_step


class CampaignError(Exception):
    """A campaign's fault, in the form that a failed task carries."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


@cache
def campaign_task(kind: str) -> Task[..., State[Any]]:
    """Return a kind's task. It fails only if there is no result; its state names the verdict."""

    @task(name=kind, task_run_name="{campaign}", cache_policy=NO_CACHE, persist_result=False)
    def compute(campaign: str, inputs: TaskInput) -> State[Any]:
        job, store = inputs.job, Store.open(inputs.store.root)  # another machine may not see it
        if inputs.workers:
            fault = inputs.workers.do(job, store)
        else:
            from emcflow.engine.publication import compute_and_publish

            fault = compute_and_publish(job, store, _as_tasks(campaign) if inputs.by_step else None)
        if fault:
            return Failed(message="\n".join(map(str, fault.problems)), data=CampaignError(fault))
        pointer = store.pointer(campaign)
        return Completed(name=f"Verdict: {pointer.outcome}", message=summary(pointer))

    return compute


def _fault(job: Job, future: PrefectWrappedFuture[Any, Any]) -> Fault | None:
    while not future.wrapped_future.done():
        future.wait(timeout=1.0)  # Ctrl-C cannot end an endless wait on Windows
    try:
        future.result()
    except CampaignError as error:
        return error.fault
    except Exception as error:  # it crashed, or never started because an earlier task failed
        return job.fault(f"its task ended early ({type(error).__name__}: {error})")
    return None


def _report(run: Run, campaign: str, before: Snapshot) -> None:
    pointer = run.store.pointer(campaign)
    announce(run.store, before, pointer)
    level = logging.INFO if pointer.state in ("current", "waiting") else logging.ERROR
    if not pointer.current or len(run.jobs) <= MAX_CAMPAIGNS_BY_STEP:  # the task's state repeats it
        get_run_logger().log(level, visible(f"{campaign} ({pointer.outcome}): {summary(pointer)}"))


def _as_tasks(campaign: str) -> "RunStep":
    done: list[State[Any]] = []

    def run_step(name: str, work: Callable[[], None]) -> None:
        # `wait_for` draws the arrow from the step before.
        state = _step_task(name)(campaign, work, wait_for=done[-1:], return_state=True)
        state.result()
        done.append(state)

    return run_step


@cache
def _step_task(name: str) -> Task[[str, Callable[[], None]], None]:
    @task(
        name=name,
        task_run_name="{campaign}: " + name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=list(RETRY_DELAYS_S),
        retry_condition_fn=_is_worth_retrying,
    )
    def step(campaign: str, work: Callable[[], None]) -> None:
        work()

    return step


def _is_worth_retrying(_task: object, _run: object, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)
