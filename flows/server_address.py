"""How `emcflow run` finds the server of a running `emcflow serve`: by a note in the store."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emcflow.flows.environment import local_url

_NAME = ".emcflow-serve.json"


@contextmanager
def announcing(folder: Path, port: int) -> Iterator[None]:
    """Leave the note in `folder` for the length of the block."""
    path, note = folder / _NAME, {"host": socket.gethostname(), "pid": os.getpid(), "port": port}
    path.write_text(json.dumps(note), encoding="utf-8")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def announced_api(folder: Path) -> str | None:
    """The API that a note names, unless its writer is dead or on another machine."""
    try:
        note = json.loads((folder / _NAME).read_bytes())
        host, pid, port = note["host"], int(note["pid"]), int(note["port"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    import psutil

    if host != socket.gethostname() or not psutil.pid_exists(pid):
        return None
    try:
        socket.create_connection(("127.0.0.1", port), timeout=2).close()
    except (OSError, OverflowError):
        return None
    return f"{local_url(port)}/api"
