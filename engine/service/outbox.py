"""Notifications for a webhook, which are kept until it has accepted them.

Changes of campaigns are found by comparing the store with what was last reported, so nothing is
lost if a run is killed or uses `--direct`. The outbox is on this machine and not in the store,
because its most urgent message is that the store cannot be reached.
"""

import json
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

import httpx

from emcflow.engine.service.notices import Notice, Snapshot, notices
from emcflow.storage.atomic import write_atomic
from emcflow.storage.store import Store

MAX_MESSAGES = 10_000
_FIRST_DELAY_S, _MAX_DELAY_S = 2.0, 30.0
_MESSAGE_REJECTED = (400, 413, 422)


class Outbox:
    """The queue of notifications. Without a `url`, it only keeps what an earlier service left."""

    def __init__(self, path: Path, url: str | None) -> None:
        self._path, self._url, self._lock = path, url, threading.Lock()
        self._queue: list[dict[str, str]] = []
        self._reported: dict[str, Snapshot] | None = None
        self._due, self._delay_s = 0.0, _FIRST_DELAY_S
        self._failure: str | None = None
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            kept = json.loads(path.read_bytes())
            self._queue = [dict(message) for message in kept["queue"]]
            self._reported = {name: Snapshot(**fields) for name, fields in kept["told"].items()}

    @property
    def alert(self) -> str | None:
        """The reason why messages are waiting, or None."""
        if not (self._failure and self._queue):
            return None
        since = datetime.fromisoformat(self._queue[0]["occurred"]).astimezone()
        return (
            f"Notifications since {since:%Y-%m-%d %H:%M} have not been delivered: the webhook "
            f"{self._failure}. They are kept, and sent again."
        )

    def add(self, notice: Notice) -> None:
        """Queue a notification."""
        if self._url:
            with self._lock:
                self._append(notice)
                self._save()

    def collect(self, store: Store) -> None:
        """Queue the changes of the campaigns. The very first call only records their states."""
        if not self._url:
            if self._reported is not None:
                self._reported = None  # a later webhook must not get the changes made meanwhile
                self._save()
            return
        pointers = store.pointers()
        with self._lock:
            reported = dict(self._reported or {})
            for name, pointer in pointers.items():
                if pointer.state == "pending" and self._reported is not None:
                    continue
                if self._reported is not None:
                    for notice in notices(store, reported.get(name, Snapshot()), pointer):
                        self._append(notice)
                # A result that was withdrawn before it was seen is reported when it is current.
                is_unseen = self._reported is not None and not pointer.current
                last, now = reported.get(name, Snapshot()), Snapshot.of(pointer)
                reported[name] = (
                    replace(now, key=last.key, checks=last.checks) if is_unseen else now
                )
            if reported != self._reported:
                self._reported = reported
                self._save()

    def deliver(self, *, at_once: bool = False) -> None:
        """Send the queued messages, oldest first. After a failure, wait unless `at_once`."""
        if not (self._url and self._queue and (at_once or time.monotonic() >= self._due)):
            return
        failure = None
        with httpx.Client(timeout=10) as client:
            for message in list(self._queue):
                try:
                    response = client.post(self._url, json=message)
                except (httpx.HTTPError, httpx.InvalidURL) as error:
                    failure = f"cannot be reached ({type(error).__name__})"  # its URL is a secret
                    break
                if response.is_success:
                    with self._lock:
                        self._queue = [other for other in self._queue if other is not message]
                        self._save()
                    continue
                failure = f"answers {response.status_code}"
                if response.status_code not in _MESSAGE_REJECTED:
                    break
        self._failure = failure
        self._due = time.monotonic() + self._delay_s if failure else 0.0
        self._delay_s = min(2 * self._delay_s, _MAX_DELAY_S) if failure else _FIRST_DELAY_S

    def _append(self, notice: Notice) -> None:
        message = {
            "text": f"{notice.campaign or 'emcflow'}: {notice.message}",  # what a chat shows
            **{name: value for name, value in asdict(notice).items() if name != "message"},
            "id": str(uuid.uuid4()),
            "occurred": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        printable = {key: text.encode(errors="replace").decode() for key, text in message.items()}
        self._queue = [*self._queue[1 - MAX_MESSAGES :], printable]

    def _save(self) -> None:
        reported = None
        if self._reported is not None:
            reported = {name: asdict(snapshot) for name, snapshot in self._reported.items()}
        with suppress(OSError):  # on a full disk they are still sent, from memory
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomic(self._path, json.dumps({"queue": self._queue, "told": reported}).encode())
