"""Retrying after temporary I/O errors, such as a share that drops for a moment."""

import errno
import os
import sys
import time
from collections.abc import Callable
from io import BufferedReader
from typing import TypeVar

from emcflow.storage.open_files import explain

T = TypeVar("T")

RETRY_DELAYS_S = (0.5, 2.0, 8.0)
_IN_USE_DELAYS_S = (0.01, 0.05, 0.2, 1.0)

_ERRNO_NAMES = (
    "EIO",
    "EAGAIN",
    "EBUSY",
    "ESTALE",
    "ENETDOWN",
    "ENETRESET",
    "ENETUNREACH",
    "EHOSTDOWN",
    "EHOSTUNREACH",
    "EREMOTEIO",
)
_ERRNOS = {getattr(errno, name) for name in _ERRNO_NAMES if hasattr(errno, name)}
# In use by another program, locked, network error, share gone, timed out.
_WINDOWS_ERRORS = {32, 33, 59, 64, 121}


def may_be_in_use(error: BaseException) -> bool:
    """Whether another program may hold the file. Windows reports that as errno 13, a refusal."""
    return sys.platform == "win32" and isinstance(error, PermissionError)


def is_transient(error: BaseException) -> bool:
    """Whether an error is temporary. Bad data and a full disk never are."""
    if isinstance(error, ConnectionError | TimeoutError) or may_be_in_use(error):
        return True
    return isinstance(error, OSError) and (
        error.errno in _ERRNOS or getattr(error, "winerror", None) in _WINDOWS_ERRORS
    )


def with_retries(work: Callable[[], T]) -> T:
    """Call `work`, and retry after each temporary error."""
    return _trying(work, is_transient, RETRY_DELAYS_S)


def patiently(work: Callable[[], T]) -> T:
    """Call `work`, and retry for a second while another program holds a file on Windows."""
    try:
        return _trying(work, may_be_in_use, _IN_USE_DELAYS_S)
    except PermissionError as error:
        explain(error)
        raise


def open_patiently(path: str | os.PathLike[str]) -> BufferedReader:
    """Open a file for reading. Windows refuses that while the file is being replaced."""
    return patiently(lambda: open(path, "rb"))


def read_patiently(path: str | os.PathLike[str]) -> bytes:
    """Read a file, and retry while Windows refuses to open it."""
    with open_patiently(path) as file:
        return file.read()


def _trying(
    work: Callable[[], T], is_worth_it: Callable[[OSError], bool], delays_s: tuple[float, ...]
) -> T:
    for delay_s in delays_s:
        try:
            return work()
        except OSError as error:
            if not is_worth_it(error):
                raise
        time.sleep(delay_s)
    return work()
