"""Child processes that end with their parent, however it ends.

`multiprocessing` will not do: it imports the caller's script again, which on Windows starts that
script's work anew, and its workers outlive a parent that is killed. A child here runs one named
function, exchanges pickles over its standard streams, and exits when its input closes.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import IO, Any, Self

from emcflow.schemas.errors import EmcflowError


class ChildDiedError(EmcflowError):
    """A child process ended without an answer."""


@dataclass(frozen=True)
class _Raised:
    """In place of a message: the child's function ended with this error."""

    error: Exception


class Child:
    """The parent's side. The child calls `function(parent)`, named as `module:function`."""

    def __init__(
        self,
        function: str,
        environment: Mapping[str, str] | None = None,
        log: IO[bytes] | None = None,
    ) -> None:
        search_path = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()", function],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, "PYTHONPATH": search_path, **(environment or {})},
            # Ctrl-C goes to the parent alone, which then stops its children in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout
        self.pid = self._process.pid

    @property
    def is_alive(self) -> bool:
        """Whether the process still runs."""
        return self._process.poll() is None

    def send(self, message: object) -> None:
        """Send a message. If the child has died, the next `receive` says so."""
        _write(self._to, message)

    def receive(self) -> Any:
        """The child's next message. An error that ended its function is raised here."""
        if (data := _read(self._from)) is None:
            code = self._process.wait()
            raise ChildDiedError(f"a process of the run ended with exit code {code}")
        message = pickle.loads(data)
        if isinstance(message, _Raised):
            raise message.error
        return message

    def wait(self, timeout_s: float) -> None:
        """Give the child time to finish by itself."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout_s)

    def terminate(self) -> None:
        """Ask the child to stop. On Windows, that stops it at once."""
        self._process.terminate()

    def close(self) -> None:
        """End the child now."""
        with suppress(OSError):
            self._to.close()
        self.wait(1.0)
        self._process.kill()
        self._process.wait()
        self._from.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


class Parent:
    """The child's side."""

    def __init__(self) -> None:
        # Private copies of the pipes: nothing that is printed or started can disturb them.
        self._from, self._to = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._sending = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        """Collect messages, and end the process once the parent is gone."""
        while (data := _read(self._from)) is not None:
            self._inbox.put(data)
        os._exit(0)

    def send(self, message: object) -> None:
        """Send a message, from any thread."""
        with self._sending:
            _write(self._to, message)

    def receive(self) -> Any:
        """The parent's next message."""
        return pickle.loads(self._inbox.get())


def _write(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message)
    with suppress(OSError, ValueError):  # the other side is gone, which reading will show
        pipe.write(len(data).to_bytes(8) + data)
        pipe.flush()


def _read(pipe: IO[bytes]) -> bytes | None:
    try:
        size = int.from_bytes(pipe.read(8))
        data = pipe.read(size)
    except (OSError, ValueError):
        return None
    return data if size and len(data) == size else None


def portable(error: BaseException) -> Exception:
    """The error in a form that another process can unpickle."""
    if isinstance(error, EmcflowError):
        return error
    if isinstance(error, OSError) and type(error).__module__ == "builtins":
        return error
    return RuntimeError("".join(traceback.format_exception(error)))


def main() -> None:
    """A child's life."""
    parent = Parent()
    try:
        module, _, name = sys.argv[1].partition(":")
        getattr(import_module(module), name)(parent)
    except BaseException as error:
        parent.send(_Raised(portable(error)))
    sys.stderr.flush()
    os._exit(0)
