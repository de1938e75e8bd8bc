"""What a long command is doing, for whoever shows it."""

from contextvars import ContextVar
from typing import Protocol


class Display(Protocol):
    """A progress bar, or a log."""

    def say(self, activity: str) -> None:
        """Show what has begun."""

    def advance(self, done: int, total: int) -> None:
        """Show how far it is."""


DISPLAY: ContextVar[Display | None] = ContextVar("display", default=None)


def say(activity: str) -> None:
    """Something has begun that may take a while."""
    if display := DISPLAY.get():
        display.say(activity)


def advance(done: int, total: int) -> None:
    """So many of the campaigns are dealt with."""
    if display := DISPLAY.get():
        display.advance(done, total)
