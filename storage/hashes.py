"""File hashes, remembered so that an unchanged lab is not read again."""

import hashlib
import json
import time
from contextlib import suppress
from pathlib import Path

from emcflow.storage.atomic import write_atomic
from emcflow.storage.labs import FileStat, Lab
from emcflow.storage.retries import with_retries

# A file this fresh could change again within its time stamp's resolution (2 s on FAT).
_SETTLED_S = 2.5
LARGE_BYTES = 20_000_000
"""Files over this size are worth hashing side by side."""


class Hashes:
    """SHA-256 by file and fingerprint. With no `path`, nothing is remembered between runs."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._old: dict[str, str] = {}
        self._seen: dict[str, str] = {}
        if path and path.exists():
            try:
                self._old = dict(json.loads(path.read_bytes()))
            except (ValueError, TypeError):
                self._old = {}

    def of(self, lab: Lab, file: FileStat) -> str:
        """The file's hash."""
        name = f"{lab.location}/{file.path} {file.fingerprint}"
        digest = self._seen.get(name) or self._old.get(name)
        if digest is None:
            is_settled = time.time() - file.modified > _SETTLED_S
            digest = with_retries(lambda: _hash(lab, file.path))
            if not is_settled or lab.stat(file.path) != file:
                return digest
        self._seen[name] = digest
        return digest

    def save(self) -> None:
        """Remember the files seen in this run, and forget the rest."""
        if self._path and self._seen != self._old:
            with suppress(OSError):  # on a full disk, outdated results must still be withdrawn
                write_atomic(self._path, json.dumps(self._seen).encode(), durable=False)


def _hash(lab: Lab, path: str) -> str:
    hasher = hashlib.sha256()
    with lab.open(path) as stream:
        while block := stream.read(1 << 20):
            hasher.update(block)
    return hasher.hexdigest()
