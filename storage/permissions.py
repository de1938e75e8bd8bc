"""A store that a group shares: what one account writes, the others can replace, whatever its umask.

Windows needs none of this, since a file there inherits its folder's permissions.
"""

import os
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Sharing:
    """The permissions that a folder gives those who may write in it, besides its owner."""

    bits: int = 0
    group: int = -1

    @classmethod
    def of(cls, folder: Path) -> Self:
        """Read a folder's sharing. It is empty unless its group, or everybody, may write in it."""
        found = folder.stat()
        if sys.platform == "win32" or not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            return cls()
        if found.st_mode & stat.S_IWOTH:
            return cls(stat.S_IRWXG | stat.S_IRWXO)
        return cls(stat.S_IRWXG | found.st_mode & stat.S_ISGID, found.st_gid)

    def apply(self, path: str | Path) -> None:
        """Give a file or folder these permissions, if this account may change them."""
        if sys.platform == "win32" or not self.bits:
            return
        with suppress(OSError):  # another's file, or a share that has no such permissions
            found = os.lstat(path)
            if stat.S_ISLNK(found.st_mode):
                return
            bits = self.bits if stat.S_ISDIR(found.st_mode) else self.bits & 0o666
            if self.group not in (-1, found.st_gid):
                os.chown(path, -1, self.group)
            if found.st_mode & bits != bits:
                os.chmod(path, stat.S_IMODE(found.st_mode) | bits)

    def apply_within(self, folder: Path) -> None:
        """Give these permissions to everything in a folder."""
        for parent, folders, files in os.walk(folder):
            for name in (*folders, *files):
                self.apply(os.path.join(parent, name))
