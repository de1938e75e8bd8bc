"""What keeps the service from its work just now: told once when it begins, and when it ends."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from emcflow.engine.service.notices import SERVICE_RECOVERED, SERVICE_TROUBLE, Notice

GRACE_S = 10.0
_REMIND_S = 24 * 3600.0


@dataclass
class _Trouble:
    message: str
    due: float
    is_told: bool = False


class Troubles:
    """By topic. `say` gets each at once, and `notify` those that last."""

    def __init__(self, say: Callable[[str], None], notify: Callable[[Notice], None]) -> None:
        self._say, self._notify, self._lock = say, notify, threading.Lock()
        self._open: dict[str, _Trouble] = {}

    @property
    def messages(self) -> tuple[str, ...]:
        """Those that are open."""
        with self._lock:
            return tuple(trouble.message for trouble in self._open.values())

    def begin(self, topic: str, message: str, grace_s: float = GRACE_S) -> None:
        """Say that a trouble is there. Call it again for as long as that is so."""
        now = time.monotonic()
        with self._lock:
            is_new = topic not in self._open
            trouble = self._open.setdefault(topic, _Trouble(message, now + grace_s))
            trouble.message, is_due = message, now >= trouble.due
            if is_due:
                trouble.due, trouble.is_told = now + _REMIND_S, True
        if is_new:
            self._say(message)
        if is_due:
            self._notify(Notice(SERVICE_TROUBLE, message))

    def end(self, topic: str, message: str) -> bool:
        """Say that it is over, and give whether there was one."""
        with self._lock:
            trouble = self._open.pop(topic, None)
        if trouble:
            self._say(message)
            if trouble.is_told:
                self._notify(Notice(SERVICE_RECOVERED, message, status="ok"))
        return trouble is not None
