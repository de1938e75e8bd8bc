"""A run's work inside a flow: tasks, events, artifacts and the flow's final state."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from prefect import get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed, Failed

from emcflow.engine.plan import Fault, Job
from emcflow.engine.run import Work
from emcflow.engine.scheduling import schedule
from emcflow.engine.workers import Workers
from emcflow.flows.campaign_tasks import MOST_CAMPAIGNS_BY_STEP, CampaignError, Order, campaign_task
from emcflow.flows.events import announce, leave_artifacts, outcome, summary
from emcflow.schemas.errors import Problem
from emcflow.schemas.wording import count

FLOW_NAME = "emcflow"

RunTask = Callable[[Job, bool], State[Any]]
"""Has a job processed as a task, by step or not, and gives its final state."""


def execute_here(work: Work, workers: Workers) -> State[Any]:
    """Do the work on this machine, and give the state that the flow run ends in."""

    def run_task(job: Job, by_step: bool) -> State[Any]:
        order = Order(job, work.store, workers, by_step=by_step)
        return campaign_task(job.inputs.kind)(job.campaign, order, return_state=True)

    # Twice the workers, so that one thread does Prefect's bookkeeping while another's job runs.
    by_step = len(work.jobs) <= MOST_CAMPAIGNS_BY_STEP
    return execute(work, run_task, workers.count * (1 if by_step or workers.count == 1 else 2))


def execute(work: Work, run_task: RunTask, at_once: int) -> State[Any]:
    """Do the work through `run_task`, and give the state that the flow run ends in."""
    by_step = len(work.jobs) <= MOST_CAMPAIGNS_BY_STEP
    for campaign in work.faults:
        _tell(work, campaign)
    schedule(work, lambda job: _fault(job, run_task(job, by_step)), at_once, partial(_finish, work))
    pointers = {name: p for name, p in work.store.pointers().items() if p.state != "removed"}
    leave_artifacts(work.store, pointers, work.outcomes.keys() | work.faults.keys())
    return _final_state(work)


def _fault(job: Job, state: State[Any]) -> Fault | None:
    if state.is_completed():
        return None
    error = state.result(raise_on_failure=False)
    if isinstance(error, CampaignError):
        return error.fault
    problem = Problem(f"its task ended as {state.name} ({error})", fix="run again")
    return Fault("error", (problem,), job.inputs.kind)


def _finish(work: Work, job: Job, fault: Fault | None) -> None:
    work.finish(job, fault)
    _tell(work, job.campaign)


def _tell(work: Work, campaign: str) -> None:
    pointer = work.store.pointer(campaign)
    announce(work.store, work.before[campaign], pointer)
    level = logging.INFO if pointer.state in ("current", "waiting") else logging.ERROR
    get_run_logger().log(level, "%s (%s): %s", campaign, outcome(pointer), summary(pointer))


def _final_state(work: Work) -> State[Any]:
    faults = {name: fault for name, fault in (work.outcomes | work.faults).items() if fault}
    failed = sorted(name for name, fault in faults.items() if fault.state != "waiting")
    computed = sum(fault is None for fault in work.outcomes.values())
    message = f"{count(computed, 'campaign')} computed"
    if waiting := len(faults) - len(failed):
        message += f", {waiting:,} waiting"
    if not failed:
        return Completed(message=f"{message}.")
    names = ", ".join(failed[:10]) + (", and more" if len(failed) > 10 else "")
    return Failed(message=f"{message}; {len(failed):,} could not be processed: {names}.")
