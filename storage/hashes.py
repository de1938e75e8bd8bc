"""File hashes, remembered so that an unchanged lab is not read again."""

import hashlib
import json
import time
from contextlib import suppress

from emcflow.storage.labs import UNKNOWN, FileStat, Lab
from emcflow.storage.retries import with_retries
from emcflow.storage.store_folder import StoreFolder

# A file this fresh could change again within its time stamp's resolution (2 s on FAT).
_STABLE_S = 2.5
_PATH = "cache/hashes.json"
LARGE_BYTES = 20_000_000
"""Files over this size are worth hashing in parallel."""


class Hashes:
    """SHA-256 by file and fingerprint. With no `store`, nothing is remembered between runs."""

    def __init__(self, store: StoreFolder | None = None) -> None:
        self._store = store
        self._old: dict[str, str] = {}
        self._seen: dict[str, str] = {}
        if store:
            with suppress(OSError, ValueError, TypeError):
                self._old = dict(json.loads((store.root / _PATH).read_bytes()))

    def of(self, lab: Lab, file: FileStat) -> str:
        """The file's hash."""
        name = f"{lab.location}/{file.path} {file.fingerprint}"
        digest = self._seen.get(name) or self._old.get(name)
        if digest is None:
            is_stable = time.time() - file.modified > _STABLE_S
            digest = with_retries(lambda: _hash(lab, file.path))
            if not is_stable or file.fingerprint.endswith(UNKNOWN) or lab.stat(file.path) != file:
                return digest
        self._seen[name] = digest
        return digest

    def save(self) -> None:
        """Remember the files seen in this run, and forget the rest."""
        if self._store and self._seen != self._old:
            with suppress(OSError):  # on a full disk, outdated results must still be withdrawn
                content = json.dumps(self._seen).encode()
                self._store.write(self._store.root / _PATH, content, durable=False)


def _hash(lab: Lab, path: str) -> str:
    hasher = hashlib.sha256()
    with lab.open(path) as stream:
        while block := stream.read(1 << 20):
            hasher.update(block)
    return hasher.hexdigest()
