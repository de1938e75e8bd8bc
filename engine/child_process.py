"""A process that calls functions for its parent, and ends with it, however the parent ends.

It uses loky, because `multiprocessing` imports the caller's script again, which would repeat that
script's work.
"""

import gc
import os
import signal
import struct
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from importlib import import_module
from multiprocessing import Pipe, set_start_method
from typing import Any, ParamSpec, Self, TypeVar

from emcflow.schemas.errors import EmcflowError

P = ParamSpec("P")
T = TypeVar("T")

# loky would end a process that has grown by 300 MB, even one that hosts a server.
_NEVER_REPLACED = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
# Windows' JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set.
_JOB_LIMITS, _JOB_LIMITS_CLASS, _KILL_ON_JOB_CLOSE = struct.Struct("16xI124x"), 9, 0x2000


class ChildDiedError(EmcflowError):
    """A child process ended without returning a result."""


class ChildProcess:
    """A process that starts at once and imports `modules`. With `log`, it prints to that file."""

    def __init__(
        self, *modules: str, environment: Mapping[str, str] | None = None, log: str | None = None
    ) -> None:
        import loky  # imported here, because a run with nothing to compute does not need it

        self._lifeline = Pipe(duplex=False)
        variables = {**_NEVER_REPLACED, **(environment or {})}
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_set_up, initargs=(self._lifeline[0], log), env=variables
        )
        self._pid = self.submit(os.getpid)
        self.submit(_import, *modules)

    @property
    def pid(self) -> int:
        """The child's process id. Reading it waits until the child has started."""
        return wait_for_result(self._pid)

    def submit(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        """Call a function in the child, after those that were submitted earlier."""
        try:
            future: Future[T] = self._executor.submit(function, *args, **kwargs)
        except BrokenExecutor as error:
            (future := Future()).set_exception(error)
        return future

    def finish(self, timeout_s: float) -> None:
        """Let the child exit normally, so that its exit handlers run. End it after the timeout."""
        timer = threading.Timer(timeout_s, self._lifeline[1].close)
        timer.daemon = True
        timer.start()
        self._executor.shutdown()
        timer.cancel()

    def close(self) -> None:
        """End the child now, even if it is still working."""
        self._executor.shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


def wait_for_result(future: Future[T]) -> T:
    """Wait for a result in short steps, because Ctrl-C cannot end an endless wait on Windows."""
    while not future.done():
        wait([future], timeout=1.0)
    try:
        return future.result()
    except BrokenExecutor as error:
        raise ChildDiedError("a process of the run ended unexpectedly") from error


def end_descendants_on_exit() -> None:
    """On Windows, end all processes started from now on when this one ends or is killed.

    This covers processes that libraries start, such as Prefect's runs. On Linux, the service
    manager does it.
    """
    if sys.platform == "win32":
        import ctypes
        from ctypes.wintypes import HANDLE

        kernel, limits = ctypes.WinDLL("kernel32"), _JOB_LIMITS.pack(_KILL_ON_JOB_CLOSE)
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = HANDLE
        job = HANDLE(kernel.CreateJobObjectW(None, None))  # closed only by the end of the process
        if kernel.SetInformationJobObject(job, _JOB_LIMITS_CLASS, limits, len(limits)):
            kernel.AssignProcessToJobObject(job, HANDLE(kernel.GetCurrentProcess()))


def _set_up(lifeline: Any, log: str | None) -> None:
    def end_with_the_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()  # nothing is ever sent
        os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its children in order
    set_start_method("spawn", force=True)  # the processes that Dask starts do not know loky's
    # An older loky does not read LOKY_MAX_MEMORY_LEAK_SIZE.
    vars(import_module("loky.process_executor"))["_MAX_MEMORY_LEAK_SIZE"] = 10**18
    if log:
        descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        os.dup2(descriptor, 1)
        os.dup2(descriptor, 2)
    gc.set_threshold(100_000, 50, 50)  # most objects come from imports, and are never garbage


def _import(*modules: str) -> None:
    for module in modules:
        with suppress(ImportError):  # the error is raised where the module is used
            import_module(module)
    gc.freeze()
