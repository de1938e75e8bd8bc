"""One writer at a time. The system frees the lock when its holder dies.

The holder leaves a note beside the lock, and touches it every few seconds. So whoever waits can
say for whom, and can tell a long run from one that hangs.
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
LONGEST_WAIT_S = 1800.0
LONGEST_SILENCE_S = 60.0
_TOUCH_S = 2.0
_NOTE = ".lock.json"


class LockTimeoutError(StoreError):
    """The store's lock was not given up in time."""


@dataclass
class Hold:
    """Set `unfinished` to the reason if there is work left that a later run may get done."""

    unfinished: str | None = None


class Silence:
    """How long a holder has given no sign of life. A sleep of this machine does not count."""

    def __init__(self) -> None:
        self._sign: int | None = None
        self._at, self._seconds = time.monotonic(), 0.0

    def seconds(self, store: Store) -> float:
        """Ask at least every few seconds."""
        sign, now = None, time.monotonic()
        with suppress(OSError), (store.root / _NOTE).open("rb") as file:
            sign = os.fstat(file.fileno()).st_mtime_ns  # by name, a share may give a cached time
        self._seconds = self._seconds + min(now - self._at, 5.0) if sign == self._sign else 0.0
        self._sign, self._at = sign, now
        return self._seconds


def holder_of(store: Store) -> Holder | None:
    """Who holds the lock or, if it is free, who left work unfinished."""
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
    """A lock in the store, held, or None if another process has it."""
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
    """Another account made it before the store was shared. It may go unless it is in use."""
    if sys.platform == "win32":
        return
    import fcntl

    with suppress(OSError):
        with suppress(PermissionError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        path.unlink()


@contextmanager
def locked(store: Store, work: str) -> Iterator[Hold]:
    """Hold the store's lock for `work`, such as "a run by hand"."""
    lock, holder, hold = _wait_for_lock(store), Holder.this(work=work), Hold()
    done, note = threading.Event(), store.root / _NOTE

    def write(what: Holder) -> None:
        with suppress(OSError, StoreError):  # on a full disk, results must still be withdrawn
            store.write(note, what.model_dump_json(indent=1).encode(), durable=False)

    def show_life() -> None:
        while not done.wait(_TOUCH_S):
            with suppress(OSError):
                os.utime(note)

    try:
        write(holder)
        threading.Thread(target=show_life, daemon=True).start()
        yield hold
    except InputError:
        raise
    except BaseException as error:
        hold.unfinished = str(error) if isinstance(error, Exception) else "It was stopped."
        hold.unfinished = hold.unfinished or type(error).__name__
        raise
    finally:
        done.set()
        if hold.unfinished:
            write(holder.model_copy(update={"unfinished": hold.unfinished}))
        else:
            with suppress(OSError):
                patiently(note.unlink)
        lock.release()


def _wait_for_lock(store: Store) -> BaseFileLock:
    longest_s, began, silence, is_told = _longest_wait_s(), time.monotonic(), Silence(), False
    while (lock := try_lock(store, ".lock")) is None:
        waited_s = time.monotonic() - began
        is_silent = silence.seconds(store) >= LONGEST_SILENCE_S
        if is_silent or waited_s >= longest_s:
            fix = (
                f"It has shown no sign of life for {LONGEST_SILENCE_S:.0f} s: end that process."
                if is_silent
                else f"Run again later, or set {TIMEOUT_VARIABLE} to more than {longest_s:g} s."
            )
            raise LockTimeoutError(f"The store at {store.root} is held by {_who(store)}. {fix}")
        if waited_s > 0.5 and not is_told:
            progress.say(f"Waiting for the store, which is held by {_who(store)}")
            is_told = True
        time.sleep(0.1)
    return lock


def _who(store: Store) -> str:
    """The holder by its note. An earlier release, or another program, leaves none."""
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
    return "a program that has not said who it is"


def _longest_wait_s() -> float:
    given = os.environ.get(TIMEOUT_VARIABLE) or LONGEST_WAIT_S
    with suppress(ValueError):
        if not math.isnan(seconds := float(given)):
            return seconds
    raise InputError(f'{TIMEOUT_VARIABLE} is "{given}"', fix="give a number of seconds")
