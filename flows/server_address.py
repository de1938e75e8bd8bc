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
    """Leave the note in `folder` for the length of the block.

    A locked server's has `page`, the web page's address, and in Prefect's folder `password`.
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
    """A server that can be found without importing Prefect. A profile's still goes before it."""
    usual_home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    return (
        os.environ.get("PREFECT_API_URL") or announced_api(store_root) or announced_api(usual_home)
    )


def report_url(store_root: Path) -> str | None:
    """Where the `serve` of this store shows its reports, if there is one."""
    if page := _note(store_root).get("page"):
        return f"{page}/reports"
    api = announced_api(store_root)
    return api and api.removesuffix("/api") + reports_route(store_root)


def reports_route(store_root: Path) -> str:
    """It names the store, so that an old link never opens another store's page."""
    return f"/reports/{hashlib.sha256(bytes(store_root.resolve())).hexdigest()[:8]}"


def announced_api(folder: Path) -> str | None:
    """The API that a note names, unless it is locked and the note cannot open it."""
    note = _note(folder)
    is_shut = note.get("page") and not note.get("password")
    return f"{local_url(note['port'])}/api" if note and not is_shut else None


def _note(folder: Path) -> dict[str, Any]:
    """Nothing if its writer is dead or on another machine."""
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
    """Where Prefect keeps its database."""
    from prefect.settings import get_current_settings

    return get_current_settings().home


def configured_api() -> str | None:
    """The API that the user has set, in the environment or in a Prefect profile."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or None


def use_api(url: str) -> None:
    """Make this process, and those that it starts, use this API."""
    from prefect.context import refresh_global_settings_context

    os.environ["PREFECT_API_URL"] = url
    if url == announced_api(home := prefect_home()) and (password := _note(home).get("password")):
        os.environ[_CLIENT_PASSWORD] = password
    refresh_global_settings_context()


def lock_api() -> tuple[str, bool]:
    """Have a server that this process starts ask for a password: that, and whether it is new."""
    from prefect.settings import get_current_settings

    stated = get_current_settings().server.api.auth_string
    password = (stated and stated.get_secret_value()) or f"emcflow:{secrets.token_urlsafe(24)}"
    os.environ["PREFECT_SERVER_API_AUTH_STRING"] = os.environ[_CLIENT_PASSWORD] = password
    return password, not stated


def is_open(api: str) -> bool:
    """Whether a server answers those who have no password."""
    import httpx

    try:
        address = httpx.URL(f"{api.rstrip('/')}/flows/count").copy_with(userinfo=b"")
        return httpx.post(address, json={}).status_code not in (401, 407)
    except httpx.HTTPError:
        return True  # nothing shows that it is not


def check_api(advice: str) -> None:
    """Refuse, in plain words, a server that does not answer or does not let us in."""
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
