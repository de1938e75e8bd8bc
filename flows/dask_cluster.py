"""A run's campaigns on Dask workers, which read the lab and write the store themselves."""

import ipaddress
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast
from urllib.parse import urlsplit

import psutil
from distributed import Client, LocalCluster
from prefect_dask import DaskTaskRunner

from emcflow.flows.environment import privacy_settings
from emcflow.flows.server_address import configured_api
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.version import VERSION
from emcflow.storage.store import Store

LOCAL = "local"
_CONNECT_S = 20
_FIRST_WORKER_S = 120


@contextmanager
def dask_runner(address: str, local_workers: int, store: Store) -> Iterator[Any]:
    """Start a task runner on a Dask scheduler's workers, or on `local` ones."""
    with (
        _scheduler(address, local_workers) as scheduler,
        DaskTaskRunner(address=scheduler, client_kwargs={"timeout": _CONNECT_S}) as runner,
    ):
        _check_workers(_connect(runner, scheduler), store)
        yield runner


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


def _check_workers(client: Client, store: Store) -> None:
    """Refuse workers that could compute different results, or could not publish them."""
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise EmcflowError("The Dask scheduler has no workers. Start one.") from None

    def prepare(settings: dict[str, str], root: str) -> tuple[str | None, bool]:
        """Nested, so that Dask sends its code: it must run without Prefect and emcflow."""
        from importlib import import_module, util

        os.environ.update(settings)
        is_installed = util.find_spec("emcflow") is not None
        return import_module("emcflow").__version__ if is_installed else None, os.path.isdir(root)

    answers = client.run(prepare, privacy_settings(), str(store.root), on_error="ignore")
    for worker, (version, sees_store) in answers.items():
        if version != VERSION:
            has = f"emcflow {version}" if version else "no emcflow"
            raise EmcflowError(f"The Dask worker {worker} has {has}. Install {VERSION} there.")
        if not sees_store:
            raise EmcflowError(
                f"The Dask worker {worker} cannot see {store.root}. Mount the lab and the "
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
