"""Detecting that a lab's files have changed, and have then stopped changing.

Changes are found by comparing listings, which works on any file system. The operating system's
notifications only say when to list the files.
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
from emcflow.engine.service.alerts import Alerts
from emcflow.engine.uploads import next_check
from emcflow.schemas.errors import InputError
from emcflow.storage.changes import journal_size, read_changes
from emcflow.storage.labs import Lab, LocalLab
from emcflow.storage.store import Store

Listing = Mapping[str, str]
"""From a file's location to its fingerprint."""

POLL_S = 2.0
_SAFETY_POLL_S = 60.0
_TICK_S = 0.25
_MAX_BURST_S = 30.0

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
    """Return the lab's listing, without temporary files."""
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
    """The folders that have changed since the last run was requested, and when they did."""

    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._listing: Listing = {}
        self._last: dict[str, float] = {}
        self._paths: dict[str, set[str]] = {}
        self._is_first_listing = False

    def __bool__(self) -> bool:
        return bool(self._last)

    def update(self, listing: Listing, now: float) -> None:
        """Compare a new listing with the last. In the first listing, every file counts as new."""
        self._is_first_listing |= not self._listing
        for path, _ in listing.items() ^ self._listing.items():
            self._last[posixpath.dirname(path)] = now
            self._paths.setdefault(posixpath.dirname(path), set()).add(path)
        self._listing = listing

    def ignore(self, requested: Listing) -> None:
        """Drop the folders whose only changes are files for which a run is already requested."""
        if not self._is_first_listing:
            known = {path for path, _ in requested.items() & self._listing.items()}
            self.forget([folder for folder, paths in self._paths.items() if paths <= known])

    def stable(self, now: float) -> list[str]:
        """Return the changed folders once all are stable, or the stable ones of a long upload."""
        ages = {folder: now - last for folder, last in self._last.items()}
        stable = sorted(folder for folder, age in ages.items() if age >= self._settle_s)
        is_overdue = max(ages.values(), default=0) >= self._settle_s + _MAX_BURST_S
        return stable if len(stable) == len(ages) or is_overdue else []

    def forget(self, folders: Sequence[str]) -> None:
        """Drop these folders, because a run has been requested for them."""
        for folder in folders:
            del self._last[folder], self._paths[folder]
        self._is_first_listing &= bool(self._last)


class Watcher:
    """Requests a run when changed files are stable, or a waiting campaign's time is up.

    `ask` is given the changed folders. With `poll_s`, every lab is polled at that interval.
    With `may_be_new`, an empty lab is not a fault while its store is also empty.
    """

    def __init__(
        self,
        labs: Sequence[Lab],
        store: Store,
        ask: Callable[[list[str]], None],
        alerts: Alerts,
        *,
        settle_s: float,
        poll_s: float | None = None,
        may_be_new: bool = False,
    ) -> None:
        self._may_be_new = may_be_new
        self._labs, self._store, self._ask, self._alerts = labs, store, ask, alerts
        self._changes, self._settle_s = Changes(settle_s), settle_s
        self._poll_s = poll_s or (POLL_S if any(map(needs_polling, labs)) else None)
        self._notified = threading.Event()
        self._listeners: list[threading.Thread] = []
        self._is_unreadable = self._may_confirm = False
        self._journal_start = journal_size(store)

    @property
    def is_polling(self) -> bool:
        """Whether the labs are listed at intervals, and not when the system reports a change."""
        return self._poll_s is not None

    def run(self, stop: threading.Event, on_tick: Callable[[], None] = lambda: None) -> None:
        """Watch until `stop` is set. `on_tick` is called regularly unless the watcher hangs."""
        listed_at, cost, handled_due = float("-inf"), 0.0, 0.0
        watched: object = None
        stop_listening = threading.Event()
        while not stop.wait(_TICK_S):
            on_tick()
            # The system's watches are lost when a folder is unmounted or moved.
            if not self._poll_s and watched != (watched := self._identity()):
                stop_listening.set()
                stop_listening = threading.Event()
                self._notified.set()
                if watched:
                    listener = threading.Thread(
                        target=self._listen, args=(stop_listening,), daemon=True
                    )
                    listener.start()
                    self._listeners = [
                        *filter(threading.Thread.is_alive, self._listeners),
                        listener,
                    ]
            if time.monotonic() - listed_at >= self._interval(cost):
                self._notified.clear()
                began = time.monotonic()
                if self._list_labs() and (folders := self._changes.stable(began)):
                    self._ask(folders)
                    self._changes.forget(folders)
                self._may_confirm = bool(self._changes) and not self._may_confirm
                listed_at = time.monotonic()
                cost = listed_at - began
            due = next_check(self._store)
            if due and handled_due != due <= time.time():
                self._ask([])
                handled_due = due
        stop_listening.set()
        for listener in self._listeners:
            listener.join(2.0)

    def _identity(self) -> list[tuple[int, int]] | None:
        try:
            return [((found := os.stat(lab.location)).st_dev, found.st_ino) for lab in self._labs]
        except OSError:
            return None

    def _interval(self, cost_s: float) -> float:
        """Return the pause between listings, so that listing never takes most of the time."""
        if self._poll_s or self._is_unreadable:
            usual_s = max(self._poll_s or POLL_S, 5 * cost_s)
            # One extra listing shows whether the changes of the last poll are stable.
            return min(usual_s, max(self._settle_s, cost_s)) if self._may_confirm else usual_s
        return (
            cost_s if self._notified.is_set() or self._changes else max(_SAFETY_POLL_S, 5 * cost_s)
        )

    def _list_labs(self) -> bool:
        listing: dict[str, str] = {}
        for lab in self._labs:
            try:
                files = list_files(lab)
                is_new = self._may_be_new and not (self._store.root / "campaigns").exists()
                reason = None if files or is_new else "it is empty, or not mounted"
            except OSError as error:
                files, reason = {}, describe_os_error(error)
            if reason:
                message = f"Nothing can be read from the lab at {lab.location}: {reason}."
                self._alerts.begin("lab", f"{message} Still watching.")
                self._is_unreadable = True
                return False
            listing |= files
        if self._alerts.end("lab", "The lab can be read again."):
            self._changes.update({}, time.monotonic())  # a run may have missed files meanwhile
        self._is_unreadable = False
        self._changes.update(listing, time.monotonic())
        if self._changes:
            self._changes.ignore(self._saved_on_the_page())
        return True

    def _saved_on_the_page(self) -> Listing:
        """Return the files that the web page has saved. It requests their runs itself."""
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
            # The first, empty batch covers what changed while the watches were being set.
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
