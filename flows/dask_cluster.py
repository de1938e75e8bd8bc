"""A run's campaigns on Dask workers, which read the lab and write the store themselves."""

import asyncio
import ipaddress
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, cast
from urllib.parse import urlsplit

import psutil
from distributed import Client, KilledWorker, LocalCluster
from prefect.client.schemas.objects import State
from prefect.states import Crashed
from prefect_dask import DaskTaskRunner

from emcflow.engine.plan import Job
from emcflow.engine.run import Work
from emcflow.engine.workers import count_workers
from emcflow.flows.campaign_tasks import Order, campaign_task
from emcflow.flows.environment import private_settings
from emcflow.flows.events import send_the_rest
from emcflow.flows.executing import execute
from emcflow.flows.server import configured_api
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.version import VERSION
from emcflow.storage.store import Store

LOCAL = "local"
_CONNECT_S = 20
_FIRST_WORKER_S = 120


def execute_on_dask(work: Work, address: str, workers: int | None) -> State[Any]:
    """Do the work on a scheduler's workers, or on `local` ones. Call it inside a flow."""
    work.progress.say("Connecting to Dask")
    with (
        _scheduler(address, workers or max(2, count_workers(work.jobs))) as scheduler,
        DaskTaskRunner(address=scheduler, client_kwargs={"timeout": _CONNECT_S}) as runner,
    ):
        client = _connect(runner, scheduler)
        _check_workers(client, work)
        try:
            # More than there are threads, so that workers which join later get some too.
            at_once = max(16, 2 * sum(client.nthreads().values()))  # type: ignore[no-untyped-call]
            return execute(work, partial(_run_task, runner, work.store), at_once)
        finally:
            with suppress(OSError):
                client.run(_send_the_rest, on_error="ignore")


def _run_task(runner: DaskTaskRunner, store: Store, job: Job, by_step: bool) -> State[Any]:
    parameters = {"campaign": job.campaign, "order": Order(job, store, None, by_step=by_step)}
    future = runner.submit(campaign_task(job.inputs.kind), parameters)
    try:
        state: State[Any] = future.wrapped_future.result()
    except KilledWorker as error:  # it has been the death of several workers
        return Crashed(data=error)
    return state


async def _send_the_rest() -> None:
    await asyncio.to_thread(send_the_rest)


@contextmanager
def _scheduler(address: str, workers: int) -> Iterator[str]:
    if address != LOCAL:
        yield address
        return
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **options) as cluster:  # type: ignore[no-untyped-call]
        yield cluster.scheduler_address


def _connect(runner: DaskTaskRunner, address: str) -> Client:
    try:
        return cast(Client, runner.client)
    except (OSError, ValueError):
        raise EmcflowError(
            f"No Dask scheduler answers at {address}. Give its address, such as "
            "tcp://127.0.0.1:8786, or `local`."
        ) from None


def _check_workers(client: Client, work: Work) -> None:
    """Refuse workers that would give other numbers, or could not publish them."""
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise EmcflowError("The Dask scheduler has no workers. Start one.") from None

    def prepare(settings: dict[str, str], store: str) -> tuple[str | None, bool]:
        """Sent as code, so that it runs before the worker imports Prefect, or without emcflow."""
        from importlib import import_module, util

        os.environ.update(settings)
        is_installed = util.find_spec("emcflow") is not None
        return import_module("emcflow").__version__ if is_installed else None, os.path.isdir(store)

    answers = client.run(prepare, private_settings(), str(work.store.root), on_error="ignore")
    for worker, (version, sees_store) in answers.items():
        if version != VERSION:
            has = f"emcflow {version}" if version else "no emcflow"
            raise EmcflowError(f"The Dask worker {worker} has {has}. Install {VERSION} there.")
        if not sees_store:
            raise EmcflowError(
                f"The Dask worker {worker} cannot see {work.store.root}. Mount the lab and the "
                "store at the same paths on every worker."
            )
    hosts = {urlsplit(worker).hostname for worker in answers}
    if _is_loopback(urlsplit(configured_api() or "").hostname) and not hosts <= _own_addresses():
        raise EmcflowError(
            "The Dask workers are on other machines, and cannot reach a Prefect server on "
            "127.0.0.1. Set PREFECT_API_URL to one that they can."
        )


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _own_addresses() -> set[str]:
    addresses = {entry.address for card in psutil.net_if_addrs().values() for entry in card}
    return addresses | {"localhost", socket.gethostname().lower()}
