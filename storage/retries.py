"""I/O faults that pass, such as a share that drops for a moment, and trying again after them."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

RETRY_DELAYS_S = (0.5, 2.0, 8.0)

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


def is_passing(error: BaseException) -> bool:
    """Whether a second try may go better. Never for bad data, a refusal or a full disk."""
    if isinstance(error, ConnectionError | TimeoutError):
        return True
    return isinstance(error, OSError) and (
        error.errno in _ERRNOS or getattr(error, "winerror", None) in _WINDOWS_ERRORS
    )


def with_retries(work: Callable[[], T]) -> T:
    """The result of `work`, tried again after each passing fault."""
    for delay_s in RETRY_DELAYS_S:
        try:
            return work()
        except OSError as error:
            if not is_passing(error):
                raise
        time.sleep(delay_s)
    return work()
