"""Reporting the progress of a long command to the terminal or to a log."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from emcflow.storage.cache import Cache

_POLL_S = 0.3


class Display:
    """A progress bar or a log. It ignores whatever a subclass does not override."""

    def say(self, activity: str) -> None:
        """Show the activity that has started."""

    def report_delay(self, reason: str) -> None:
        """Show why the command has to wait."""

    def advance(self, done: int, total: int) -> None:
        """Show how many campaigns are done."""

    def within(self, part: tuple[str, int, int] | None) -> None:
        """Show the progress of a long step of one campaign. None means that there is none."""


DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_on(display: Display) -> Iterator[None]:
    """Send the progress of the block to this display."""
    token = DISPLAY.set(display)
    try:
        yield
    finally:
        DISPLAY.reset(token)


def say(activity: str) -> None:
    """Report that an activity has started which may take a while."""
    if display := DISPLAY.get():
        display.say(activity)


def report_delay(reason: str) -> None:
    """Report why the command has to wait. Unlike an activity, this also appears in a log."""
    if display := DISPLAY.get():
        display.report_delay(reason)


def advance(done: int, total: int) -> None:
    """Report how many of the campaigns are done."""
    if display := DISPLAY.get():
        display.advance(done, total)


@contextmanager
def following(cache: Cache) -> Iterator[None]:
    """Show the progress that long steps write to the store, in whichever process they run."""
    if (display := DISPLAY.get()) is None:
        yield
        return
    ended = threading.Event()

    def follow() -> None:
        while not ended.wait(_POLL_S):
            display.within(cache.progress())

    cache.clear_progress()  # a run that was killed may have left some
    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        ended.set()
        follower.join()
