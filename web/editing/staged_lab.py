"""The lab as it would be once an edit is saved."""

import hashlib
import io
import posixpath
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from emcflow.storage.labs import HIDDEN, FileStat, Lab, LocalLab, Refused, outside_lab
from emcflow.web.editing.edit import Edit


class StagedLab(Lab):
    """A lab with an edit applied. It hides the folders that a run skips, so no form shows them."""

    def __init__(self, lab: LocalLab, store: Path, edit: Edit, files: Sequence[Path]) -> None:
        self.name, self.location = lab.name, lab.location
        self._lab, self._store = lab, store.resolve()
        self._path, self._text = edit.path, edit.text.encode(errors="replace")
        self._files = {posixpath.join(edit.folder, file.name): file for file in files}

    def _added(self, folder: str) -> list[str]:
        paths = (self._path, *self._files)
        return [posixpath.basename(path) for path in paths if posixpath.dirname(path) == folder]

    def walk(self, refused: Refused | None = None) -> Iterator[tuple[str, list[str]]]:
        listed = dict(self._lab.walk(refused))
        for folder in dict.fromkeys([*listed, posixpath.dirname(self._path)]):
            yield folder, list(dict.fromkeys([*listed.get(folder, ()), *self._added(folder)]))

    def names(self, folder: str) -> list[str]:
        there = [] if is_off_limits(self._lab, self._store, folder) else self._lab.names(folder)
        return list(dict.fromkeys([*there, *self._added(folder)]))

    def stat(self, path: str) -> FileStat | None:
        if path == self._path:
            return FileStat(path, len(self._text), 0.0, hashlib.sha256(self._text).hexdigest())
        if path in self._files:
            found = self._files[path].stat()
            return FileStat(path, found.st_size, found.st_mtime, f"{found.st_mtime_ns}")
        if is_off_limits(self._lab, self._store, path):
            raise outside_lab(path)
        return self._lab.stat(path)

    def open(self, path: str) -> BinaryIO:
        if path == self._path:
            return io.BytesIO(self._text)
        return self._files[path].open("rb") if path in self._files else self._lab.open(path)


def is_off_limits(lab: LocalLab, store: Path, path: str) -> bool:
    """Whether a path or its link leads out of the lab, into a hidden folder or the store."""
    real = (lab.root / path).resolve()
    if not real.is_relative_to(lab.root) or real.is_relative_to(store.resolve()):
        return True
    *folders, last = real.relative_to(lab.root).parts or ("",)
    return any(part.startswith(HIDDEN) for part in folders) or last.startswith(".")
