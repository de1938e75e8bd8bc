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

from emcflow.engine.child_process import end_descendants_on_exit
from emcflow.engine.service.status_reporter import StatusReporter
from emcflow.engine.service.supervisor import Supervisor
from emcflow.engine.service.watcher import Watcher
from emcflow.engine.store_lock import try_lock
from emcflow.engine.uploads import UploadTimes
from emcflow.flows import deployments
from emcflow.flows.deployment_runs import DeploymentRuns
from emcflow.flows.environment import CONSOLE_LEVEL, FLOW_NAME, keep_days, local_url
from emcflow.flows.events import announce_for_lab
from emcflow.flows.history import delete_old_runs
from emcflow.flows.server_address import (
    announcing,
    check_api,
    configured_api,
    is_open,
    prefect_home,
    set_api_password,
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
    """The lab's web page, whose port is already open."""

    @property
    def url(self) -> str:
        """The page's address, without a token."""

    @property
    def link(self) -> str:
        """The address for the user to open, with the token if there is one."""

    @property
    def has_accounts(self) -> bool:
        """Whether users sign in, so that other machines may use the page."""

    def run(self, store: Store, ask: Callable[[list[str]], None], stop: threading.Event) -> None:
        """Answer requests until `stop` is set. `ask` requests a run."""


@dataclass(frozen=True)
class Service:
    """The options of `emcflow serve`."""

    labs: Sequence[Lab]
    store: Path
    port: int
    cron: str
    timezone: str | None
    upload_times: UploadTimes
    poll_s: float | None
    notify: str | None
    watch_only: bool
    workers: int | None
    dask: str | None
    page: WebPage | None = None


def serve(service: Service, say: Say) -> None:
    """Run until Ctrl-C or SIGTERM, or until one of the service's threads fails."""
    schedule = _schedule(service.cron, service.timezone)
    keep_days()  # report an invalid setting now
    end_descendants_on_exit()  # otherwise a run could outlive the service and keep the lock
    reporter = StatusReporter(service.store.absolute(), service.notify, say)
    reporter.wait_for_store()
    store = Store.create(service.store)
    store.skips_unreadable = True
    mounts.remember(store.root, (), is_unattended=True)
    with ExitStack() as stack:
        stack.enter_context(_as_only_service(reporter, store))
        threads = _Threads(stack)
        threads.start(partial(reporter.write_heartbeats, store))
        threads.start(reporter.deliver)
        own = _connect(service, store, stack, say)
        reporter.emit = partial(announce_for_lab, store.root)
        runs = _deploy(service, store, schedule, threads, say)
        supervisor = Supervisor(store, runs, reporter.alerts, say, reporter.outbox.add)
        watcher = Watcher(
            service.labs,
            store,
            supervisor.request_run,
            reporter.alerts,
            settle_s=service.upload_times.settle_s,
            poll_s=service.poll_s,
            may_be_new=bool(service.page),
        )
        threads.start(partial(reporter.supervise, supervisor, store))
        threads.start(partial(watcher.run, on_tick=partial(reporter.note_activity, "The lab")))
        if own:
            threads.start(_keep_database_small)
        say(f"Report: {store.reports / 'index.html'}")
        if service.page:
            threads.start(partial(service.page.run, store, supervisor.request_run))
            say(f"The lab's page: {service.page.link}")
        locations = ", ".join(lab.location for lab in service.labs)
        say(f"{'Polling' if watcher.is_polling else 'Watching'} {locations}. Ctrl-C stops.")
        _wait_for_the_end(threads.running, own, say)


class _Threads:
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
def _as_only_service(reporter: StatusReporter, store: Store) -> Iterator[None]:
    """Be the store's only service, and report its end unless the process is killed."""
    if (lock := try_lock(store, ".serve.lock")) is None:
        raise EmcflowError(f"Another `emcflow serve` is running on {store.root}.")
    why = None
    try:
        store.share_own_files()
        reporter.start(store)
        yield
    except Exception as error:
        why = str(error)
        raise
    finally:
        wait([_in_background(partial(reporter.stop, store, why))], timeout=2 * _STOP_S)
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
        raise InputError("--watch-only needs a Prefect server", fix="set PREFECT_API_URL")
    say("Starting the Prefect server.")
    log = prefect_home() / f"emcflow-server-{service.port}.log"
    store.make_folder(store.reports)
    password, is_new = set_api_password() if page else (None, False)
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
    service: Service, store: Store, schedule: Schedule, threads: _Threads, say: Say
) -> DeploymentRuns:
    """Register the deployments and start their runner, unless a work pool has them."""
    client = threads.stack.enter_context(get_client(sync_client=True))
    name = deployments.choose_name(service.labs, store)
    deployments.remove_old_webhook(name)
    if service.watch_only:
        return DeploymentRuns(client, store)
    parameters = {
        "labs": [spell(lab) for lab in service.labs],
        "store": str(store.root),
        "workers": service.workers,
        "dask": service.dask,
        **asdict(service.upload_times),
    }
    runner = Runner(name=f"emcflow-{name}", query_seconds=1, limit=1)
    ids: dict[str, UUID] = {
        role: asyncio.run(runner.aadd_deployment(deployment))
        for role, deployment in deployments.deployments(name, parameters, schedule).items()
    }
    others = _children()  # the server is stopped later
    _reduce_logging()
    standby = Standby(client, ids["on-upload"]) if service.page else None
    if standby:
        threads.stack.callback(standby.close)
    runs = DeploymentRuns(client, store, ids.values(), lambda: _children() - others, standby)
    runs.close_lost_runs()
    threads.running.append(threads.stack.enter_context(_running(runner, others)))
    say(f"Nightly: {service.cron} ({schedule.timezone}). Study: {FLOW_NAME}/{name}-study.")
    return runs


def _children() -> set[psutil.Process]:
    return set(psutil.Process().children(recursive=True))


def _reduce_logging() -> None:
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
    """Drop tracebacks: the runner logs many if the server is down, which the service reports."""
    record.exc_info = None
    return True


def _keep_database_small(stop: threading.Event) -> None:
    while not stop.is_set():
        deleted = 0
        with suppress(httpx.HTTPError):
            deleted = delete_old_runs(max_runs=20)
        stop.wait(1 if deleted else 3600)


def _in_background(work: Callable[[], None]) -> Future[None]:
    """Run `work` on a daemon thread, so that a hanging server or share cannot prevent exit."""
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


def _wait_for_the_end(threads: list[Future[None]], own: OwnServer | None, say: Say) -> None:
    """Wait for a signal. If one thread fails, the service must end, so that it is restarted."""
    try:
        while not (ended := wait(threads, timeout=0.5, return_when="FIRST_COMPLETED").done):
            if own and not own.is_running:
                raise EmcflowError(f"The Prefect server has ended. Its log is {own.log}.")
    except KeyboardInterrupt:
        say("Stopping.")
        return
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)  # a second one must not interrupt the shutdown
    raise EmcflowError(f"The service has failed: {ended.pop().exception()!r}")
