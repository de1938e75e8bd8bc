"""Terminal output. Users' text is printed as it is, never as markup."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from emcflow.schemas.errors import Problem
    from emcflow.schemas.records import Pointer, Record

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_COLOURS = {
    "pass": "green",
    "warning": "yellow",
    "inconclusive": "magenta",
    "fail": "red",
    "error": "red",
    "blocked": "red",
}
_SERVICE_COLOURS = {"running": "green", "troubled": "red", "dead": "red", "stopped": "yellow"}


def badge(word: str) -> Text:
    """A status or a state, padded to line up."""
    return Text(
        f"{word.upper():<13}", style=f"bold {(_COLOURS | _SERVICE_COLOURS).get(word, 'cyan')}"
    )


def print_error(message: str) -> None:
    """Tell why a command could not be done."""
    err.print(Text.assemble(("Error: ", "bold red"), message))


def print_problems(problems: Iterable["Problem"], console: Console = out) -> None:
    """List problems under a campaign's line."""
    for problem in problems:
        console.print(f"{'':13}{problem}")


def print_checks(record: "Record") -> None:
    """Each check with what would settle it, and the notes."""
    for verdict in record.verdicts:
        out.print(badge(verdict.status) + f"{verdict.check}: {verdict.detail}")
        if verdict.remedy and not verdict.follows:
            out.print(f"{'':13}To settle it: {verdict.remedy}.")
    for note in record.notes:
        out.print(badge("note") + note)


def print_campaigns(pointers: Mapping[str, "Pointer"], *, passes: bool = True) -> None:
    """One line for each campaign, and the problems of those that are not current."""
    width = min(max(map(len, pointers), default=0), 44) + 2
    lines = []
    for name, pointer in pointers.items():
        word, summary = pointer.outcome, pointer.summary
        remark = f"Its last result ({summary.status}) is out of date." if summary else ""
        if summary := pointer.current:
            doubts = [check for check, status in summary.checks.items() if status == word != "pass"]
            remark = summary.headline + (f" [{', '.join(doubts)}]" if doubts else "")
        if passes or word != "pass":
            lines.append(Text.assemble(badge(word), f"{name} ".ljust(width), remark))
            lines += [Text(f"{'':13}{problem}") for problem in pointer.problems]
    if lines:
        out.print(Text("\n").join(lines))


def tally(pointers: Mapping[str, "Pointer"]) -> str:
    """How many campaigns have each outcome, such as `3 pass, 1 fail`."""
    words: list[str] = [pointer.outcome for pointer in pointers.values()]
    order = dict.fromkeys([*_COLOURS, *words])
    return ", ".join(f"{words.count(word)} {word}" for word in order if word in words)
