"""Noticing that a lab has changed and has come to rest.

Changes are found by comparing listings, which works on any file system. The operating system's
notifications only say when to look.
"""

import posixpath
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from emcflow.engine.discovery import describe_os_error
from emcflow.engine.uploads import next_look
from emcflow.schemas.errors import InputError
from emcflow.storage.labs import Lab, LocalLab
from emcflow.storage.store import Store

Listing = Mapping[str, str]
"""From a file's location to its fingerprint."""

POLL_S = 2.0
_SAFETY_POLL_S = 60.0
_TICK_S = 0.25
_LONGEST_BURST_S = 30.0

_TEMPORARY_STARTS = (".", "~")
_TEMPORARY_ENDS = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", "~")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_LOCAL_TYPES = ("ext", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay", "apfs", "ntfs", "refs")


def is_temporary(name: str) -> bool:
    """Whether this is an editor's, a browser's or a copy tool's file, or an Office lock file."""
    name = name.lower()
    return (
        name.startswith(_TEMPORARY_STARTS)
        or name.endswith(_TEMPORARY_ENDS)
        or name in _SYSTEM_FILES
    )


def needs_polling(lab: Lab) -> bool:
    """True unless the lab is on a local disk: a share does not report other machines' writes."""
    if not isinstance(lab, LocalLab):
        return True
    mounts = [m for m in psutil.disk_partitions(all=True) if lab.root.is_relative_to(m.mountpoint)]
    mount = max(reversed(mounts), key=lambda found: len(found.mountpoint), default=None)
    is_local = mount and mount.fstype.lower().startswith(_LOCAL_TYPES)
    return not (mount and is_local and "remote" not in mount.opts.split(","))


def list_files(lab: Lab) -> dict[str, str]:
    """The lab's listing, without temporary files."""
    lab.refresh()
    listing = {}
    for folder, names in lab.walk():
        for name in names:
            with suppress(InputError):  # a link that leaves the lab
                if not is_temporary(name) and (file := lab.stat(posixpath.join(folder, name))):
                    listing[f"{lab.location}/{file.path}"] = file.fingerprint
    return listing


class Changes:
    """The folders that have changed since the last run was asked for, and when they last did."""

    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._listing: Listing = {}
        self._last: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._last)

    def see(self, listing: Listing, now: float) -> None:
        """Take in a new listing. In the first one everything is new, which catches up."""
        for path, _ in listing.items() ^ self._listing.items():
            self._last[posixpath.dirname(path)] = now
        self._listing = listing

    def settled(self, now: float) -> list[str]:
        """The folders to run for: all once all are still, or the still ones of a long burst."""
        ages = {folder: now - last for folder, last in self._last.items()}
        still = sorted(folder for folder, age in ages.items() if age >= self._settle_s)
        is_overdue = max(ages.values(), default=0) >= self._settle_s + _LONGEST_BURST_S
        return still if len(still) == len(ages) or is_overdue else []

    def forget(self, folders: Sequence[str]) -> None:
        """A run is on its way for these."""
        for folder in folders:
            del self._last[folder]


class Watcher:
    """Asks for a run when files have changed and settled, or a waiting campaign's time is up.

    `ask` is given the changed folders, and says whether a run is on its way. `warn` is told when
    a lab cannot be listed. With `poll_s`, every lab is polled at that interval.
    """

    def __init__(
        self,
        labs: Sequence[Lab],
        store: Store,
        ask: Callable[[list[str]], bool],
        warn: Callable[[str], None],
        *,
        settle_s: float,
        poll_s: float | None = None,
    ) -> None:
        self._labs, self._store, self._ask, self._warn = labs, store, ask, warn
        self._changes = Changes(settle_s)
        self._poll_s = poll_s or (POLL_S if any(map(needs_polling, labs)) else None)
        self._notified = threading.Event()
        self._trouble: str | None = None

    @property
    def is_polling(self) -> bool:
        """Whether it looks at intervals, and not when the system reports a change."""
        return self._poll_s is not None

    def run(self, stop: threading.Event) -> None:
        """Watch until `stop` is set."""
        listener = threading.Thread(target=self._listen, args=(stop,), daemon=True)
        listener.start()
        looked, cost, honoured = float("-inf"), 0.0, 0.0
        while not stop.wait(_TICK_S):
            if time.monotonic() - looked >= self._interval(cost):
                self._notified.clear()
                began = time.monotonic()
                is_listed = self._look()
                looked = time.monotonic()
                cost = looked - began
                if is_listed and (folders := self._changes.settled(began)) and self._ask(folders):
                    self._changes.forget(folders)
            due = next_look(self._store)
            if due and honoured != due <= time.time() and self._ask([]):
                honoured = due
        listener.join(2.0)

    def _interval(self, cost_s: float) -> float:
        """The pause between looks, long enough that listing never takes most of the time."""
        if self._notified.is_set() or (self._changes and not self._trouble):
            return cost_s
        return max(self._poll_s or _SAFETY_POLL_S, 5 * cost_s)

    def _look(self) -> bool:
        try:
            listing = {path: mark for lab in self._labs for path, mark in list_files(lab).items()}
            trouble = None if listing else "it is empty, or not mounted"
        except OSError as error:
            listing, trouble = {}, describe_os_error(error)
        if trouble is None:
            self._changes.see(listing, time.monotonic())
        elif trouble != self._trouble:
            self._warn(f"Nothing can be read from the lab: {trouble}. Still watching.")
        self._trouble = trouble
        return trouble is None

    def _listen(self, stop: threading.Event) -> None:
        if self._poll_s:
            return
        from watchfiles import watch

        store = self._store.root.resolve()

        def matters(_change: object, path: str) -> bool:
            return not (Path(path).is_relative_to(store) or is_temporary(Path(path).name))

        folders = [lab.location for lab in self._labs]
        try:
            # The first, empty answer covers what changed while the watches were being set.
            batches = watch(
                *folders,
                watch_filter=matters,
                debounce=200,
                stop_event=stop,
                rust_timeout=1000,
                yield_on_timeout=True,
            )
            for number, batch in enumerate(batches):
                if batch or number == 0:
                    self._notified.set()
        except (OSError, RuntimeError):  # such as too many folders for the system's watches
            self._poll_s = POLL_S
