"""A campaign, and each step that its kind declares, as Prefect tasks."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Completed, Failed

from emcflow.engine.plan import Fault, Job
from emcflow.engine.workers import Workers
from emcflow.storage.retries import RETRY_DELAYS_S, is_passing
from emcflow.storage.store import Store

if TYPE_CHECKING:
    from emcflow.engine.steps import RunStep

MOST_CAMPAIGNS_BY_STEP = 100
"""In a larger run a campaign is one task: recording each step would cost as much as doing it."""


class Order:
    """What a campaign's task is given. Prefect would search and copy anything plainer."""

    def __init__(self, job: Job, store: Store, workers: Workers | None, *, by_step: bool) -> None:
        self.job, self.store, self.workers, self.by_step = job, store, workers, by_step


@cache
def campaign_task(kind: str) -> Task[[str, Order], State[Any]]:
    """The task that processes a campaign of this kind. Its state's data is the fault, if any."""

    @task(name=kind, task_run_name="{campaign}", cache_policy=NO_CACHE, persist_result=False)
    def process_campaign(campaign: str, order: Order) -> State[Any]:
        Store.open(order.store.root)  # a worker on another machine may not see it
        run_step = _as_tasks(campaign) if order.by_step else None
        fault = (order.workers or Workers(1)).process(order.job, order.store, run_step)
        if fault is None:
            return Completed()
        return Failed(message="\n".join(map(str, fault.problems)), data=CampaignError(fault))

    return process_campaign


class CampaignError(Exception):
    """A campaign's fault, in the form that a failed task carries."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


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
