"""What a long command is doing, for whoever shows it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from emcflow.storage.cache import Cache

_LOOK_EVERY_S = 0.3


class Display(Protocol):
    """A progress bar, or a log."""

    def say(self, activity: str) -> None:
        """Show what has begun."""

    def advance(self, done: int, total: int) -> None:
        """Show how far it is."""

    def within(self, part: tuple[str, int, int] | None) -> None:
        """Show how far a long step of one campaign is, or with None that there is none."""


DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


def say(activity: str) -> None:
    """Something has begun that may take a while."""
    if display := DISPLAY.get():
        display.say(activity)


def advance(done: int, total: int) -> None:
    """So many of the campaigns are dealt with."""
    if display := DISPLAY.get():
        display.advance(done, total)


@contextmanager
def following(cache: Cache) -> Iterator[None]:
    """Show the notes that long steps leave in the store, in whichever process they run."""
    if (display := DISPLAY.get()) is None:
        yield
        return
    ended = threading.Event()

    def follow() -> None:
        while not ended.wait(_LOOK_EVERY_S):
            display.within(cache.progress())

    cache.clear_progress()  # that of a run which was killed
    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        ended.set()
        follower.join()
