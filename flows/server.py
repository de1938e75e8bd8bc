"""Finding a Prefect server to use, or starting one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

import httpx
import psutil
from prefect.context import refresh_global_settings_context
from prefect.settings import get_current_settings

from emcflow.engine.child_process import Child, ChildDiedError
from emcflow.flows.environment import local_url
from emcflow.schemas.errors import EmcflowError

_STOP_S = 8.0


class OwnServer:
    """A server that starts in the background, and ends with this process at the latest.

    A `lasting` one has the UI and the scheduler. Port 0 is any free one.
    """

    def __init__(self, port: int = 0, *, lasting: bool = False, log: IO[bytes]) -> None:
        self._log = log
        self._child = Child("emcflow.flows.server_process:run", log=log)
        self._child.send((prefect_home(), port, lasting))
        self.port: int | None = None

    @property
    def is_alive(self) -> bool:
        """Whether its process runs."""
        return self._child.is_alive

    @property
    def process_ids(self) -> set[int]:
        """Its processes: on Windows, a virtual environment's Python is a launcher and a child."""
        try:
            children = psutil.Process(self._child.pid).children(recursive=True)
        except psutil.NoSuchProcess:
            return set()
        return {self._child.pid, *(child.pid for child in children)}

    def connect(self) -> int:
        """Wait until it answers, however long a loaded machine takes, and make Prefect use it."""
        try:
            self.port = port = int(self._child.receive())
        except (ChildDiedError, RuntimeError, OSError) as error:
            said = self.last_words() or f" {str(error).splitlines()[-1]}"
            raise EmcflowError(f"The Prefect server did not start.{said}") from None
        use_api(f"{local_url(port)}/api")
        return port

    def last_words(self) -> str:
        """The end of its log, for an error message."""
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
        lines = self._log.read().decode(errors="replace").strip().splitlines()[-4:]
        if not lines:
            return ""
        heading = f"\nPrefect keeps its database in {prefect_home()} (PREFECT_HOME), and said:"
        return "\n  ".join([heading, *lines])

    def stop(self) -> None:
        """Let it write what it holds, and end it."""
        if self.port:
            self._child.send("stop")
            self._child.wait(_STOP_S)
        self._child.close()


@contextmanager
def own_server(port: int = 0, *, lasting: bool = False) -> Iterator[OwnServer]:
    """A server for the length of the block. A lasting one logs to a file in Prefect's folder."""
    with suppress(OSError):
        prefect_home().mkdir(parents=True, exist_ok=True)
    if not (prefect_home().is_dir() and os.access(prefect_home(), os.W_OK)):
        raise EmcflowError(
            f"Prefect cannot keep its database in {prefect_home()}. Set PREFECT_HOME to a folder "
            "that can be written."
        )
    path = prefect_home() / f"emcflow-server-{port}.log"
    with path.open("w+b") if lasting else tempfile.TemporaryFile() as log:
        server = OwnServer(port, lasting=lasting, log=log)
        try:
            yield server
        finally:
            server.stop()


def prefect_home() -> Path:
    """Where Prefect keeps its database."""
    return get_current_settings().home


def configured_api() -> str | None:
    """The API that the user has set, in the environment or in a Prefect profile."""
    return get_current_settings().api.url or None


def use_api(url: str) -> None:
    """Make this process, and those that it starts, use this API."""
    os.environ["PREFECT_API_URL"] = url
    refresh_global_settings_context()


def check_api(advice: str) -> None:
    """Refuse, in plain words, a server that does not answer or does not let us in."""
    from prefect.client.orchestration import get_client

    parts = urlsplit(configured_api() or "")
    shown = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        fix = "Set PREFECT_API_AUTH_STRING." if status in (401, 403) else "Does it end in /api?"
        raise EmcflowError(f"The Prefect server at {shown} answers {status}. {fix}") from None
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise EmcflowError(f"No Prefect server answers at {shown} ({error}). {advice}") from None
