"""The service's own work, each part on a thread, so that a share which hangs stops only one."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from emcflow.engine.service.notices import SERVICE_RECOVERED, SERVICE_TROUBLE, Notice
from emcflow.engine.service.outbox import Outbox
from emcflow.engine.service.supervisor import Supervisor
from emcflow.engine.service.troubles import Troubles
from emcflow.schemas.errors import StoreError
from emcflow.schemas.service_records import Heartbeat, local_time
from emcflow.storage import mounts
from emcflow.storage.heartbeat import BEAT_S, health, write_heartbeat
from emcflow.storage.store import Store
from emcflow.storage.store_folder import StoreGoneError

HANGING_S = 120.0
_TICK_S = 0.25
_COLLECT_S = 10.0


class Attendant:
    """Tells the lab how the service stands: in its log, by notifications and by the heartbeat.

    `emit` is given the service's own notices besides the webhook, once there is a Prefect server.
    """

    def __init__(self, store_root: Path, url: str | None, say: Callable[[str], None]) -> None:
        self._root, self._say = store_root, say
        self.outbox = Outbox(mounts.local_folder(store_root) / "outbox.json", url)
        self.emit: Callable[[Notice], None] = lambda _notice: None
        self.troubles = Troubles(say, self.notify)
        self._heartbeat = Heartbeat.this(beat_at=datetime.now(UTC))
        self._last_seen: dict[str, float] = {}
        self._told_undelivered = False

    def notify(self, notice: Notice) -> None:
        """Tell the lab of something that concerns the service itself."""
        self.outbox.add(notice)
        self.emit(notice)

    def wait_for_store(self) -> None:
        """Return once the store is there, or once its place is fit for a new one."""
        while True:
            try:
                mounts.require_mounted(self._root)
                break
            except StoreGoneError as error:
                self.troubles.begin("store", f"{error} Waiting for it.")
            self.outbox.deliver()
            time.sleep(1.0)
        self.troubles.end("store", f"The store at {self._root} is back.")

    def take_over(self, store: Store) -> None:
        """Note how the campaigns stand, and tell if the service before this one died."""
        self.outbox.collect(store)
        with suppress(OSError):
            if (last := health(store).heartbeat) and (last.troubles or not last.stopped):
                since = local_time(last.beat_at)
                message = f"The service is running again. Its last sign of life was at {since}."
                self._say(message)
                self.outbox.add(Notice(SERVICE_RECOVERED, message, status="ok"))

    def alive(self, part: str) -> None:
        """A part is not hanging. `part` is what it would be waiting for."""
        self._last_seen[part] = 0.0

    def supervise(self, supervisor: Supervisor, store: Store, stop: threading.Event) -> None:
        """Step the supervisor, and collect what its runs have changed."""
        collected, is_behind = 0.0, False
        while not stop.wait(_TICK_S):
            self.alive("The store or the Prefect server")
            supervisor.step()
            has_calmed, is_behind = is_behind and not supervisor.is_busy, supervisor.is_busy
            if has_calmed or time.monotonic() - collected >= _COLLECT_S * (1 if is_behind else 6):
                with suppress(OSError, StoreError):  # the supervisor tells of these
                    self.outbox.collect(store)
                collected = time.monotonic()

    def deliver(self, stop: threading.Event) -> None:
        """Send the notifications, and notice a part that hangs. This never touches the store."""
        before = time.monotonic()
        while not stop.wait(_TICK_S):
            self.outbox.deliver()
            if (trouble := self.outbox.trouble) and not self._told_undelivered:
                self._say(trouble)
            self._told_undelivered = bool(trouble)
            now = time.monotonic()
            passed_s, before = min(now - before, 15.0), now  # a sleep of the machine is no hang
            for part in list(self._last_seen):
                self._last_seen[part] += passed_s
                if self._last_seen[part] >= HANGING_S:
                    self.troubles.begin(part, f"{part} has not answered for minutes.", 0)
                else:
                    self.troubles.end(part, f"{part} answers again.")

    def beat(self, store: Store, stop: threading.Event) -> None:
        """Write the heartbeat, and at once when the troubles change."""
        written, shown = float("-inf"), None
        while not stop.is_set():
            troubles = (*self.troubles.messages, *filter(None, [self.outbox.trouble]))
            if troubles != shown or time.monotonic() - written >= BEAT_S:
                self._write(store, troubles=troubles)
                written, shown = time.monotonic(), troubles
            stop.wait(_TICK_S)

    def sign_off(self, store: Store, why: str | None) -> None:
        """The last heartbeat and notifications. `why` is given unless somebody stopped it."""
        if why:
            self.outbox.add(Notice(SERVICE_TROUBLE, f"The service has ended. {why}"))
        self._write(store, stopped=True, troubles=(why,) if why else ())
        with suppress(OSError, StoreError):
            self.outbox.collect(store)
        self.outbox.deliver(at_once=True)

    def _write(self, store: Store, **update: object) -> None:
        beat = self._heartbeat.model_copy(update={"beat_at": datetime.now(UTC), **update})
        write_heartbeat(store, beat)
