"""`emcflow serve`: the server, the deployments' runner, the watcher and the supervisor."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import httpx
import psutil
from prefect.client.orchestration import get_client
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from tzlocal import get_localzone_name

from emcflow.engine.child_process import take_descendants_along
from emcflow.engine.service.attendant import Attendant
from emcflow.engine.service.supervisor import Supervisor
from emcflow.engine.service.watcher import Watcher
from emcflow.engine.store_lock import try_lock
from emcflow.engine.uploads import Patience
from emcflow.flows import deployments
from emcflow.flows.deployment_runs import DeploymentRuns
from emcflow.flows.environment import CONSOLE_LEVEL, FLOW_NAME, keep_days, local_url
from emcflow.flows.events import announce_for_lab
from emcflow.flows.retention import forget_old_runs
from emcflow.flows.server_address import (
    announcing,
    check_api,
    configured_api,
    is_open,
    lock_api,
    prefect_home,
    use_api,
)
from emcflow.flows.server_process import OwnServer
from emcflow.flows.standby import Standby
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.storage import mounts
from emcflow.storage.atomic import write_private
from emcflow.storage.lab_address import spell
from emcflow.storage.labs import Lab
from emcflow.storage.store import Store

_STOP_S = 10.0
Say = Callable[[str], None]


class WebPage(Protocol):
    """The lab's web page, which listens already."""

    @property
    def url(self) -> str:
        """Its address, with no token."""

    @property
    def link(self) -> str:
        """What to open."""

    @property
    def has_accounts(self) -> bool:
        """Whether it serves a whole lab."""

    def run(self, store: Store, ask: Callable[[list[str]], None], stop: threading.Event) -> None:
        """Answer requests until `stop` is set. `ask` has the lab read again."""


@dataclass(frozen=True)
class Service:
    """What `emcflow serve` was asked for."""

    labs: Sequence[Lab]
    store: Path
    port: int
    cron: str
    timezone: str | None
    patience: Patience
    poll_s: float | None
    notify: str | None
    watch_only: bool
    workers: int | None
    dask: str | None
    page: WebPage | None = None


def serve(service: Service, say: Say) -> None:
    """Run until Ctrl-C or SIGTERM, or until one of the parts breaks."""
    schedule = _schedule(service.cron, service.timezone)
    keep_days()  # a mistake in it is told now
    take_descendants_along()  # or a run that has lost its server would keep the store's lock
    attendant = Attendant(service.store.absolute(), service.notify, say)
    attendant.wait_for_store()
    store = Store.create(service.store)
    store.skips_unreadable = True
    mounts.remember(store.root, (), is_unattended=True)
    with ExitStack() as stack:
        stack.enter_context(_attending(attendant, store))
        parts = _Parts(stack)
        parts.start(partial(attendant.beat, store))
        parts.start(attendant.deliver)
        own = _connect(service, store, stack, say)
        attendant.emit = partial(announce_for_lab, store.root)
        runs = _deploy(service, store, schedule, parts, say)
        supervisor = Supervisor(store, runs, attendant.troubles, say, attendant.outbox.add)
        watcher = Watcher(
            service.labs,
            store,
            supervisor.ask,
            attendant.troubles,
            settle_s=service.patience.settle_s,
            poll_s=service.poll_s,
            may_be_new=bool(service.page),
        )
        parts.start(partial(attendant.supervise, supervisor, store))
        parts.start(partial(watcher.run, alive=partial(attendant.alive, "The lab")))
        if own:
            parts.start(_keep_database_small)
        say(f"Report: {store.reports / 'index.html'}")
        if service.page:
            parts.start(partial(service.page.run, store, supervisor.ask))
            say(f"The lab's page: {service.page.link}")
        locations = ", ".join(lab.location for lab in service.labs)
        say(f"{'Polling' if watcher.is_polling else 'Watching'} {locations}. Ctrl-C stops.")
        _wait_for_the_end(parts.running, own, say)


class _Parts:
    """The service's threads. They are stopped in the reverse order of their start."""

    def __init__(self, stack: ExitStack) -> None:
        self.stack = stack
        self.running: list[Future[None]] = []

    def start(self, work: Callable[[threading.Event], None]) -> None:
        stop = threading.Event()
        self.running.append(_in_background(partial(work, stop)))
        self.stack.callback(wait, self.running[-1:], timeout=_STOP_S)
        self.stack.callback(stop.set)


def _schedule(cron: str, timezone: str | None) -> Schedule:
    try:
        timezone = ZoneInfo(timezone or get_localzone_name() or "UTC").key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        fix = "give --timezone a name such as Europe/Berlin"
        raise InputError(f'"{timezone or "local"}" is not a known time zone', fix=fix) from None
    try:
        CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        fix = 'give minute, hour, day, month and weekday, such as --cron "0 2 * * *"'
        raise InputError(f'"{cron}" is not a cron schedule', fix=fix) from None
    return Cron(cron, timezone=timezone)


@contextmanager
def _attending(attendant: Attendant, store: Store) -> Iterator[None]:
    """As the store's only service. However it ends, short of a kill, the lab is told."""
    if (lock := try_lock(store, ".serve.lock")) is None:
        raise EmcflowError(f"Another `emcflow serve` is running on {store.root}.")
    why = None
    try:
        store.share_own_files()
        attendant.take_over(store)
        yield
    except Exception as error:
        why = str(error)
        raise
    finally:
        wait([_in_background(partial(attendant.sign_off, store, why))], timeout=2 * _STOP_S)
        lock.release()


