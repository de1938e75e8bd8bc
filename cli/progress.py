"""A run's progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars

from emcflow.cli.terminal import err
from emcflow.engine.progress import Display, shown_on
from emcflow.schemas.control_characters import visible

_LOG_EVERY_S = 15.0


class _Bar(Display):
    def __init__(self, bar: bars.Progress) -> None:
        self._bar, self._task = bar, bar.add_task("", total=None)
        self._part = bar.add_task("", visible=False)

    def say(self, activity: str) -> None:
        self._bar.update(self._task, description=visible(activity))

    def report_delay(self, reason: str) -> None:
        self.say(reason)

    def advance(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)

    def within(self, part: tuple[str, int, int] | None) -> None:
        activity, done, total = part or ("", 0, 1)
        self._bar.update(self._part, description=visible(activity), completed=done, total=total)
        self._bar.update(self._part, visible=bool(part))


class _Log(Display):
    def __init__(self) -> None:
        self._last: float | None = None

    def report_delay(self, reason: str) -> None:
        err.print(reason)

    def advance(self, done: int, total: int) -> None:
        self._print_if_due(f"{done} of {total} campaigns done" if done < total else "")

    def within(self, part: tuple[str, int, int] | None) -> None:
        if part:
            self._print_if_due(f"{visible(part[0])}: {part[1] / max(part[2], 1):.0%}")

    def _print_if_due(self, line: str) -> None:
        self._last = self._last or time.monotonic()
        if line and time.monotonic() - self._last > _LOG_EVERY_S:
            self._last = time.monotonic()
            err.print(line)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of the block on standard error."""
    with _display() as display, shown_on(display):
        yield


@contextmanager
def _display() -> Iterator[Display]:
    if not err.is_terminal:
        yield _Log()
        return
    columns = (
        bars.SpinnerColumn(),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(*columns, console=err, transient=True) as bar:
        yield _Bar(bar)
