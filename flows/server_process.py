"""A Prefect server of our own, in a child process. Only that process imports Prefect."""

import asyncio
import gc
import os
import socket
import sys
import threading
import traceback
from concurrent.futures import Future, wait
from contextlib import AsyncExitStack, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import psutil
from filelock import FileLock

from emcflow.engine.child_process import ChildProcess, answer
from emcflow.flows.environment import local_url, prefect_environment
from emcflow.flows.server_address import announced_api, configured_api, prefect_home, reports_route
from emcflow.schemas.errors import EmcflowError

_STOP_S = 8.0
_API = "prefect.server.api"
_USED_ROUTERS = "csrf_token admin flows flow_runs events logs artifacts task_runs"  # in that order
_UNUSED_MODULES = """automations block_capabilities block_documents block_schemas block_types
    collections concurrency_limits concurrency_limits_v2 deployments flow_run_states saved_searches
    task_run_states task_workers templates variables work_queues workers"""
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
    """Starts in the background, and ends with this process at the latest. Port 0 is any free one.

    With `reports` it is a lasting one: it has the scheduler and the UI, and serves that folder.
    Otherwise it is for one run, and gives way to a server that Prefect's settings name.
    """

    def __init__(self, port: int = 0, reports: Path | None = None, log: Path | None = None) -> None:
        self.log = log
        if log:
            _require_folder(log.parent)
        output = str(log or os.devnull)
        self._child = ChildProcess(environment=prefect_environment(), log=output)
        self._started = self._child.submit(_start, port, reports)

    def api(self) -> str:
        """The API's address, once it answers, however long a loaded machine takes."""
        return answer(self._started)[0]

    @property
    def is_needed(self) -> bool:
        """False if it has given way to another."""
        return answer(self._started)[1]

    @property
    def is_alive(self) -> bool:
        """Whether its process runs."""
        return psutil.pid_exists(self._child.pid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        if self._started.done() and not self._started.exception() and self.is_needed:
            wait([self._child.submit(_stop)], _STOP_S)  # so that it writes what it holds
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
    """In the child: the API's address, and whether it is this process that answers there."""
    gc.disable()  # starting makes only what lasts: collecting among it is wasted time
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise EmcflowError(f"Port {port}: {reason}. Choose another with --port.") from None
    # asyncio leaves Nagle's algorithm on for such a socket, which holds every answer for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    for name, value in (_DEFAULTS | _settings(port, lasting=bool(reports))).items():
        os.environ.setdefault(name, value)
    if not reports and (other := configured_api() or announced_api(prefect_home())):
        return other, False
    _require_folder(home := prefect_home())
    up: Future[None] = Future()
    threading.Thread(target=_serve, args=(listener, reports, up), daemon=True).start()
    if failure := up.exception():
        raise EmcflowError(
            f"The Prefect server did not start. Prefect keeps its database in {home} "
            f"(PREFECT_HOME), and said: {str(failure).splitlines()[0]}"
        )
    gc.freeze()
    gc.enable()
    return f"{local_url(port)}/api", True


def _settings(port: int, *, lasting: bool) -> dict[str, str]:
    url, flush_s = local_url(port), "1" if lasting else "0.2"  # a run waits for its last flush
    return {
        "PREFECT_UI_URL": url,
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,orphans",  # see also retention.py
        # By default, any web page that is open on this machine could use the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{url},http://localhost:{port}",
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(lasting),  # actions need all the routes
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(lasting),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(lasting),
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": flush_s,
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": flush_s,
    }


def _serve(listener: socket.socket, reports: Path | None, up: Future[None]) -> None:
    try:
        asyncio.new_event_loop().run_until_complete(_answer_requests(listener, reports, up))
    except BaseException as error:
        if up.done():
            traceback.print_exc()
            os._exit(1)
        up.set_exception(error)
    _stopped.set()


async def _answer_requests(listener: socket.socket, reports: Path | None, up: Future[None]) -> None:
    import uvicorn
    from prefect.context import refresh_global_settings_context
    from prefect.settings import get_current_settings

    # site-packages, where the UI would be unpacked, may be read-only.
    os.environ.setdefault("PREFECT_SERVER_UI_STATIC_DIRECTORY", str(prefect_home() / "ui"))
    refresh_global_settings_context()
    app = _app(lasting=bool(reports))
    if reports and not get_current_settings().server.api.auth_string:
        _show_reports(app, reports)
    config = uvicorn.Config(app, log_level="error", lifespan="off", timeout_graceful_shutdown=2)
    server = uvicorn.Server(config)
    async with AsyncExitStack() as stack:
        with FileLock(prefect_home() / "emcflow-start.lock"):  # one migration at a time
            await stack.enter_async_context(app.router.lifespan_context(app))
        serving = asyncio.create_task(server.serve([listener]))
        up.set_result(None)
        while not (_stopping.is_set() or serving.done()):
            await asyncio.sleep(0.05)
        server.should_exit = True
        await serving


def _app(*, lasting: bool) -> Any:
    """Prefect's. Routes take seconds to prepare, so one run's server has only those it needs."""
    if not lasting:
        try:
            return _app_with_few_routes()
        except Exception:  # it leans on Prefect's private parts, which any release may change
            _forget_api()
    from prefect.server.api.server import create_app

    return create_app(ephemeral=not lasting)


def _app_with_few_routes() -> Any:
    from fastapi import APIRouter

    api = import_module(_API)
    for name in _UNUSED_MODULES.split():
        stand_in = ModuleType(real := f"{_API}.{name}")
        vars(stand_in).update(router=APIRouter(), __getattr__=partial(_from_module, real))
        setattr(api, name, stand_in)
    server: Any = import_module(f"{_API}.server")
    used = tuple(getattr(api, name).router for name in _USED_ROUTERS.split())
    server.API_ROUTERS, listed = used, server.API_ROUTERS
    app = server.create_app(ephemeral=True)
    _add_on_demand(app.api_app, [each for each in listed if not any(each is u for u in used)])
    return app


def _add_on_demand(api_app: Any, left_out: list[Any]) -> None:
    """The first request that finds no route brings in all the others, and is tried again."""
    not_found = api_app.router.default

    async def add_the_rest(scope: Any, receive: Any, send: Any) -> None:
        api_app.router.default = not_found
        for name in _UNUSED_MODULES.split():
            with suppress(ModuleNotFoundError, AttributeError):
                left_out.append(_from_module(f"{_API}.{name}", "router"))
        for router in left_out:
            api_app.include_router(router)
        await api_app.router(scope, receive, send)

    api_app.router.default = add_the_rest


def _forget_api() -> None:
    """Have the next import of Prefect's routes find none of our changes."""
    for name in (*_UNUSED_MODULES.split(), "server"):
        with suppress(AttributeError, KeyError):
            delattr(sys.modules[_API], name)
    sys.modules.pop(f"{_API}.server", None)


def _from_module(module: str, name: str) -> Any:
    return getattr(import_module(module), name)


def _show_reports(app: Any, reports: Path) -> None:
    """A browser follows no link from the UI to a file, so the server shows the pages itself."""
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

        await pages(scope, receive, with_header)  # an old page must not vouch for a new result

    app.routes.insert(0, Mount(reports_route(reports.parent), never_cached))


def _stop() -> None:
    _stopping.set()
    _stopped.wait()
