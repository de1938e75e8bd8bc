"""A lab at an fsspec URL, such as a bucket that a site uploads to."""

import io
import posixpath
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import fsspec

from emcflow.schemas.errors import InputError
from emcflow.storage.labs import HIDDEN, FileStat, Lab
from emcflow.storage.store import MARKER

# What file systems call the things that change with a file's content.
_VERSION_KEYS = ("ETag", "etag", "generation", "md5Hash", "VersionId")
_TIME_KEYS = ("LastModified", "last_modified", "mtime", "updated", "created")


class RemoteLab(Lab):
    """One listing answers every question about names, so planning makes few requests."""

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
            fix = 'pip install "emcflow[s3]"' if parts.scheme == "s3" else str(error)
            raise InputError(f"{parts.scheme}:// cannot be opened", file=url, fix=fix) from None

    def __getstate__(self) -> dict[str, str]:
        return {"location": self.location, "name": self.name}

    def refresh(self) -> None:
        vars(self).pop("_folders", None)

    @cached_property
    def _folders(self) -> dict[str, dict[str, FileStat | None]]:
        """Each folder's entries by name; None stands for a folder."""
        with self._connected() as (system, root):
            system.invalidate_cache()
            listed = system.find(root, detail=True)
        folders: dict[str, dict[str, FileStat | None]] = {"": {}}
        for full, details in listed.items():
            path = full.removeprefix(root).lstrip("/")
            if not path or path.endswith("/") or details.get("type") != "file":
                continue
            entry: FileStat | None = _stat(path, details)
            while path:
                path, name = posixpath.split(path)
                folders.setdefault(path, {})[name] = entry
                entry = None
        return folders

    def walk(self) -> Iterator[tuple[str, list[str]]]:
        ahead = [""]
        while ahead:
            folder = ahead.pop()
            entries = self._folders[folder]
            if MARKER not in entries:
                yield folder, [name for name, file in entries.items() if file]
                inner = (n for n, file in entries.items() if not file and not n.startswith(HIDDEN))
                ahead += [posixpath.join(folder, name) for name in sorted(inner, reverse=True)]

    def names(self, folder: str) -> list[str]:
        return list(self._folders.get(folder, ()))

    def stat(self, path: str) -> FileStat | None:
        folder, name = posixpath.split(path)
        return self._folders.get(folder, {}).get(name)

    def open(self, path: str) -> BinaryIO:
        with self._connected() as (system, root):
            return io.BytesIO(system.cat_file(f"{root}/{path}"))

    @contextmanager
    def _connected(self) -> Iterator[tuple[Any, str]]:
        """The file system and the lab's path in it. Its library's errors become `OSError`s."""
        try:
            system, root = fsspec.url_to_fs(self.location)
            yield system, root.rstrip("/")
        except OSError as error:
            error.filename = error.filename or self.location
            error.strerror = error.strerror or "".join(map(str, error.args)) or "cannot be read"
            raise
        except Exception as error:
            name = type(error).__name__
            kind = ConnectionError if "Connect" in name or "Timeout" in name else OSError
            raise kind(None, str(error), self.location) from error


def _stat(path: str, details: dict[str, Any]) -> FileStat:
    moment = next((details[key] for key in _TIME_KEYS if details.get(key)), None)
    version = next((details[key] for key in _VERSION_KEYS if details.get(key)), None)
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    modified = moment.timestamp() if isinstance(moment, datetime) else float(moment or 0)
    # With nothing that would show a change, every listing must count as one.
    mark = f"{version}-{modified}" if version or modified else time.time_ns()
    return FileStat(path, int(details["size"]), modified, f"{details['size']}-{mark}")
