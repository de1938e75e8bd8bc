"""The child process that is the Prefect server."""

import asyncio
import gc
import os
import socket
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from emcflow.engine.child_process import Parent
from emcflow.flows.environment import local_url
from emcflow.schemas.errors import EmcflowError

if TYPE_CHECKING:
    import uvicorn

_DEFAULTS = {
    # Prefect writes task history one event at a time unless told otherwise.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    # Several servers may share one SQLite file, on a machine that is busy computing.
    "PREFECT_SERVER_DATABASE_TIMEOUT": "120",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "120",
}


def run(parent: Parent) -> None:
    """Answer with the port once the server is up, and stop at the parent's next message."""
    home, port, lasting = parent.receive()
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise EmcflowError(f"Port {port}: {reason}. Choose another with --port.") from None
    # asyncio leaves Nagle's algorithm on for such a socket, which holds every answer for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    for name, value in (_DEFAULTS | _settings(home, port, lasting=lasting)).items():
        os.environ.setdefault(name, value)
    gc.disable()  # starting makes only what lasts: collecting among it is wasted time
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not lasting, final=True)
    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    asyncio.run(_serve(uvicorn.Server(config), listener, home, parent))


def _settings(home: Path, port: int, *, lasting: bool) -> dict[str, str]:
    url = local_url(port)
    return {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_UI_URL": url,
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # site-packages may be read-only
        # By default, any web page that is open on this machine could use the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{url},http://localhost:{port}",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(lasting),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(lasting),
    }


async def _serve(
    server: "uvicorn.Server", listener: socket.socket, home: Path, parent: Parent
) -> None:
    with FileLock(home / "emcflow-start.lock"):  # two servers must not migrate the database at once
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started:
            if serving.done():
                raise RuntimeError("the server ended as it started")
            await asyncio.sleep(0.05)
    gc.freeze()
    gc.enable()
    parent.send(listener.getsockname()[1])

    def stop_when_told() -> None:
        parent.receive()
        server.should_exit = True

    threading.Thread(target=stop_when_told, daemon=True).start()
    await serving
    os._exit(0)  # all is written; Prefect's leftover tasks can keep the loop from closing
