"""Terminal output. Users' text is never markup, and its control characters are shown as escapes."""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from emcflow.schemas.control_characters import visible
from emcflow.schemas.errors import StoreError

if TYPE_CHECKING:
    import pyarrow as pa

    from emcflow.schemas.findings import Finding
    from emcflow.schemas.store_records import CampaignState, Record, Verdict

_CONTINUATION = re.compile(r"\n(?= {13})")
_NEXT_SENTENCE = re.compile(r"(?<=[.?])\n")


def _shown(text: str) -> str:
    """One line, unless the text opens with a line break or continues under a badge."""
    lines = text.split("\n") if text.startswith("\n") else _CONTINUATION.split(text)
    return "\n".join(map(visible, lines))


class _Terminal(Console):
    """A console that escapes control characters in strings.

    A `Text` must be escaped by its maker.
    """

    def print(self, *objects: Any, **options: Any) -> None:
        super().print(*(_shown(o) if isinstance(o, str) else o for o in objects), **options)


class _Badge(Text):
    def __add__(self, other: Any) -> Text:
        if not isinstance(other, str):
            return super().__add__(other)
        joined = _Badge(style=self.style)
        joined.append_text(self).append("\n".join(map(visible, _CONTINUATION.split(other))))
        return joined


out = _Terminal(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = _Terminal(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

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
    return _Badge(
        f"{word.upper():<13}", style=f"bold {(_COLOURS | _SERVICE_COLOURS).get(word, 'cyan')}"
    )


class ListingError(StoreError):
    """An error whose line breaks must be kept, such as SQL with a mark under the mistake."""


def print_error(error: Exception | str) -> None:
    """Print why a command failed."""
    message = str(error)
    lines = (
        message.split("\n") if isinstance(error, ListingError) else _NEXT_SENTENCE.split(message)
    )
    err.print(Text.assemble(("Error: ", "bold red"), "\n".join(map(visible, lines))))


def print_csv(table: "pa.Table") -> None:
    """Print a table as CSV: unchanged in a pipe or a file, and with escapes on a terminal."""
    import pyarrow as pa

    from emcflow.storage.exports import write_csv

    if sys.stdout.isatty():
        columns = [
            column if pa.types.is_primitive(column.type) else _as_shown(column.to_pylist())
            for column in table.columns
        ]
        table = pa.table(columns, names=[visible(name) for name in table.column_names])
    write_csv(table, sys.stdout.buffer)


def _as_shown(cells: list[object]) -> list[str | None]:
    return [None if cell is None else visible(str(cell)) for cell in cells]


def print_problems(problems: Iterable["Finding"], console: Console = out) -> None:
    """List problems under a campaign's line."""
    for problem in problems:
        console.print(f"{'':13}{problem}")


def print_checks(record: "Record") -> None:
    """Each check with what to do about it, and the notes."""
    for verdict in record.verdicts:
        out.print(badge(verdict.status) + f"{verdict.check}: {verdict.detail}")
        if verdict.remedy and not verdict.follows:
            out.print(f"{'':13}What to do: {verdict.remedy}{_place_of(verdict)}.")
    for note in record.notes:
        out.print(badge("note") + note)


def _place_of(verdict: "Verdict") -> str:
    """Say in brackets where a check's remedy is written. Empty if it concerns no key."""
    from emcflow.readers.manifest_hints import assignments

    key, first = verdict.key, next(iter(verdict.findings), None)
    if first and first.code == "ambiguous_file" and (keys := first.values.get("keys")):
        name = first.values["file"].rpartition("/")[2]
        return f" (for example, add `{assignments(keys)}` to the entry of {name} in campaign.toml)"
    if key and key.startswith("site."):
        return f" (key `{key.removeprefix('site.')}` in sites.toml)"
    return f" (key `{key}` in campaign.toml)" if key else ""


def print_campaigns(pointers: Mapping[str, "CampaignState"], *, passes: bool = True) -> None:
    """One line for each campaign, and the problems of those that are not current."""
    width = min(max((len(visible(name)) for name in pointers), default=0), 44) + 2
    lines = []
    for name, pointer in pointers.items():
        word, summary = pointer.outcome, pointer.summary
        remark = f"Its last result ({summary.status}) is out of date." if summary else ""
        if summary := pointer.current:
            causes = [check for check, status in summary.checks.items() if status == word != "pass"]
            remark = summary.headline + (f" [{', '.join(causes)}]" if causes else "")
        if passes or word != "pass":
            lines.append(
                Text.assemble(badge(word), f"{visible(name)} ".ljust(width), visible(remark))
            )
            lines += [Text(f"{'':13}{problem}") for problem in pointer.problems]
    if lines:
        out.print(Text("\n").join(lines))


def tally(pointers: Mapping[str, "CampaignState"]) -> str:
    """How many campaigns have each outcome, such as `3 pass, 1 fail`."""
    words: list[str] = [pointer.outcome for pointer in pointers.values()]
    order = dict.fromkeys([*_COLOURS, *words])
    return ", ".join(f"{words.count(word)} {word}" for word in order if word in words)
