"""A cache for the steps' slow computations, and a note of their progress."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from emcflow.storage.store_folder import StoreFolder

_NOTE_EVERY_S = 0.25


class Cache:
    """Files in the store's `cache/`. One that is missing, damaged or locked is ignored."""

    def __init__(self, store: StoreFolder) -> None:
        self._store, self._folder = store, store.root / "cache"
        self._note, self._noted_at = self._folder / "progress.json", -_NOTE_EVERY_S

    def _place(self, key: str) -> tuple[bytes, Path]:
        name = hashlib.sha256(key.encode()).digest()
        return name, self._folder / f"kept-{name.hex()[:32]}"

    def find(self, key: str) -> bytes | None:
        """The bytes cached under this key, if there are any."""
        name, path = self._place(key)
        with suppress(OSError):
            stored = path.read_bytes()
            if stored[:32] == hashlib.sha256(name + stored[32:]).digest():
                return stored[32:]
        return None

    def kept(self, key: str, make: Callable[[], bytes]) -> bytes:
        """Return the cached bytes, or else call `make`.

        The key must state all that they depend on.
        """
        if (data := self.find(key)) is not None:
            return data
        name, path = self._place(key)
        try:
            data = make()
        finally:
            self.clear_progress()
        with suppress(OSError):
            self._store.write(path, hashlib.sha256(name + data).digest() + data, durable=False)
        return data

    def tell_progress(self, activity: str, done: int, total: int) -> None:
        """Leave a note for the process that shows the run, which may be another one."""
        if time.monotonic() - self._noted_at >= _NOTE_EVERY_S:
            self._noted_at = time.monotonic()
            with suppress(OSError):
                note = json.dumps([activity, done, total]).encode()
                self._store.write(self._note, note, durable=False)

    def progress(self) -> tuple[str, int, int] | None:
        """The activity, and its steps done and in total, unless it has finished."""
        try:
            activity, done, total = json.loads(self._note.read_bytes())
            return str(activity), int(done), int(total)
        except (OSError, ValueError, TypeError):
            return None

    def clear_progress(self) -> None:
        """Remove the note."""
        with suppress(OSError):
            self._note.unlink()
