"""Notifications for a webhook, kept until it has taken them.

What is new about the campaigns is found by comparing the store with what was last told, so a run
that is killed, or one with `--direct`, loses nothing. The outbox is on this machine, since its
most urgent message is that the store has gone.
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

from emcflow.engine.service.notices import Notice, Standing, notices
from emcflow.storage.atomic import write_atomic
from emcflow.storage.store import Store

MAX_MESSAGES = 10_000
_FIRST_DELAY_S, _LONGEST_DELAY_S = 2.0, 30.0
_ABOUT_ONE_MESSAGE = (400, 413, 422)


class Outbox:
    """With no `url`, nothing is added or sent, and what an earlier service left is kept."""

    def __init__(self, path: Path, url: str | None) -> None:
        self._path, self._url, self._lock = path, url, threading.Lock()
        self._queue: list[dict[str, str]] = []
        self._told: dict[str, Standing] | None = None
        self._due, self._delay_s = 0.0, _FIRST_DELAY_S
        self._refusal: str | None = None
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            kept = json.loads(path.read_bytes())
            self._queue = [dict(message) for message in kept["queue"]]
            self._told = {name: Standing(**told) for name, told in kept["told"].items()}

    @property
    def trouble(self) -> str | None:
        """Why messages are waiting, if they are."""
        if not (self._refusal and self._queue):
            return None
        since = datetime.fromisoformat(self._queue[0]["occurred"]).astimezone()
        return (
            f"Notifications since {since:%Y-%m-%d %H:%M} have not been delivered: the webhook "
            f"{self._refusal}. They are kept, and sent again."
        )

    def add(self, notice: Notice) -> None:
        """Have a notice sent."""
        if self._url:
            with self._lock:
                self._append(notice)
                self._save()

    def collect(self, store: Store) -> None:
        """Add what is new about the campaigns. The first call ever only notes how they stand."""
        if not self._url:
            if self._told is not None:
                self._told = None  # what happens meanwhile is not for a later webhook
                self._save()
            return
        pointers = store.pointers()
        with self._lock:
            told = dict(self._told or {})
            for name, pointer in pointers.items():
                if pointer.state == "pending" and self._told is not None:
                    continue
                if self._told is not None:
                    for notice in notices(store, told.get(name, Standing()), pointer):
                        self._append(notice)
                # A result that was withdrawn before it was seen is news once it is current again.
                is_unseen = self._told is not None and not pointer.current
                last, now = told.get(name, Standing()), Standing.of(pointer)
                told[name] = replace(now, key=last.key, checks=last.checks) if is_unseen else now
            if told != self._told:
                self._told = told
                self._save()

    def deliver(self, *, at_once: bool = False) -> None:
        """Send what is waiting, oldest first, unless the webhook is being given a rest."""
        if not (self._url and self._queue and (at_once or time.monotonic() >= self._due)):
            return
        refusal = None
        with httpx.Client(timeout=10) as client:
            for message in list(self._queue):
                try:
                    answer = client.post(self._url, json=message)
                except (httpx.HTTPError, httpx.InvalidURL) as error:
                    refusal = f"cannot be reached ({type(error).__name__})"  # its URL is a secret
                    break
                if answer.is_success:
                    with self._lock:
                        self._queue = [other for other in self._queue if other is not message]
                        self._save()
                    continue
                refusal = f"answers {answer.status_code}"
                if answer.status_code not in _ABOUT_ONE_MESSAGE:
                    break
        self._refusal = refusal
        self._due = time.monotonic() + self._delay_s if refusal else 0.0
        self._delay_s = min(2 * self._delay_s, _LONGEST_DELAY_S) if refusal else _FIRST_DELAY_S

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
        told = None if self._told is None else {n: asdict(each) for n, each in self._told.items()}
        with suppress(OSError):  # on a full disk they are still sent, from memory
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomic(self._path, json.dumps({"queue": self._queue, "told": told}).encode())
