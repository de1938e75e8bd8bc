"""Reporting the service's state. Each loop has a thread, so a hanging share stops only one."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from emcflow.engine.service.alerts import Alerts
from emcflow.engine.service.notices import SERVICE_ALERT, SERVICE_RECOVERED, Notice
from emcflow.engine.service.outbox import Outbox
from emcflow.engine.service.supervisor import Supervisor
from emcflow.schemas.errors import StoreError
from emcflow.schemas.service_records import Heartbeat, local_time
from emcflow.storage import mounts
from emcflow.storage.heartbeat import BEAT_S, health, write_heartbeat
from emcflow.storage.store import Store
from emcflow.storage.store_folder import StoreGoneError

HANGING_S = 120.0
_TICK_S = 0.25
_COLLECT_S = 10.0


class StatusReporter:
    """Reports the service's state in its log, by notifications and by the heartbeat.

    Once there is a Prefect server, set `emit` to send the service's notifications there too.
    """

    def __init__(self, store_root: Path, url: str | None, say: Callable[[str], None]) -> None:
        self._root, self._say = store_root, say
        self.outbox = Outbox(mounts.local_folder(store_root) / "outbox.json", url)
        self.emit: Callable[[Notice], None] = lambda _notice: None
        self.alerts = Alerts(say, self.notify)
        self._heartbeat = Heartbeat.this(beat_at=datetime.now(UTC))
        self._inactive_s: dict[str, float] = {}
        self._has_logged_undelivered = False

    def notify(self, notice: Notice) -> None:
        """Send a notification about the service itself."""
        self.outbox.add(notice)
        self.emit(notice)

    def wait_for_store(self) -> None:
        """Wait until the store can be reached, or a new one can be created in its place."""
        while True:
            try:
                mounts.require_mounted(self._root)
                break
            except StoreGoneError as error:
                self.alerts.begin("store", f"{error} Waiting for it.")
            self.outbox.deliver()
            time.sleep(1.0)
        self.alerts.end("store", f"The store at {self._root} is back.")

    def start(self, store: Store) -> None:
        """Record the campaigns' states, and notify if the previous service ended with a fault."""
        self.outbox.collect(store)
        with suppress(OSError):
            if (last := health(store).heartbeat) and (last.troubles or not last.stopped):
                since = local_time(last.beat_at)
                message = f"The service is running again. Its last heartbeat was at {since}."
                self._say(message)
                self.outbox.add(Notice(SERVICE_RECOVERED, message, status="ok"))

    def note_activity(self, resource: str) -> None:
        """Note that a thread does not hang. `resource` names what it reads, for the alert."""
        self._inactive_s[resource] = 0.0

    def supervise(self, supervisor: Supervisor, store: Store, stop: threading.Event) -> None:
        """Run the supervisor, and queue notifications for what its runs have changed."""
        collected, was_busy = 0.0, False
        while not stop.wait(_TICK_S):
            self.note_activity("The store or the Prefect server")
            supervisor.step()
            became_idle, was_busy = was_busy and not supervisor.is_busy, supervisor.is_busy
            if became_idle or time.monotonic() - collected >= _COLLECT_S * (1 if was_busy else 6):
                with suppress(OSError, StoreError):  # the supervisor reports these
                    self.outbox.collect(store)
                collected = time.monotonic()

    def deliver(self, stop: threading.Event) -> None:
        """Send the notifications, and detect a hanging thread. This never uses the store."""
        before = time.monotonic()
        while not stop.wait(_TICK_S):
            self.outbox.deliver()
            if (alert := self.outbox.alert) and not self._has_logged_undelivered:
                self._say(alert)
            self._has_logged_undelivered = bool(alert)
            now = time.monotonic()
            elapsed_s, before = min(now - before, 15.0), now  # the machine may have been asleep
            for resource in list(self._inactive_s):
                self._inactive_s[resource] += elapsed_s
                if self._inactive_s[resource] >= HANGING_S:
                    self.alerts.begin(resource, f"{resource} has not answered for minutes.", 0)
                else:
                    self.alerts.end(resource, f"{resource} answers again.")

    def write_heartbeats(self, store: Store, stop: threading.Event) -> None:
        """Write the heartbeat regularly, and at once when the alerts change."""
        written, shown = float("-inf"), None
        while not stop.is_set():
            alerts = (*self.alerts.messages, *filter(None, [self.outbox.alert]))
            if alerts != shown or time.monotonic() - written >= BEAT_S:
                self._write(store, troubles=alerts)
                written, shown = time.monotonic(), alerts
            stop.wait(_TICK_S)

    def stop(self, store: Store, why: str | None) -> None:
        """Write the last heartbeat and send the last notifications. `why` describes a failure."""
        if why:
            self.outbox.add(Notice(SERVICE_ALERT, f"The service has ended. {why}"))
        self._write(store, stopped=True, troubles=(why,) if why else ())
        with suppress(OSError, StoreError):
            self.outbox.collect(store)
        self.outbox.deliver(at_once=True)

    def _write(self, store: Store, **update: object) -> None:
        beat = self._heartbeat.model_copy(update={"beat_at": datetime.now(UTC), **update})
        write_heartbeat(store, beat)
