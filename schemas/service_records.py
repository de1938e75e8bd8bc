"""The status records of a running service or run. No result depends on them."""

import getpass
import os
import socket
from contextlib import suppress
from datetime import UTC, datetime
from typing import Self

from pydantic import BaseModel, ConfigDict


def local_time(moment: datetime) -> str:
    """Format a moment in this machine's time zone."""
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}"


class Process(BaseModel):
    """A process of emcflow: its account, its machine and its start time."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    user: str
    host: str
    pid: int
    since: datetime

    @classmethod
    def this(cls, **more: object) -> Self:
        """Describe the current process, starting now."""
        user = "an unnamed account"
        with suppress(OSError, KeyError, ImportError):
            user = getpass.getuser()
        own = {"user": user, "host": socket.gethostname(), "pid": os.getpid()}
        return cls.model_validate({**own, "since": datetime.now(UTC), **more})

    @property
    def age_s(self) -> float:
        """The time since the process started its work."""
        return (datetime.now(UTC) - self.since).total_seconds()

    @property
    def has_ended(self) -> bool:
        """Whether it is known to be gone, which only its own machine can tell."""
        import psutil

        return self.host == socket.gethostname() and not psutil.pid_exists(self.pid)

    @property
    def who(self) -> str:
        """The account, the machine and the process."""
        return f"{self.user} on {self.host}, process {self.pid}"


class Holder(Process):
    """`.lock.json`: who holds the store's lock. It stays behind if the work is not finished."""

    work: str
    deployment: str | None = None
    """Set if the work is a run of that deployment."""
    unfinished: str | None = None
    """Why the work was not finished, if the holder could still record that."""

    def __str__(self) -> str:
        return f"{self.work} ({self.who}) since {local_time(self.since)}"


class Heartbeat(Process):
    """`service.json`: the last heartbeat of `emcflow serve`."""

    beat_at: datetime
    stopped: bool = False
    troubles: tuple[str, ...] = ()
