"""Read-only access to a lab folder. Paths inside a lab use `/` and start at its root."""

import os
import posixpath
import re
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from emcflow.schemas.errors import IncompleteError, InputError, InUseError, suggest
from emcflow.storage.open_files import changed_ns, is_held
from emcflow.storage.retries import open_patiently
from emcflow.storage.store_folder import MARKER

HIDDEN = (".", "$", "@", "#")
"""How the names of hidden folders, recycle bins and a file server's own folders start."""
UNKNOWN = "unknown"
_SYSTEM_FOLDERS = ("lost+found", "System Volume Information")
_MAX_PATH = 247  # of a folder on Windows, unless long paths are switched on

Refused = Callable[[str, OSError], None]
"""A callback for a folder that may not be listed."""


@dataclass(frozen=True)
class FileStat:
    """What is known about a file without reading it."""

    path: str
    size_bytes: int
    modified: float
    fingerprint: str
    """Changes whenever the content may have, unless it ends in `UNKNOWN`."""


class Lab(ABC):
    """A lab at any location. Instances are sent to worker processes."""

    name: str
    location: str

    @abstractmethod
    def walk(self, refused: Refused | None = None) -> Iterator[tuple[str, list[str]]]:
        """Each folder with its file names, without hidden folders and stores.

        A folder that cannot be listed raises, so that it never looks like one that is empty.
        With `refused`, one below the root that this account may not list is passed to it.
        """

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """What a folder holds; nothing if it does not exist."""

    @abstractmethod
    def stat(self, path: str) -> FileStat | None:
        """Describe a file, or return None if there is no such file."""

    @abstractmethod
    def open(self, path: str) -> BinaryIO:
        """The file, for reading."""

    def files(self, folder: str, depth: int) -> list[FileStat]:
        """The files in a folder, down to `depth` levels."""
        found = []
        for name in self.names(folder):
            path = posixpath.join(folder, name)
            with suppress(InputError):  # a link that leaves the lab
                if file := self.stat(path):
                    found.append(file)
                elif depth > 1:
                    found += self.files(path, depth - 1)
        return found

    def is_being_written(self, path: str) -> bool:
        """Whether a program is known to have the file open for writing."""
        return False

    def refresh(self) -> None:
        """Forget what was listed earlier."""
        return

    def read(self, path: str) -> bytes:
        """A file's bytes."""
        with self.open(path) as file:
            return file.read()

    def find(self, folder: str, name: str) -> FileStat:
        """The file that a manifest in `folder` names, in any letter case as on Windows."""
        name = name.strip().replace("\\", "/")
        path = posixpath.normpath(posixpath.join(folder, name))
        if re.match(r"/|[A-Za-z]:|\w+://", name) or path.split("/")[0] == ".." or "\0" in name:
            raise outside_lab(name)
        if found := self.stat(path) or self.stat(self._respell(path)):
            return found
        nearby = [n for n in self.names(posixpath.dirname(path)) if not n.endswith(".toml")]
        hint = f", or correct the name: {suggest(posixpath.basename(path), nearby)}"
        raise IncompleteError(
            f"there is no file {path}", fix=f"add it to the lab{hint if nearby else ''}"
        )

    def _respell(self, path: str) -> str:
        found = ""
        for part in path.split("/"):
            matches = [name for name in self.names(found) if name.casefold() == part.casefold()]
            found = posixpath.join(found, matches[0] if len(matches) == 1 else part)
        return found


def outside_lab(name: str) -> InputError:
    """The refusal of a path that leaves the lab."""
    return InputError(
        f"{name} is outside the lab",
        fix="copy the file into the lab, and give its path from the campaign's folder",
    )


class LocalLab(Lab):
    """A folder on a disk or a mounted share."""

    def __init__(self, root: Path, name: str | None = None) -> None:
        if not root.is_dir():
            raise InputError(
                "there is no such folder",
                file=str(root),
                fix="give the lab's folder, or try `emcflow demo`",
            )
        self.root = root.resolve()
        self.location = str(self.root)
        self.name = name or self.root.name

    def walk(self, refused: Refused | None = None) -> Iterator[tuple[str, list[str]]]:
        top = _without_limit(self.location)

        def relative(folder: str) -> str:
            return folder[len(top) :].replace(os.sep, "/").strip("/")

        def refuse(error: OSError) -> None:
            folder = relative(error.filename)
            error.filename = str(self.root / folder)
            if refused and isinstance(error, PermissionError) and folder:
                refused(folder, error)
            elif not isinstance(error, FileNotFoundError):
                raise error

        for folder, inner, files in os.walk(top, onerror=refuse):
            if MARKER in files:
                inner.clear()
                continue
            inner[:] = sorted(n for n in inner if not n.startswith((*HIDDEN, *_SYSTEM_FOLDERS)))
            yield relative(folder), files

    def names(self, folder: str) -> list[str]:
        try:
            return os.listdir(_reachable(self.root / folder))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def stat(self, path: str) -> FileStat | None:
        real = os.path.realpath(os.path.join(self.location, path))
        if not (real + os.sep).startswith(os.path.join(self.location, "")):
            raise outside_lab(f"the target of the link {path}")
        try:
            found = os.stat(real := _reachable(real))
        except (FileNotFoundError, NotADirectoryError):
            return None
        if not stat.S_ISREG(found.st_mode):
            return None
        changed = changed_ns(real, found)
        fingerprint = f"{found.st_size}-{found.st_mtime_ns}-{changed}-{found.st_ino}"
        modified = max(found.st_mtime, found.st_ctime, changed / 1e9)
        return FileStat(path, found.st_size, modified, fingerprint)

    def is_being_written(self, path: str) -> bool:
        return is_held(_reachable(self.root / path), even_if_readable=True)

    def open(self, path: str) -> BinaryIO:
        try:
            return open_patiently(_reachable(self.root / path))
        except PermissionError:
            if is_held(_reachable(self.root / path)):
                raise InUseError.at(path) from None
            raise


def _reachable(path: str | Path) -> str:
    """Lift Windows' length limit for a long path only, since an error may show the path."""
    text = os.fspath(path)
    return _without_limit(text) if len(text) > _MAX_PATH else text


def _without_limit(path: str) -> str:
    """A path that Windows accepts at any length. Otherwise it reports a long path as missing."""
    if sys.platform != "win32" or path.startswith(("\\\\?\\", "\\\\.\\")):
        return path
    path = os.path.abspath(path)
    return rf"\\?\UNC{path[1:]}" if path.startswith("\\\\") else rf"\\?\{path}"
