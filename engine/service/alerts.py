"""Alerts about faults that stop the service from working, sent when they begin and end."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from emcflow.engine.service.notices import SERVICE_ALERT, SERVICE_RECOVERED, Notice

GRACE_S = 10.0
_REMIND_S = 24 * 3600.0


@dataclass
class _Alert:
    message: str
    due: float
    is_sent: bool = False


class Alerts:
    """The active alerts, one for each topic. `say` gets each at once, `notify` those that last."""

    def __init__(self, say: Callable[[str], None], notify: Callable[[Notice], None]) -> None:
        self._say, self._notify, self._lock = say, notify, threading.Lock()
        self._active: dict[str, _Alert] = {}

    @property
    def messages(self) -> tuple[str, ...]:
        """The messages of the active alerts."""
        with self._lock:
            return tuple(alert.message for alert in self._active.values())

    def begin(self, topic: str, message: str, grace_s: float = GRACE_S) -> None:
        """Raise an alert. Repeat the call while the fault lasts: it notifies after `grace_s`."""
        now = time.monotonic()
        with self._lock:
            is_new = topic not in self._active
            alert = self._active.setdefault(topic, _Alert(message, now + grace_s))
            alert.message, is_due = message, now >= alert.due
            if is_due:
                alert.due, alert.is_sent = now + _REMIND_S, True
        if is_new:
            self._say(message)
        if is_due:
            self._notify(Notice(SERVICE_ALERT, message))

    def end(self, topic: str, message: str) -> bool:
        """Clear the topic's alert, and return whether there was one."""
        with self._lock:
            alert = self._active.pop(topic, None)
        if alert:
            self._say(message)
            if alert.is_sent:
                self._notify(Notice(SERVICE_RECOVERED, message, status="ok"))
        return alert is not None
