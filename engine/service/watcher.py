"""Noticing that a lab has changed and has come to rest.

Changes are found by comparing listings, which works on any file system. The operating system's
notifications only say when to look.
"""

import os
import posixpath
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from emcflow.engine.discovery import describe_os_error
from emcflow.engine.service.troubles import Troubles
from emcflow.engine.uploads import next_look
from emcflow.schemas.errors import InputError
from emcflow.storage.changes import journal_size, read_changes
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

    def refused(folder: str, _error: OSError) -> None:
        listing[f"{lab.location}/{folder}/"] = "closed"

    for folder, names in lab.walk(refused):
        for name in names:
            with suppress(InputError, PermissionError):  # a run says what is wrong with it
                if not is_temporary(name) and (file := lab.stat(posixpath.join(folder, name))):
                    listing[f"{lab.location}/{file.path}"] = file.fingerprint
    return listing


class Changes:
    """The folders that have changed since the last run was asked for, and when they last did."""

    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._listing: Listing = {}
        self._last: dict[str, float] = {}
        self._paths: dict[str, set[str]] = {}
        self._catches_up = False

    def __bool__(self) -> bool:
        return bool(self._last)

    def see(self, listing: Listing, now: float) -> None:
        """Take in a new listing. In the first one everything is new, which catches up."""
        self._catches_up |= not self._listing
        for path, _ in listing.items() ^ self._listing.items():
            self._last[posixpath.dirname(path)] = now
            self._paths.setdefault(posixpath.dirname(path), set()).add(path)
        self._listing = listing

    def pass_over(self, asked_for: Listing) -> None:
        """A file is no news in the state in which a run has been asked for it already."""
        if not self._catches_up:
            told = {path for path, _ in asked_for.items() & self._listing.items()}
            self.forget([folder for folder, paths in self._paths.items() if paths <= told])

    def settled(self, now: float) -> list[str]:
        """The folders to run for: all once all are still, or the still ones of a long burst."""
        ages = {folder: now - last for folder, last in self._last.items()}
        still = sorted(folder for folder, age in ages.items() if age >= self._settle_s)
        is_overdue = max(ages.values(), default=0) >= self._settle_s + _LONGEST_BURST_S
        return still if len(still) == len(ages) or is_overdue else []

    def forget(self, folders: Sequence[str]) -> None:
        """A run is on its way for these."""
        for folder in folders:
            del self._last[folder], self._paths[folder]
        self._catches_up &= bool(self._last)


class Watcher:
    """Asks for a run when files have changed and settled, or a waiting campaign's time is up.

    `ask` is given the changed folders. With `poll_s`, every lab is polled at that interval.
    A lab that `may_be_new` may be empty for as long as its store is.
    """

    def __init__(
        self,
        labs: Sequence[Lab],
        store: Store,
        ask: Callable[[list[str]], None],
        troubles: Troubles,
        *,
        settle_s: float,
        poll_s: float | None = None,
        may_be_new: bool = False,
    ) -> None:
        self._may_be_new = may_be_new
        self._labs, self._store, self._ask, self._troubles = labs, store, ask, troubles
        self._changes, self._settle_s = Changes(settle_s), settle_s
        self._poll_s = poll_s or (POLL_S if any(map(needs_polling, labs)) else None)
        self._notified = threading.Event()
        self._listeners: list[threading.Thread] = []
        self._is_out = self._may_confirm = False
        self._journal_start = journal_size(store)

    @property
    def is_polling(self) -> bool:
        """Whether it looks at intervals, and not when the system reports a change."""
        return self._poll_s is not None

    def run(self, stop: threading.Event, alive: Callable[[], None] = lambda: None) -> None:
        """Watch until `stop` is set. `alive` is called for as long as nothing hangs."""
        looked, cost, honoured = float("-inf"), 0.0, 0.0
        watched: object = None
        deaf = threading.Event()
        while not stop.wait(_TICK_S):
            alive()
            # The system's watches go with a folder that is unmounted or moved.
            if not self._poll_s and watched != (watched := self._identity()):
                deaf.set()
                deaf = threading.Event()
                self._notified.set()
                if watched:
                    listener = threading.Thread(target=self._listen, args=(deaf,), daemon=True)
                    listener.start()
                    self._listeners = [
                        *filter(threading.Thread.is_alive, self._listeners),
                        listener,
                    ]
            if time.monotonic() - looked >= self._interval(cost):
                self._notified.clear()
                began = time.monotonic()
                if self._look() and (folders := self._changes.settled(began)):
                    self._ask(folders)
                    self._changes.forget(folders)
                self._may_confirm = bool(self._changes) and not self._may_confirm
                looked = time.monotonic()
                cost = looked - began
            due = next_look(self._store)
            if due and honoured != due <= time.time():
                self._ask([])
                honoured = due
        deaf.set()
        for listener in self._listeners:
            listener.join(2.0)

    def _identity(self) -> list[tuple[int, int]] | None:
        try:
            return [((found := os.stat(lab.location)).st_dev, found.st_ino) for lab in self._labs]
        except OSError:
            return None

    def _interval(self, cost_s: float) -> float:
        """The pause between looks, long enough that listing never takes most of the time."""
        if self._poll_s or self._is_out:
            usual_s = max(self._poll_s or POLL_S, 5 * cost_s)
            # One look in between tells whether what the last poll found has settled.
            return min(usual_s, max(self._settle_s, cost_s)) if self._may_confirm else usual_s
        return (
            cost_s if self._notified.is_set() or self._changes else max(_SAFETY_POLL_S, 5 * cost_s)
        )

    def _look(self) -> bool:
        listing: dict[str, str] = {}
        for lab in self._labs:
            try:
                files = list_files(lab)
                is_new = self._may_be_new and not (self._store.root / "campaigns").exists()
                trouble = None if files or is_new else "it is empty, or not mounted"
            except OSError as error:
                files, trouble = {}, describe_os_error(error)
            if trouble:
                message = f"Nothing can be read from the lab at {lab.location}: {trouble}."
                self._troubles.begin("lab", f"{message} Still watching.")
                self._is_out = True
                return False
            listing |= files
        if self._troubles.end("lab", "The lab can be read again."):
            self._changes.see({}, time.monotonic())  # a run may have found it gone: all is new
        self._is_out = False
        self._changes.see(listing, time.monotonic())
        if self._changes:
            self._changes.pass_over(self._saved_on_the_page())
        return True

    def _saved_on_the_page(self) -> Listing:
        """The web page asks for its own runs."""
        try:
            saves = read_changes(self._store, self._journal_start)
        except OSError:
            return {}
        lab = self._labs[0].location
        return {f"{lab}/{path}": mark for save in saves for path, mark in save.written.items()}

    def _listen(self, stop: threading.Event) -> None:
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
                ignore_permission_denied=True,
            )
            for number, batch in enumerate(batches):
                if batch or number == 0:
                    self._notified.set()
        except (OSError, RuntimeError):  # such as too many folders for the system's watches
            self._poll_s = POLL_S
