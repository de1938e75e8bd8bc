"""A Prefect server of our own, in a child process. Only that process imports Prefect."""

import asyncio
import gc
import os
import socket
import threading
import traceback
from concurrent.futures import Future, wait
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil
from filelock import FileLock

from emcflow.engine.child_process import ChildProcess, wait_for_result
from emcflow.flows.environment import local_url, prefect_environment
from emcflow.flows.server_address import announced_api, configured_api, prefect_home, reports_route
from emcflow.schemas.errors import EmcflowError

_STOP_S = 8.0
_DEFAULTS = {
    # Prefect writes task history one event at a time unless told otherwise.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    # Several servers may share one SQLite file, on a machine that is busy computing.
    "PREFECT_SERVER_DATABASE_TIMEOUT": "120",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "120",
    "PREFECT_SERVER_UI_API_URL": "/api",
}

_stopping, _stopped = threading.Event(), threading.Event()


class OwnServer:
    """A server that starts in the background, and ends with this process at the latest.

    Port 0 means any free port. With `reports` the server is permanent: it has the scheduler and the
    UI, and serves that folder. Otherwise it is for one run, and does not start if Prefect's
    settings name another server.
    """

    def __init__(self, port: int = 0, reports: Path | None = None, log: Path | None = None) -> None:
        self.log = log
        if log:
            _require_folder(log.parent)
        output = str(log or os.devnull)
        self._child = ChildProcess(environment=prefect_environment(), log=output)
        self._started = self._child.submit(_start, port, reports)

    def api(self) -> str:
        """Wait until the server answers, and return the API's address. There is no timeout."""
        return wait_for_result(self._started)[0]

    @property
    def is_needed(self) -> bool:
        """False if the server has not started because another one is used."""
        return wait_for_result(self._started)[1]

    @property
    def is_running(self) -> bool:
        """Whether the server's process is running."""
        return psutil.pid_exists(self._child.pid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        if self._started.done() and not self._started.exception() and self.is_needed:
            wait([self._child.submit(_stop)], _STOP_S)  # so that it writes its buffered history
        self._child.close()


def _require_folder(home: Path) -> None:
    with suppress(OSError):
        home.mkdir(parents=True, exist_ok=True)
    if not (home.is_dir() and os.access(home, os.W_OK)):
        raise EmcflowError(
            f"Prefect cannot keep its database in {home}. Set PREFECT_HOME to a folder that can "
            "be written."
        )


def _start(port: int, reports: Path | None) -> tuple[str, bool]:
    """In the child: return the API's address, and whether this process serves it."""
    gc.disable()  # starting creates almost no garbage, so looking for it only costs time
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise EmcflowError(f"Port {port}: {reason}. Choose another with --port.") from None
    # asyncio leaves Nagle's algorithm on for such a socket, which delays every response by 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    for name, value in (_DEFAULTS | _settings(port, is_permanent=bool(reports))).items():
        os.environ.setdefault(name, value)
    if not reports and (other := configured_api() or announced_api(prefect_home())):
        return other, False
    _require_folder(home := prefect_home())
    started: Future[None] = Future()
    threading.Thread(target=_serve, args=(listener, reports, started), daemon=True).start()
    if failure := started.exception():
        raise EmcflowError(
            f"The Prefect server did not start. Prefect keeps its database in {home} "
            f"(PREFECT_HOME), and said: {str(failure).splitlines()[0]}"
        )
    gc.freeze()
    gc.enable()
    return f"{local_url(port)}/api", True


def _settings(port: int, *, is_permanent: bool) -> dict[str, str]:
    url, flush_s = local_url(port), "1" if is_permanent else "0.2"  # a run waits for its last flush
    return {
        "PREFECT_UI_URL": url,
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,orphans",  # see also history.py
        # By default, any web page that is open on this machine could use the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{url},http://localhost:{port}",
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(is_permanent),
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(is_permanent),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(is_permanent),
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": flush_s,
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": flush_s,
    }


def _serve(listener: socket.socket, reports: Path | None, started: Future[None]) -> None:
    try:
        asyncio.new_event_loop().run_until_complete(_handle_requests(listener, reports, started))
    except BaseException as error:
        if started.done():
            traceback.print_exc()
            os._exit(1)
        started.set_exception(error)
    _stopped.set()


async def _handle_requests(
    listener: socket.socket, reports: Path | None, started: Future[None]
) -> None:
    import uvicorn
    from prefect.context import refresh_global_settings_context
    from prefect.settings import get_current_settings

    # site-packages, where the UI would be unpacked, may be read-only.
    os.environ.setdefault("PREFECT_SERVER_UI_STATIC_DIRECTORY", str(prefect_home() / "ui"))
    refresh_global_settings_context()
    from prefect.server.api.server import create_app  # it reads the settings when it is imported

    app = create_app(ephemeral=not reports)
    if reports and not get_current_settings().server.api.auth_string:
        _show_reports(app, reports)
    config = uvicorn.Config(app, log_level="error", lifespan="off", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    async with AsyncExitStack() as stack:
        with FileLock(prefect_home() / "emcflow-start.lock"):  # one migration at a time
            await stack.enter_async_context(app.router.lifespan_context(app))
        serving = asyncio.create_task(server.serve([listener]))
        started.set_result(None)
        while not (_stopping.is_set() or serving.done()):
            await asyncio.sleep(0.05)
        server.should_exit = True
        await serving


def _show_reports(app: Any, reports: Path) -> None:
    """Serve the reports, because a browser does not follow a link from the UI to a file."""
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.routing import Mount
    from starlette.staticfiles import StaticFiles

    pages = TrustedHostMiddleware(
        StaticFiles(directory=reports, check_dir=False), ["127.0.0.1", "localhost"]
    )

    async def never_cached(scope: Any, receive: Any, send: Any) -> None:
        async def with_header(message: Any) -> None:
            message.setdefault("headers", []).append((b"cache-control", b"no-cache"))
            await send(message)

        await pages(scope, receive, with_header)  # a cached page could show an outdated verdict

    app.routes.insert(0, Mount(reports_route(reports.parent), never_cached))


def _stop() -> None:
    _stopping.set()
    _stopped.wait()
