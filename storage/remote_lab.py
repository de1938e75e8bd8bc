"""A lab at an fsspec URL, such as a bucket or an FTP server that a site uploads to."""

import ftplib
import io
import posixpath
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, cached_property
from typing import Any, BinaryIO, TypeVar
from urllib.parse import urlsplit

import fsspec

from emcflow.schemas.errors import InputError
from emcflow.storage import ftp
from emcflow.storage.labs import HIDDEN, UNKNOWN, FileStat, Lab, Refused
from emcflow.storage.store_folder import MARKER

T = TypeVar("T")

_TIMEOUT_S = 30
_EXTRAS = {"s3": "s3", "sftp": "sftp", "ssh": "sftp"}
# What file systems call the things that change with a file's content.
_VERSION_KEYS = ("ETag", "etag", "generation", "md5Hash", "VersionId")
_TIME_KEYS = ("LastModified", "last_modified", "mtime", "updated", "created")


@dataclass
class _Listing:
    folders: dict[str, dict[str, FileStat | None]] = field(default_factory=lambda: {"": {}})
    """Each folder's entries by name; None stands for a folder."""
    closed: dict[str, OSError] = field(default_factory=dict)

    def add(self, path: str, entry: FileStat | None) -> None:
        while path:
            path, name = posixpath.split(path)
            self.folders.setdefault(path, {})[name] = entry
            entry = None


class RemoteLab(Lab):
    """A lab at a URL. It is listed only once, so planning makes few requests."""

    def __init__(self, url: str, name: str | None = None) -> None:
        parts = urlsplit(url)
        if parts.password or parts.query:
            raise InputError(
                "a lab's URL is shown in Prefect and kept in the store, so it takes no secrets",
                fix="give them in the environment or in fsspec's configuration",
            )
        self.location = url.rstrip("/")
        self.name = name or posixpath.basename(self.location)
        try:
            fsspec.get_filesystem_class(parts.scheme)
        except (ImportError, ValueError) as error:
            extra = _EXTRAS.get(parts.scheme)
            fix = f'pip install "emcflow[{extra}]"' if extra else str(error)
            raise InputError(f"{parts.scheme}:// cannot be opened", file=url, fix=fix) from None

    def __getstate__(self) -> dict[str, str]:
        return {"location": self.location, "name": self.name}

    def refresh(self) -> None:
        vars(self).pop("_listing", None)

    @cached_property
    def _listing(self) -> _Listing:
        return _connection(self.location).do(_list)

    def walk(self, refused: Refused | None = None) -> Iterator[tuple[str, list[str]]]:
        ahead = [""]
        while ahead:
            folder = ahead.pop()
            entries = self._listing.folders.get(folder, {})
            if error := self._listing.closed.get(folder):
                if refused is None:
                    raise error
                refused(folder, error)
            elif MARKER not in entries:
                yield folder, [name for name, file in entries.items() if file]
                inner = (n for n, file in entries.items() if not file and not n.startswith(HIDDEN))
                ahead += [posixpath.join(folder, name) for name in sorted(inner, reverse=True)]

    def names(self, folder: str) -> list[str]:
        return list(self._listing.folders.get(folder, ()))

    def stat(self, path: str) -> FileStat | None:
        folder, name = posixpath.split(path)
        return self._listing.folders.get(folder, {}).get(name)

    def open(self, path: str) -> BinaryIO:
        def read(system: Any, root: str) -> bytes:
            full = f"{root}/{path}"
            return ftp.read(system.ftp, full) if _is_ftp(system) else bytes(system.cat_file(full))

        return io.BytesIO(_connection(self.location).do(read))


class _Connection:
    """A process's connection to a lab. It is opened again if it has dropped."""

    def __init__(self, url: str) -> None:
        self._url, self._lock = url, threading.Lock()
        self._open: tuple[Any, str] | None = None

    def do(self, work: Callable[[Any, str], T]) -> T:
        """Give `work` the file system and the lab's path in it. Any error is an `OSError`."""
        with self._lock:
            if self._open:
                with suppress(ConnectionError):  # servers close idle connections
                    return self._try(work)
            return self._try(work)

    def _try(self, work: Callable[[Any, str], T]) -> T:
        try:
            self._open = self._open or _connect(self._url)
            return work(*self._open)
        except (FileNotFoundError, PermissionError) as error:
            error.filename = error.filename or self._url
            error.strerror = error.strerror or "".join(map(str, error.args)) or "cannot be read"
            raise
        except Exception as error:
            with suppress(Exception):
                if self._open and hasattr(system := self._open[0], "ftp"):
                    getattr(system, "client", system.ftp).close()
            self._open, name = None, type(error).__name__
            is_login = isinstance(error, ftplib.error_perm) or "Authentication" in name
            is_transient = isinstance(error, OSError | EOFError | ftplib.Error) or any(
                word in name for word in ("Connect", "Timeout", "SSH")
            )
            kind = ConnectionError if is_transient and not is_login else OSError
            reason = getattr(error, "strerror", None) or str(error) or "the connection was closed"
            raise kind(None, reason, self._url) from error


_connection = cache(_Connection)


def _connect(url: str) -> tuple[Any, str]:
    scheme, options = urlsplit(url).scheme, dict[str, Any]()
    if is_ssh := scheme in ("sftp", "ssh"):
        # Otherwise a closed connection is reused, and a silent server is awaited for ever.
        options = {"skip_instance_cache": True, "timeout": _TIMEOUT_S}
    system, root = fsspec.url_to_fs(url, **options)
    if is_ssh:
        system.ftp.get_channel().settimeout(_TIMEOUT_S)
    return system, root.rstrip("/")


def _is_ftp(system: Any) -> bool:
    return isinstance(getattr(system, "ftp", None), ftplib.FTP)


def _list(system: Any, root: str) -> _Listing:
    listing = _Listing()
    system.invalidate_cache()
    # A bucket is listed in one go. Elsewhere, `find` would skip a folder that it cannot list.
    found = (
        system.find(root, detail=True).values()
        if system.async_impl
        else _descend(system, root, listing)
    )
    for details in found:
        path = details.get("name", "").removeprefix(root).lstrip("/")
        if path and not path.endswith("/") and details.get("type") == "file":
            listing.add(path, _stat(path, details))
    return listing


def _descend(system: Any, root: str, listing: _Listing) -> Iterator[dict[str, Any]]:
    ahead = [""]
    while ahead:
        folder = ahead.pop()
        path = f"{root}/{folder}".rstrip("/") or "/"
        try:
            entries = (
                ftp.list_folder(system.ftp, path)
                if _is_ftp(system)
                else system.ls(path, detail=True)
            )
        except FileNotFoundError:
            continue
        except PermissionError as error:
            if not folder:
                raise
            listing.add(folder, None)
            listing.closed[folder] = error
            continue
        named = {posixpath.basename(entry["name"].rstrip("/")): entry for entry in entries}
        yield from named.values()
        ahead += [
            posixpath.join(folder, name)
            for name, entry in named.items()
            if entry["type"] == "directory" and MARKER not in named and not name.startswith(".")
        ]


def _stat(path: str, details: dict[str, Any]) -> FileStat:
    moment = next((details[key] for key in _TIME_KEYS if details.get(key)), None)
    version = next((details[key] for key in _VERSION_KEYS if details.get(key)), None)
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    modified = moment.timestamp() if isinstance(moment, datetime) else float(moment or 0)
    # With nothing that would show a change, a file's content is never taken to be known.
    mark = f"{version}-{modified}" if version or modified else UNKNOWN
    return FileStat(path, int(details["size"]), modified, f"{details['size']}-{mark}")
