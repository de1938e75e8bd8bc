"""A store's folder.

It is written only while it is mounted, and with permissions for all who share it.
"""

import json
import os
import re
import shutil
import stat
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Self

from emcflow.schemas.errors import StoreError
from emcflow.schemas.version import VERSION
from emcflow.storage import atomic
from emcflow.storage.permissions import Sharing
from emcflow.storage.retries import read_patiently

FORMAT = 2
"""Format 1 is the same without issued reports, which its release would drop from the pointers."""
MARKER = "emcflow-store.json"


class StoreGoneError(StoreError):
    """A store has disappeared, for example because its share is no longer mounted."""


class StoreFolder:
    """The folder of a store. Get one from `open` or `create`, which check its format."""

    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.reports = self.root / "reports"

    @classmethod
    def open(cls, root: Path) -> Self:
        """An existing store."""
        try:
            marker = json.loads(read_patiently(root / MARKER))
            version, writer = int(marker["format"]), str(marker.get("written_by", ""))
        except (FileNotFoundError, NotADirectoryError):
            raise StoreError(f"{root} is not a store. `emcflow run LAB` makes one.") from None
        except (ValueError, KeyError, TypeError):
            raise StoreError(f"{root / MARKER} is damaged. Restore it from a backup.") from None
        if _numbers(writer) > _numbers(VERSION):
            raise StoreError(
                f"{root} has been written by emcflow {writer}, which is newer than this one "
                f"({VERSION}). Upgrade emcflow: older software must not replace its results."
            )
        if version > FORMAT:
            raise StoreError(
                f"{root} has store format {version}, and this emcflow reads up to {FORMAT}. "
                "Upgrade emcflow."
            )
        return cls(root)

    @classmethod
    def create(cls, root: Path) -> Self:
        """The store at `root`, made if the folder is missing or empty."""
        with suppress(FileExistsError):
            root.mkdir(parents=True)
            if root.parent.stat().st_mode & stat.S_ISGID:  # a folder that was set up for a group
                Sharing.of(root.parent).apply(root)
        names = [name for name in os.listdir(root) if not name.startswith((".", "lost+found"))]
        if not names:
            with suppress(FileNotFoundError):  # a run that began at the same moment has tidied up
                atomic.write_atomic(root / MARKER, _marker(), prepare=Sharing.of(root).apply)
        elif not (root / MARKER).exists():
            raise StoreError(f"{root} holds other files. Give --store a new or empty folder.")
        return cls.open(root)

    def claim_format(self) -> None:
        """Before writing, refuse a store of newer software, and lock out older software."""
        self.open(self.root)
        if read_patiently(self.root / MARKER) != _marker():
            self.write(self.root / MARKER, _marker())

    @property
    def is_there(self) -> bool:
        """False while the store's share is unavailable or its mount point is empty."""
        return os.path.exists(os.path.join(self.root, MARKER))

    def require_there(self) -> None:
        """Raise an error if the store has disappeared."""
        if not self.is_there:
            raise StoreGoneError(f"The store at {self.root} is missing. Is its share mounted?")

    @cached_property
    def sharing(self) -> Sharing:
        """The permissions of the other accounts that may write in the store."""
        return Sharing.of(self.root)

    def make_folder(self, folder: Path) -> None:
        """Make a folder in the store, with those above it."""
        self.require_there()
        if not os.path.isdir(folder):
            self.make_folder(folder.parent)
            folder.mkdir(exist_ok=True)
            self.sharing.apply(folder)

    def write(self, path: Path, data: bytes, *, durable: bool = True) -> None:
        """Replace a file of the store atomically."""
        self.make_folder(path.parent)
        atomic.write_atomic(path, data, durable=durable, prepare=self.sharing.apply)

    def tidy(self) -> None:
        """Remove what a killed run left half written. Only the lock's holder may call this."""
        folders = [self.root, self.root / "cache", self.reports, self.reports / "assets"]
        inner = [*inside(self.root / "raw"), *inside(self.root / "campaigns")]
        for folder in (*map(str, folders), *inner):
            with suppress(PermissionError):
                for path in inside(folder):
                    if path.endswith(atomic.PARTIAL):
                        shutil.rmtree(path, ignore_errors=True)
                        with suppress(OSError):
                            os.unlink(path)

    def share_own_files(self) -> None:
        """Open to the group what this account wrote before the store was shared. Done once."""
        if sys.platform == "win32" or not self.sharing.bits:
            return
        name = f"shared-{os.geteuid()}-{self.sharing.group}-{self.sharing.bits:o}"
        if not os.path.exists(done := self.root / "cache" / name):
            self.sharing.apply_within(self.root)
            with suppress(OSError):
                self.write(done, b"", durable=False)


def _marker() -> bytes:
    return json.dumps({"format": FORMAT, "written_by": VERSION}).encode()


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d{1,9}", version)[:3]]


def inside(folder: str | Path) -> list[str]:
    """The paths of what a folder holds; none if there is no such folder."""
    try:
        return [os.path.join(folder, name) for name in os.listdir(folder)]
    except (FileNotFoundError, NotADirectoryError):
        return []
