"""Which Prefect server to use: one that is configured, or that of a running `emcflow serve`.

`serve` leaves a note with its port in the store and in Prefect's folder. Importing this module
does not import Prefect.
"""

import hashlib
import json
import os
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from emcflow.flows.environment import local_url
from emcflow.schemas.errors import EmcflowError

_NAME = ".emcflow-serve.json"
_CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"


@contextmanager
def announcing(
    folder: Path, port: int, write: Callable[[Path, bytes], None], **more: str | None
) -> Iterator[None]:
    """Keep a note with the server's port in `folder` until the block ends.

    If the server has a password, the note in the store has `page`, the web page's address, and
    the note in Prefect's folder has `password`.
    """
    path, note = folder / _NAME, {"host": socket.gethostname(), "pid": os.getpid(), "port": port}
    with suppress(OSError):  # without it, a run by hand starts a server of its own
        write(path, json.dumps(note | more).encode())
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


def known_api(store_root: Path) -> str | None:
    """Find a server without importing Prefect. One in a Prefect profile overrides it later."""
    usual_home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    return (
        os.environ.get("PREFECT_API_URL") or announced_api(store_root) or announced_api(usual_home)
    )


def report_url(store_root: Path) -> str | None:
    """Return the URL of the store's reports, if `emcflow serve` is running on it."""
    if page := _note(store_root).get("page"):
        return f"{page}/reports"
    api = announced_api(store_root)
    return api and api.removesuffix("/api") + reports_route(store_root)


def reports_route(store_root: Path) -> str:
    """Return the reports' URL path. It identifies the store, so no link opens another's page."""
    return f"/reports/{hashlib.sha256(bytes(store_root.resolve())).hexdigest()[:8]}"


def announced_api(folder: Path) -> str | None:
    """Return the API in a folder's note, unless it needs a password that the note lacks."""
    note = _note(folder)
    lacks_password = note.get("page") and not note.get("password")
    return f"{local_url(note['port'])}/api" if note and not lacks_password else None


def _note(folder: Path) -> dict[str, Any]:
    """Read the note. The result is empty if its server has ended or is on another machine."""
    try:
        note = json.loads((folder / _NAME).read_bytes())
        host, pid, port = note["host"], int(note["pid"]), int(note["port"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    import psutil

    if host != socket.gethostname() or not psutil.pid_exists(pid):
        return {}
    try:
        socket.create_connection(("127.0.0.1", port), timeout=2).close()
    except (OSError, OverflowError):
        return {}
    return {**note, "port": port}


def prefect_home() -> Path:
    """Return the folder in which Prefect keeps its database."""
    from prefect.settings import get_current_settings

    return get_current_settings().home


def configured_api() -> str | None:
    """Return the API that the user has set, in the environment or in a Prefect profile."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or None


def use_api(url: str) -> None:
    """Make this process, and those that it starts, use this API."""
    from prefect.context import refresh_global_settings_context

    os.environ["PREFECT_API_URL"] = url
    if url == announced_api(home := prefect_home()) and (password := _note(home).get("password")):
        os.environ[_CLIENT_PASSWORD] = password
    refresh_global_settings_context()


def set_api_password() -> tuple[str, bool]:
    """Set a password for servers that this process starts. Return it, and whether it is new."""
    from prefect.settings import get_current_settings

    stated = get_current_settings().server.api.auth_string
    password = (stated and stated.get_secret_value()) or f"emcflow:{secrets.token_urlsafe(24)}"
    os.environ["PREFECT_SERVER_API_AUTH_STRING"] = os.environ[_CLIENT_PASSWORD] = password
    return password, not stated


def is_open(api: str) -> bool:
    """Whether a server answers requests without a password."""
    import httpx

    try:
        address = httpx.URL(f"{api.rstrip('/')}/flows/count").copy_with(userinfo=b"")
        return httpx.post(address, json={}).status_code not in (401, 407)
    except httpx.HTTPError:
        return True  # assume the worse case


def check_api(advice: str) -> None:
    """Raise a clear error if the server does not answer, or refuses access."""
    import httpx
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
