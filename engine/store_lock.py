"""The lock that allows one writer at a time. The system frees it when its holder's process ends.

The holder writes a note beside the lock, and updates the note's time every few seconds. A waiting
process can therefore name the holder, and can distinguish a long run from one that hangs.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from pydantic import ValidationError

from emcflow.engine import progress
from emcflow.schemas.errors import InputError, StoreError
from emcflow.schemas.service_records import Holder
from emcflow.storage.retries import patiently, read_patiently
from emcflow.storage.store import Store

TIMEOUT_VARIABLE = "EMCFLOW_LOCK_TIMEOUT"
MAX_WAIT_S = 1800.0
MAX_INACTIVE_S = 60.0
_TOUCH_S = 2.0
_NOTE = ".lock.json"


class LockTimeoutError(StoreError):
    """The store's lock was not released in time."""


@dataclass
class Hold:
    """A held lock. If a later run may finish work that is left, set `unfinished` to the reason."""

    unfinished: str | None = None


class InactivityTimer:
    """Measures how long the lock's note has not been updated, while this machine is awake."""

    def __init__(self) -> None:
        self._modified: int | None = None
        self._at, self._seconds = time.monotonic(), 0.0

    def seconds(self, store: Store) -> float:
        """Return the time without an update. Call this at least every few seconds."""
        modified, now = None, time.monotonic()
        with suppress(OSError), (store.root / _NOTE).open("rb") as file:
            modified = os.fstat(
                file.fileno()
            ).st_mtime_ns  # `stat` on a share may give a cached time
        self._seconds = (
            self._seconds + min(now - self._at, 5.0) if modified == self._modified else 0.0
        )
        self._modified, self._at = modified, now
        return self._seconds


def holder_of(store: Store) -> Holder | None:
    """Return who holds the lock or, if it is free, who left work unfinished."""
    try:
        return Holder.model_validate_json(read_patiently(store.root / _NOTE))
    except (OSError, ValidationError):
        return None


def is_locked(store: Store) -> bool:
    """Whether somebody is writing to the store."""
    lock = try_lock(store, ".lock")
    if lock:
        lock.release()
    return lock is None


def try_lock(store: Store, name: str) -> BaseFileLock | None:
    """Acquire a lock in the store. Return None if another process holds it."""
    store.require_there()
    path = store.root / name
    if path.exists() and not os.access(path, os.R_OK | os.W_OK):
        _replace_foreign(path)
    lock = FileLock(path, mode=0o644 | store.sharing.bits & 0o666, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return None
    store.sharing.apply(path)
    return lock


def _replace_foreign(path: Path) -> None:
    """Delete an unused lock file that another account made before the store was shared."""
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):
        with suppress(PermissionError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        path.unlink()


@contextmanager
def locked(
    store: Store, work: str, *, is_resumed: bool = True, deployment: str | None = None
) -> Iterator[Hold]:
    """Hold the store's lock for `work`, such as "a run by hand".

    `is_resumed` means that a later run can finish the work if it is interrupted. `deployment`
    names the deployment, if the work is one of its runs.
    """
    lock, holder, hold = (
        _wait_for_lock(store),
        Holder.this(work=work, deployment=deployment),
        Hold(),
    )
    done, note = threading.Event(), store.root / _NOTE

    def write(what: Holder) -> None:
        with suppress(OSError, StoreError):  # on a full disk, results must still be withdrawn
            store.write(note, what.model_dump_json(indent=1).encode(), durable=False)

    def touch_note() -> None:
        while not done.wait(_TOUCH_S):
            with suppress(OSError):
                os.utime(note)

    try:
        store.claim_format()
        write(holder)
        threading.Thread(target=touch_note, daemon=True).start()
        yield hold
    except InputError:
        raise
    except BaseException as error:
        hold.unfinished = str(error) if isinstance(error, Exception) else "It was stopped."
        hold.unfinished = hold.unfinished or type(error).__name__
        raise
    finally:
        done.set()
        if hold.unfinished and is_resumed:
            write(holder.model_copy(update={"unfinished": hold.unfinished}))
        else:
            with suppress(OSError):
                patiently(note.unlink)
        lock.release()


def _wait_for_lock(store: Store) -> BaseFileLock:
    timeout_s, began = _timeout_s(), time.monotonic()
    inactivity, is_reported = InactivityTimer(), False
    while (lock := try_lock(store, ".lock")) is None:
        waited_s = time.monotonic() - began
        is_hanging = inactivity.seconds(store) >= MAX_INACTIVE_S
        if is_hanging or waited_s >= timeout_s:
            fix = (
                f"It has not responded for {MAX_INACTIVE_S:.0f} s: end that process."
                if is_hanging
                else f"Run again later, or set {TIMEOUT_VARIABLE} to more than {timeout_s:g} s."
            )
            raise LockTimeoutError(
                f"The store at {store.root} is held by {_describe_holder(store)}. {fix}"
            )
        if waited_s > 0.5 and not is_reported:
            progress.report_delay(
                f"Waiting for the store, which is held by {_describe_holder(store)}"
            )
            is_reported = True
        time.sleep(0.1)
    return lock


def _describe_holder(store: Store) -> str:
    """Describe the lock's holder. An earlier release or another program writes no note."""
    import psutil

    holder = holder_of(store)
    if holder and not holder.unfinished and not holder.has_ended:
        return str(holder)
    lock = os.path.realpath(store.root / ".lock")
    for process in psutil.process_iter() if psutil.POSIX else ():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and any(f.path == lock for f in process.open_files()):
                since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(process.create_time()))
                return f"{process.name()} ({process.username()}, process {process.pid}, of {since})"
    return "an unknown program"


def _timeout_s() -> float:
    given = os.environ.get(TIMEOUT_VARIABLE) or MAX_WAIT_S
    with suppress(ValueError):
        if not math.isnan(seconds := float(given)):
            return seconds
    raise InputError(f'{TIMEOUT_VARIABLE} is "{given}"', fix="give a number of seconds")