def _connect(service: Service, store: Store, stack: ExitStack, say: Say) -> OwnServer | None:
    page = service.page
    if api := configured_api():
        check_api("Start it, or unset PREFECT_API_URL.")
        say("Using the Prefect server that PREFECT_API_URL names.")
        if page and is_open(api):
            risk = (
                "That Prefect server asks for no password, so whoever reaches it can run code here"
            )
            fix = "start it with PREFECT_SERVER_API_AUTH_STRING, or unset PREFECT_API_URL"
            if page.has_accounts:
                raise InputError(risk, fix=fix)
            say(f"{risk}: {fix}.")
        return None
    if service.watch_only:
        raise InputError("--watch-only needs a server to tell", fix="set PREFECT_API_URL")
    say("Starting the Prefect server.")
    log = prefect_home() / f"emcflow-server-{service.port}.log"
    store.make_folder(store.reports)
    password, is_new = lock_api() if page else (None, False)
    own = stack.enter_context(OwnServer(service.port, store.reports, log))
    use_api(url := own.api())
    port = urlsplit(url).port or 0
    check_api("See its log.")
    url_of_page = page.url if page else None
    stack.enter_context(announcing(store.root, port, store.write, page=url_of_page))
    stack.enter_context(announcing(prefect_home(), port, write_private, password=password))
    say(f"Prefect UI: {local_url(port)}" + f" (password: {password})" * is_new)
    return own


def _deploy(
    service: Service, store: Store, schedule: Schedule, parts: _Parts, say: Say
) -> DeploymentRuns:
    """Register the deployments and start their runner, unless a work pool has them."""
    client = parts.stack.enter_context(get_client(sync_client=True))
    name = deployments.choose_name(service.labs, store)
    deployments.remove_old_webhook(name)
    if service.watch_only:
        return DeploymentRuns(client, store)
    parameters = {
        "labs": [spell(lab) for lab in service.labs],
        "store": str(store.root),
        "workers": service.workers,
        "dask": service.dask,
        **asdict(service.patience),
    }
    runner = Runner(name=f"emcflow-{name}", query_seconds=1, limit=1)
    ids: dict[str, UUID] = {
        role: asyncio.run(runner.aadd_deployment(deployment))
        for role, deployment in deployments.deployments(name, parameters, schedule).items()
    }
    others = _children()  # the server is stopped later
    _quieten()
    standby = Standby(client, ids["on-upload"]) if service.page else None
    if standby:
        parts.stack.callback(standby.close)
    runs = DeploymentRuns(client, store, ids.values(), lambda: _children() - others, standby)
    runs.close_lost_runs()
    parts.running.append(parts.stack.enter_context(_running(runner, others)))
    say(f"Nightly: {service.cron} ({schedule.timezone}). Study: {FLOW_NAME}/{name}-study.")
    return runs


def _children() -> set[psutil.Process]:
    return set(psutil.Process().children(recursive=True))


def _quieten() -> None:
    if not os.environ.get("EMCFLOW_DEBUG"):
        os.environ[CONSOLE_LEVEL] = "CRITICAL"  # a run prints one line; its log is in the UI
        for handler in logging.getLogger().handlers:
            handler.addFilter(_without_traceback)


@contextmanager
def _running(runner: Runner, others: set[psutil.Process]) -> Iterator[Future[None]]:
    running = _in_background(lambda: asyncio.run(runner.start()))
    try:
        yield running
    finally:
        while not (runner.started or running.done()):
            wait([running], timeout=0.1)
        if not running.done():
            runner.execute_in_background(runner.astop)
            wait([running], timeout=_STOP_S)
        for process in _children() - others:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _without_traceback(record: logging.LogRecord) -> bool:
    """A runner that loses its server logs pages of them, and the service says it in one line."""
    record.exc_info = None
    return True


def _keep_database_small(stop: threading.Event) -> None:
    while not stop.is_set():
        deleted = 0
        with suppress(httpx.HTTPError):
            deleted = forget_old_runs(most=20)
        stop.wait(1 if deleted else 3600)


def _in_background(work: Callable[[], None]) -> Future[None]:
    """On a thread that a dead server or share can hold up without keeping the process alive."""
    ended: Future[None] = Future()

    def run() -> None:
        try:
            work()
        except BaseException as error:
            ended.set_exception(error)
        else:
            ended.set_result(None)

    threading.Thread(target=run, daemon=True).start()
    return ended


def _wait_for_the_end(parts: list[Future[None]], own: OwnServer | None, say: Say) -> None:
    """Wait for a signal. A service that is half dead must end, so that it is started again."""
    try:
        while not (ended := wait(parts, timeout=0.5, return_when="FIRST_COMPLETED").done):
            if own and not own.is_alive:
                raise EmcflowError(f"The Prefect server has ended. Its log is {own.log}.")
    except KeyboardInterrupt:
        say("Stopping.")
        return
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)  # a second one must not cut the stopping short
    raise EmcflowError(f"The service broke off: {ended.pop().exception()!r}")
