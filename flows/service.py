"""`emcflow serve`: the server, a runner for the three deployments, and the watcher."""

import asyncio
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from urllib.parse import urlsplit
from uuid import UUID
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import psutil
from filelock import FileLock, Timeout
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from tzlocal import get_localzone_name

from emcflow.engine.uploads import Patience
from emcflow.engine.watcher import Watcher
from emcflow.flows import deployments
from emcflow.flows.environment import CONSOLE_LEVEL, FLOW_NAME, local_url
from emcflow.flows.server_address import (
    announcing,
    check_api,
    configured_api,
    prefect_home,
    use_api,
)
from emcflow.flows.server_process import OwnServer
from emcflow.flows.upload_trigger import UploadTrigger, close_lost_runs
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.storage.lab_address import spell
from emcflow.storage.labs import Lab
from emcflow.storage.store import Store

_STOP_S = 10.0
Say = Callable[[str], None]


@dataclass(frozen=True)
class Service:
    """What `emcflow serve` was asked for."""

    labs: Sequence[Lab]
    store: Store
    port: int
    cron: str
    timezone: str | None
    patience: Patience
    poll_s: float | None
    notify: str | None
    watch_only: bool
    workers: int | None
    dask: str | None


def serve(service: Service, say: Say) -> None:
    """Run until Ctrl-C or SIGTERM, or until one of the parts breaks."""
    schedule, stop = _schedule(service.cron, service.timezone), threading.Event()
    with ExitStack() as stack:
        stack.enter_context(_only_one(service.store))
        own = _connect(service, stack, say)
        name = deployments.choose_name(service.labs, service.store)
        deployments.set_notification(name, service.store, service.notify)
        parts, on_upload = [], None
        if not service.watch_only:
            runner = Runner(name=f"emcflow-{name}", query_seconds=1, limit=1)
            on_upload = _deploy(runner, name, service, schedule)
            parts.append(stack.enter_context(_running(runner)))
            say(f"Nightly: {service.cron} ({schedule.timezone}). Study: {FLOW_NAME}/{name}-study.")
        watcher = Watcher(
            service.labs,
            service.store,
            UploadTrigger(service.store, on_upload, stop).ask,
            say,
            settle_s=service.patience.settle_s,
            poll_s=service.poll_s,
        )
        parts.append(_in_background(lambda: watcher.run(stop)))
        stack.callback(wait, parts[-1:], timeout=_STOP_S)
        stack.callback(stop.set)
        say(f"Report: {service.store.reports / 'index.html'}")
        locations = ", ".join(lab.location for lab in service.labs)
        say(f"{'Polling' if watcher.is_polling else 'Watching'} {locations}. Ctrl-C stops.")
        _supervise(parts, own, say)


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
def _only_one(store: Store) -> Iterator[None]:
    try:
        held = FileLock(store.root / ".serve.lock").acquire(timeout=0)
    except Timeout:
        raise EmcflowError(f"Another `emcflow serve` is running on {store.root}.") from None
    with held:
        yield


def _connect(service: Service, stack: ExitStack, say: Say) -> OwnServer | None:
    if configured_api():
        check_api("Start it, or unset PREFECT_API_URL.")
        say("Using the Prefect server that PREFECT_API_URL names.")
        return None
    if service.watch_only:
        raise InputError("--watch-only needs a server to tell", fix="set PREFECT_API_URL")
    say("Starting the Prefect server.")
    log = prefect_home() / f"emcflow-server-{service.port}.log"
    own = stack.enter_context(OwnServer(service.port, service.store.reports, log))
    use_api(url := own.api())
    port = urlsplit(url).port or 0
    check_api("See its log.")
    for folder in (service.store.root, prefect_home()):
        stack.enter_context(announcing(folder, port))
    say(f"Prefect UI: {local_url(port)}")
    return own


def _deploy(runner: Runner, name: str, service: Service, schedule: Schedule) -> UUID:
    """Register the deployments, and give the id of the one that uploads start."""
    parameters = {
        "labs": [spell(lab) for lab in service.labs],
        "store": str(service.store.root),
        "workers": service.workers,
        "dask": service.dask,
        **asdict(service.patience),
    }
    ids = {
        role: asyncio.run(runner.aadd_deployment(deployment))
        for role, deployment in deployments.deployments(name, parameters, schedule).items()
    }
    close_lost_runs(list(ids.values()))
    return ids["on-upload"]


@contextmanager
def _running(runner: Runner) -> Iterator[Future[None]]:
    if not os.environ.get("EMCFLOW_DEBUG"):
        os.environ[CONSOLE_LEVEL] = "CRITICAL"  # a run prints one line; its log is in the UI
    others = set(psutil.Process().children(recursive=True))  # the server is stopped later
    running = _in_background(lambda: asyncio.run(runner.start()))
    try:
        yield running
    finally:
        while not (runner.started or running.done()):
            wait([running], timeout=0.1)
        if not running.done():
            runner.execute_in_background(runner.astop)
            wait([running], timeout=_STOP_S)
        for process in set(psutil.Process().children(recursive=True)) - others:
            with suppress(psutil.NoSuchProcess):
                process.kill()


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


def _supervise(parts: list[Future[None]], own: OwnServer | None, say: Say) -> None:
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
