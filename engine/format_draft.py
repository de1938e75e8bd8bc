"""A first description of a file's layout, for `formats.toml`. It guesses no unit."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby, islice
from pathlib import PurePath
from typing import Any, NamedTuple

from emcflow.engine.described_formats import preview
from emcflow.readers.base import setting
from emcflow.readers.cells import is_marker, is_number, split_number
from emcflow.readers.descriptions import words_pattern
from emcflow.readers.document import Document, Row
from emcflow.readers.families.delimited import is_axis
from emcflow.readers.heading import Heading
from emcflow.readers.manifest_hints import to_toml, toml_key
from emcflow.readers.titles import Title, counting_row, counts_columns, title_rows, titles_in
from emcflow.readers.units import parse_unit, quantity_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile
from emcflow.schemas.formats import Format
from emcflow.tasks.common.drafting.draft import one_line

_SEPARATORS = ("\t", ";", "|", ",", " ", ":", "=", ",=", "; ", " =", " :")
_ROWS_LOOKED_AT = 3000
_TAIL_BYTES = 20_000
_LINES_TO_SKIP = 6


class _Run(NamedTuple):
    """The longest run of rows that have numbers in the same columns."""

    document: Document
    rows: list[Row]
    first: int
    end: int
    columns: tuple[int, ...]

    @property
    def merit(self) -> int:
        return (self.end - self.first) * min(len(self.columns), 2)


def draft_description(raw: RawFile, spec: FileSpec) -> str:
    """A table for `formats.toml`, and in comments below it the rows as it reads them."""
    run, keys = _longest_run(Document(raw, spec)), dict[str, Any]()
    for separator in () if run.document.sheet else _SEPARATORS:
        with suppress(InputError):
            trial = spec.model_copy(update={"format": Format(separator=separator)})
            if (other := _longest_run(Document(raw, trial))).merit > 1.5 * run.merit:
                run, keys = other, {"separator": separator}
    if not run.merit:
        raise run.document.error("there are no rows of numbers", fix="give a file that has some")
    keys = _marks(run) | keys | ({"decimal": spec.decimal} if spec.decimal else {})
    columns = _columns(run, spec)
    name = re.sub(r"[^a-z0-9]+", "-", PurePath(raw.path).stem.lower()).strip("-") or "own"
    lines = [f"[{name}]", *(f"{key} = {to_toml(value)}" for key, value in keys.items())]
    lines += ["", f"[{name}.columns]"]
    for title, entry in columns.items():
        is_text = entry.get("column", 0) - 1 not in (-1, *run.columns)
        lacks = "" if "unit" in entry or is_text else '  # add unit = "..." if it has one'
        lines.append(f"{toml_key(title)} = {to_toml(entry)}{lacks}")
    try:
        described = Format.model_validate(keys | {"columns": columns})
        shown = preview(raw, spec.model_copy(update={"format": described}))
    except InputError as error:
        shown = [f"It does not read the file yet: {error}"]
    return "\n".join([*lines, "", *(f"# {one_line(line)}" for line in shown), ""])


def _numbers_in(row: Row) -> tuple[int, ...]:
    numbers = [n for n, cell in enumerate(row.cells) if is_number(cell) or is_marker(cell)]
    return tuple(numbers) if any(map(is_number, row.cells)) else ()


def _longest_run(document: Document) -> _Run:
    rows = list(islice(document.rows(), _ROWS_LOOKED_AT))
    shapes = list(map(_numbers_in, rows))
    groups = [(shape, list(run)) for shape, run in groupby(range(len(rows)), shapes.__getitem__)]
    if not any(shapes):
        return _Run(document, rows, 0, 0, ())
    columns, places = max(groups, key=lambda group: len(group[1]) * min(len(group[0]), 2) ** 2)
    first, end = places[0], places[-1] + 1

    def belongs(place: int) -> bool:
        """Rows with notes or with a gap belong too, so that none is left out unseen."""
        return 0 <= place < len(rows) and columns[0] in shapes[place]

    while belongs(first - 1) and (columns[0] == 0 or set(columns) <= set(shapes[first - 1])):
        first -= 1
    while belongs(end):
        end += 1
    below = rows[first + 1 : min(end, first + 7)]
    if below and counts_columns(rows[first]) and counting_row(rows[first], below) == "titles":
        first += 1
    return _Run(document, rows, first, end, columns)


def _label(row: Row) -> str:
    """How a line starts, up to where it may differ from file to file."""
    cell = next(filter(None, row.cells))
    words = re.split(r"[\d=:(]|(?<=.)\[", cell)[0].strip()[:60]
    is_whole = words == cell or not cell[len(words)].isalpha()
    return words if re.search(r"[^\s,;]{2}", words) and is_whole and words.isprintable() else ""


def _marks(run: _Run) -> dict[str, Any]:
    """The keys that say where the rows are."""
    document, rows, first = run.document, run.rows, run.rows[run.first]
    keys: dict[str, Any] = {}
    top = _label(rows[0]._replace(cells=[rows[0].text]))
    if run.first > 2 and len(top) > 5:
        keys["contains"] = top
    for skip, row in enumerate(reversed(rows[max(run.first - _LINES_TO_SKIP, 0) : run.first])):
        found = (label := _label(row)) and words_pattern(label, Format()).search(document.data)
        if found and found.start() == row.start and not _numbers_in(row):
            keys |= {"after": label, "skip": skip} if skip else {"after": label}
            break
    else:
        keys["first_line"] = first.line
    if (below := _row_below(run)) and (label := _label(below)):
        found = words_pattern(label, Format()).search(document.data, first.start)
        keys |= {"until": label} if found and found.start() == below.start else {}
    return keys


def _row_below(run: _Run) -> Row | None:
    """The first line after the rows, unless more of them follow as after a comment."""
    document, rest = run.document, run.rows[run.end :]
    if len(run.rows) == _ROWS_LOOKED_AT:
        start = document.data.find(b"\n", max(len(document.data) - _TAIL_BYTES, 0)) + 1
        tail = list(document.rows(start, document.line_at(start)))
        last = max((n for n, r in enumerate(tail) if _numbers_in(r) == run.columns), default=-1)
        rest = rest or tail[last + 1 :]
    goes_on = len(rest) > 1 and _numbers_in(rest[1]) == run.columns
    return rest[0] if rest and not (goes_on and rest[0].text.startswith(("#", "!"))) else None


def _columns(run: _Run, spec: FileSpec) -> dict[str, dict[str, Any]]:
    above, first = run.rows[: run.first], run.rows[run.first]
    titles = titles_in(title_rows(above, is_axis))
    if len(titles) != len(first.cells) and not any(map(is_axis, titles[: run.columns[0] + 1])):
        titles = []
    titles += [Title()] * (max(len(first.cells), run.columns[-1] + 1) - len(titles))
    heading, axis = Heading(run.document, above), _axis(run, titles)
    opening = run.rows[run.first : run.end][:20]
    counters = [n for n in run.columns if _counts([setting(row.cell(n)) for row in opening])]
    measured = set(run.columns) - {axis, *counters}
    columns: dict[str, dict[str, Any]] = {}
    if axis is None:
        columns["frequency"] = {"start": "?", "step": "?"}
    for place, title in enumerate(titles):
        cells = [row.cell(place) for row in opening]
        if all(map(is_marker, cells)) or not (place in run.columns or (title.text and all(cells))):
            continue
        if place != axis and not title.text and place in counters and measured:
            continue
        unit = title.unit or _unit_in_row(first, place)
        if place in run.columns:
            line = heading.unit(place == axis) if place == axis or len(measured) < 2 else None
            given = parse_unit((spec.x_unit if place == axis else spec.y_unit) or "")
            unit = unit or (line and line.unit) or given
        name = title.name or f"column {place + 1}"
        if place == axis:
            is_time = quantity_of(unit) == "time" or name.lower() in ("t", "time", "zeit")
            name = "time" if is_time or first.cell(place).startswith("-") else "frequency"
        name = f"{name} {place + 1}" if name in columns else name
        columns[name] = {"column": place + 1} | ({"unit": unit} if parse_unit(unit or "") else {})
    return columns


def _unit_in_row(row: Row, place: int) -> str | None:
    number = split_number(row.cell(place))
    return number and (number[1] or parse_unit(row.cell(place + 1)))


def _axis(run: _Run, titles: Sequence[Title]) -> int | None:
    """The column with the title or the unit of an axis, or else the first that keeps rising."""
    rows = run.rows[run.first : run.end]
    units = {place: titles[place].unit or _unit_in_row(rows[0], place) for place in run.columns}
    named = [place for place, unit in units.items() if quantity_of(unit) == "frequency"]
    named += [n for n in run.columns if is_axis(titles[n]) or quantity_of(units[n]) == "time"]
    if named or len(run.columns) < 2:
        return named[0] if named else None
    numbers = {n: [setting(row.cell(n)) or 0.0 for row in rows[:100]] for n in run.columns}
    rising = [place for place, values in numbers.items() if values == sorted(set(values))]
    return next((n for n in rising if not _counts(numbers[n])), (rising or run.columns)[0])


def _counts(values: Sequence[float | None]) -> bool:
    return any(values == list(range(start, start + len(values))) for start in (0, 1))
