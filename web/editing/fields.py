"""The fields of a form, and reading their values when the form is submitted.

TOML has no null, so None stands for a key that is not there. A field that is submitted unchanged
keeps its value, in whatever way that was written.
"""

import datetime
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, TypeAlias
from urllib.parse import quote

import tomlkit

from emcflow.schemas.errors import InputError
from emcflow.schemas.model import fold_key
from emcflow.schemas.wording import hertz
from emcflow.web.editing.choices import Options

Widget: TypeAlias = Literal[
    "text", "prose", "number", "word", "date", "choice", "toml", "lines", "ticks",
    "row", "group", "file", "list", "map",
]  # fmt: skip
"""`word` is text, or an integer if it is one. From `row` on, a field consists of other fields."""
Answers: TypeAlias = Mapping[str, Sequence[str]]

EQUIPMENT = "equipment:"
"""The prefix of an equipment item's id in a list of files."""
_NUMBER = re.compile(r"([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?) *(\S*)")
_HERTZ = {"hz": 1, "khz": 10**3, "mhz": 10**6, "ghz": 10**9}


@dataclass
class Field:
    """A field or a group of fields. `path` has the file's own keys, and list positions from 1."""

    path: tuple[str, ...]
    widget: Widget
    value: Any
    label: str = ""
    unit: str = ""
    help: str = ""
    default: str = ""
    is_required: bool = False
    is_usual: bool = False
    is_fixed: bool = False
    """Its value selects the form's model, so it is not shown."""
    options: Options = field(default_factory=dict)
    meanings: dict[str, Any] = field(default_factory=dict)
    """The value of each option that is not text."""
    children: list["Field"] = field(default_factory=list)
    of_numbers: bool = False
    may_be_one: bool = False
    """A list whose only entry is written without brackets."""
    may_be_empty: bool = False
    """A list for which `[]` states that there were none."""
    kinds: tuple[str, ...] = ()
    """The kinds of campaign that it may name."""
    problems: list[str] = field(default_factory=list)
    is_focused: bool = False
    """Its input has the focus when the form opens."""

    @property
    def name(self) -> str:
        """The name of the field's HTML input."""
        return "/".join(["key", *(quote(part, safe="") for part in self.path)])

    @property
    def text(self) -> str:
        """The value as the field's input shows it."""
        if self.widget == "toml" and self.value is not None:
            return str(tomlkit.item([[self.value]]).as_string())[2:-2]
        if self.widget == "lines":
            return "\n".join(shown(entry, self.unit) for entry in self.entries)
        return shown(self.value, self.unit if self.widget == "number" else "")

    @property
    def entries(self) -> list[Any]:
        """The field's value as a list."""
        return (
            self.value if isinstance(self.value, list) else [self.value] * (self.value is not None)
        )

    @property
    def is_prominent(self) -> bool:
        """Whether the field is shown unfolded."""
        return self.is_required or self.is_usual or self.value is not None or self.needs_attention

    @property
    def needs_attention(self) -> bool:
        """Whether the field or one of its parts has a problem or the focus."""
        return any(part.problems or part.is_focused for part in self.walk())

    def find(self, key: str) -> "Field":
        """The part with this dotted key, or else the nearest part around it.

        A key may leave out the position in a list that has one entry.
        """
        first, _, rest = key.strip(".").partition(".")
        if not first:
            return self
        for child in self.children:
            if fold_key(child.path[-1]) == fold_key(first):
                return child.find(rest)
        return self.children[0].find(key) if self.widget == "list" else self

    def focus(self, key: str) -> None:
        """Give the focus to the first input of the part with this dotted key, if there is one."""
        if (part := self.find(key)) is not self:
            next(inner for inner in part.walk() if not inner.children).is_focused = True

    def walk(self) -> Iterator["Field"]:
        """Yield the field and all its parts."""
        yield self
        for child in self.children:
            yield from child.walk()


def shown(value: Any, unit: str = "") -> str:
    """A plain value as text. A frequency gets its prefix, if that loses no digit."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        is_exact = unit == "Hz" and _number(hertz(value), unit) == value
        return hertz(value) if is_exact else repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def read(part: Field, answers: Answers) -> Any:
    """Read a field's value from a submitted form."""
    if f"{part.name}:remove" in answers:
        return None
    if part.widget == "row":
        cells = [read(child, answers) for child in part.children]
        return (
            ["" if c is None else c for c in cells] if any(c is not None for c in cells) else None
        )
    if part.widget in ("group", "file", "map"):
        return _read_table(part, answers)
    if part.widget == "list":
        entries = [v for child in part.children if (v := read(child, answers)) is not None]
        return _as_list(part, entries, answers)
    if part.name not in answers:
        return part.value
    if part.widget == "ticks":
        ticked, before = answers[part.name], [shown(entry) for entry in part.entries]
        words = [w for w in dict.fromkeys([*before, *part.options]) if w in ticked]
        return part.value if words == before else words or None
    text = answers[part.name][-1].replace("\r\n", "\n").strip()
    if part.widget == "lines":
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        entries = [_number(line, part.unit) if part.of_numbers else line for line in lines]
        return _as_list(part, part.entries if text == part.text.strip() else entries, answers)
    return part.value if text == part.text.strip() else _typed(part, text) if text else None


def _as_list(part: Field, entries: list[Any], answers: Answers) -> Any:
    if not entries:
        says_none = part.may_be_empty and (told := answers.get(f"{part.name}:none")) is not None
        return [] if (any(told or ()) if says_none else part.value == []) else None
    is_bare = part.may_be_one if part.value is None else not isinstance(part.value, list)
    return entries[0] if is_bare and len(entries) == 1 else entries


def _read_table(part: Field, answers: Answers) -> Any:
    table: dict[str, Any] = {}
    for child in part.children:
        key = answers.get(f"{child.name}:key", [child.path[-1]])[-1].strip()
        if (value := read(child, answers)) is not None:
            if not key or key in table:
                problem = f'"{key}" is given twice' if key else "an entry has no name"
                raise InputError(f"Under {part.label}, {problem}", fix="give each a different name")
            table[key] = value
    if part.widget != "file":
        return table or (part.value if part.value == {} else None)
    if (file := table.pop(part.children[0].path[-1], None)) is None:
        return None
    if file in part.meanings:
        return file
    if str(file).startswith(EQUIPMENT):
        table = {"equipment": file.removeprefix(EQUIPMENT), **table}
    elif table or isinstance(part.value, dict):
        table = {part.children[0].path[-1]: file, **table}
    return table or file


def _typed(part: Field, text: str) -> Any:
    """Convert a text to the field's type. An invalid one stays text, for the check to report."""
    if part.widget == "number":
        return _number(text, part.unit)
    if part.widget == "word" and re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    with suppress(ValueError, KeyError, RecursionError):
        if part.widget == "date":
            return datetime.date.fromisoformat(text)
        if part.widget == "toml":
            return tomllib.loads(f"value = {text}")["value"]
    return part.meanings.get(text, text)


def _number(text: str, unit: str) -> int | float | str:
    """Parse a number, which may be followed by the field's unit, or by kHz, MHz or GHz for Hz."""
    scales = {"": 1, unit: 1}
    if not (found := _NUMBER.fullmatch(text.replace("−", "-"))):
        return text
    is_milli = found[2] == "mHz"
    scale = scales.get(found[2]) or (unit == "Hz" and not is_milli and _HERTZ.get(found[2].lower()))
    if not scale:
        return text
    number = Decimal(found[1]) * scale
    return int(number) if number == number.to_integral() and abs(number) < 1e15 else float(number)
