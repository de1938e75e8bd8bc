"""A task for each campaign, waiting for those that it builds on, and a task for each step."""

import logging
import re
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.futures import PrefectWrappedFuture
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner

from emcflow.engine.job import Fault, Job
from emcflow.engine.run import Run
from emcflow.engine.workers import Workers
from emcflow.flows.artifacts import leave_artifacts, summary
from emcflow.flows.events import announce
from emcflow.schemas.control_characters import visible
from emcflow.schemas.wording import count
from emcflow.storage.retries import RETRY_DELAYS_S, is_passing
from emcflow.storage.store import Store

if TYPE_CHECKING:
    from emcflow.engine.steps import RunStep

MAX_CAMPAIGNS_BY_STEP = 100
"""In a larger run a campaign is one task: recording each step would cost as much as doing it."""


def compute_campaigns(run: Run, runner: TaskRunner[Any], workers: Workers | None) -> State[Any]:
    """Have the run's jobs computed and published, and give the state that the flow run ends in."""
    for campaign in run.outcomes:
        _tell(run, campaign)
    by_step = len(run.jobs) <= MAX_CAMPAIGNS_BY_STEP
    futures: dict[str, PrefectWrappedFuture[Any, Any]] = {}
    submitted: deque[Job] = deque()

    def record_next() -> None:
        job = submitted.popleft()
        run.record(job, _fault(job, futures[job.campaign]))
        _tell(run, job.campaign)

    for job in run.jobs:
        # Whether a later validation that fails stops the job depends on why it has failed.
        while any(name in futures and name not in run.outcomes for name in job.inputs.later):
            record_next()
        needs = [name for name in job.needs if not job.tolerates(name, run.outcomes.get(name))]
        futures[job.campaign] = runner.submit(
            campaign_task(job.inputs.kind),
            {"campaign": job.campaign, "order": Order(job, run.store, workers, by_step=by_step)},
            wait_for=[futures[name] for name in needs if name in futures],
        )
        submitted.append(job)
    while submitted:
        record_next()
    leave_artifacts(run.store, run.outcomes.keys())
    return _final_state(run)


class Order:
    """What a campaign's task is given. Prefect would search and copy anything plainer."""

    def __init__(self, job: Job, store: Store, workers: Workers | None, *, by_step: bool) -> None:
        self.job, self.store, self.workers, self.by_step = job, store, workers, by_step


class CampaignError(Exception):
    """A campaign's fault, in the form that a failed task carries."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


@cache
def campaign_task(kind: str) -> Task[..., State[Any]]:
    """The task of a kind. It fails only without a result; the verdict is its state's name."""

    @task(name=kind, task_run_name="{campaign}", cache_policy=NO_CACHE, persist_result=False)
    def compute(campaign: str, order: Order) -> State[Any]:
        job, store = order.job, Store.open(order.store.root)  # another machine may not see it
        if order.workers:
            fault = order.workers.do(job, store)
        else:
            from emcflow.engine.publication import compute_and_publish

            fault = compute_and_publish(job, store, _as_tasks(campaign) if order.by_step else None)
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
    except Exception as error:  # it crashed, or never began because one before it failed
        return job.fault(f"its task broke off ({type(error).__name__}: {error})")
    return None


def _tell(run: Run, campaign: str) -> None:
    pointer = run.store.pointer(campaign)
    announce(run.store, run.before[campaign], pointer)
    level = logging.INFO if pointer.state in ("current", "waiting") else logging.ERROR
    if not pointer.current or len(run.jobs) <= MAX_CAMPAIGNS_BY_STEP:  # its task says the same
        get_run_logger().log(level, visible(f"{campaign} ({pointer.outcome}): {summary(pointer)}"))


def has_finished(state: State[Any]) -> bool:
    """Whether a flow run dealt with every campaign, though some may have had bad input."""
    return state.is_completed() or bool(
        re.match(r"[\d,]+ campaigns? computed", state.message or "")
    )


def _final_state(run: Run) -> State[Any]:
    faults = {name: fault for name, fault in run.outcomes.items() if fault}
    failed = sorted(name for name, fault in faults.items() if fault.state != "waiting")
    message = f"{count(len(run.outcomes) - len(faults), 'campaign')} computed"
    if waiting := len(faults) - len(failed):
        message += f", {waiting:,} waiting"
    if not failed:
        return Completed(message=f"{message}.")
    names = ", ".join(failed[:10]) + (", and more" if len(failed) > 10 else "")
    return Failed(message=f"{message}; {len(failed):,} could not be processed: {names}.")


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
    return isinstance(state.data, BaseException) and is_passing(state.data)
