"""The table of a file whose layout the lab has described. A file that does not fit is refused."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile

from emcflow.readers.base import Header, setting
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Document, Row
from emcflow.readers.heading import Heading, Line, pairs_in
from emcflow.readers.size_limits import MAX_COLUMNS, require_within
from emcflow.readers.table_search import find_table, table_at
from emcflow.readers.tables import Ramp, Table
from emcflow.readers.titles import IsWanted, Title, counts_columns, title_rows, titles_in
from emcflow.readers.units import UNITS, convertible, is_level, parse_unit, split_title
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile
from emcflow.schemas.formats import Format, FormatColumn

_TOP_BYTES = 65_536
_FIX = "give the right file, or correct the format's description"


def fits(document: Document, described: Format) -> bool:
    """Whether a file has the text that marks this format."""
    marks = described.contains and words_pattern(described.contains, described, starts_line=False)
    return bool(marks and marks.search(document.data, 0, _TOP_BYTES))


def described_table(document: Document, described: Format, is_wanted: IsWanted) -> Table:
    """The table as the description lays it out."""
    if described.contains and not fits(document, described):
        raise _misfit(document, f'"{described.contains}" is not near the top of this file')
    first = _first_row(document, described) or find_table(document, is_wanted).first
    above = list(takewhile(lambda row: row.line < first.line, document.rows()))
    if described.columns:
        table = _with_columns(document, described, above, first, is_wanted)
    else:
        table = table_at(document, above, first, is_wanted)
    _refuse_lost_row(table, above)
    promised = _stated(document, above, described.points).number if described.points else None
    name = f'Described format "{described.name}"' if described.name else "Described format"
    return replace(table, format=name, end=_end(document, described, first), promised=promised)


def _misfit(document: Document, message: str, line: int | None = None) -> InputError:
    return document.error(message, line, fix=_FIX)


def words_pattern(words: str, described: Format, starts_line: bool = True) -> re.Pattern[bytes]:
    """Finds the words in any case, however a spreadsheet has split or quoted them."""
    gap = re.escape(f' \t,;"{described.separator or ""}')
    parts = [re.escape(part) for part in re.split(f"[{gap}]+", words) if part] or [re.escape(words)]
    text = f"^[{gap}]*" * starts_line + f"[{gap}]*".join(parts)
    whole_word = r"(?![a-z])" * (starts_line and words[-1].isalpha())
    return re.compile(f"(?im){text}{whole_word}".encode())


def _first_row(document: Document, described: Format) -> Row | None:
    if described.first_line:
        line = described.first_line
        first = next((row for row in document.rows() if row.line >= line), None)
    elif described.after:
        mark = words_pattern(described.after, described).search(document.data)
        if mark is None:
            raise _misfit(document, f'no line starts with "{described.after}"')
        rows = document.rows(mark.start(), document.line_at(mark.start()))
        first = next(islice(rows, described.skip + 1, None), None)
    else:
        return None
    if first is None:
        raise document.cut_off("there are no rows where the format's description has them")
    if not any(map(is_number, first.cells)):
        message = f'the rows should start here, but "{first.text[:60]}" has no cell with a number'
        raise _misfit(document, message, first.line)
    return first


def _end(document: Document, described: Format, first: Row) -> int | None:
    if not described.until:
        return None
    end = words_pattern(described.until, described).search(document.data, first.end)
    if end is None:
        raise document.cut_off(f'no line starts with "{described.until}"')
    if described.after and (
        again := words_pattern(described.after, described).search(document.data, end.start())
    ):
        raise document.error(
            f'"{described.after}" opens a second table',
            document.line_at(again.start()),
            fix="let `after` name a line that only the wanted table has, or give each a file",
        )
    return end.start()


def _with_columns(
    document: Document, described: Format, above: list[Row], first: Row, is_wanted: IsWanted
) -> Table:
    rows = title_rows(above, is_wanted)
    own = titles_in(rows) if rows and len(rows[0].cells) == len(first.cells) else []
    rest = [row for row in above if not own or row not in rows]
    heading = Heading(document, rest)
    width = max(len(first.cells), *(entry.column or 0 for entry in described.columns.values()))
    require_within(width, MAX_COLUMNS, "columns", document.path)
    titles, scales, ramp, only = [Title()] * width, {}, None, []
    axis = "frequency" if "frequency" in map(str.lower, described.columns) else "time"
    given = {parse_unit(entry.unit or "") for entry in described.columns.values()}
    for name, entry in described.columns.items():
        place = entry.column - 1 if entry.column else width
        stated = own[place].unit if place < len(own) else None
        line = rows[-1].line if stated else None
        is_axis = name.lower() == axis
        if not stated and (said := heading.unit(is_axis)):
            # Of several columns, the line is about those of its quantity, unless one has its unit.
            is_rival = convertible(parse_unit(entry.unit or ""), str(said.unit))
            if is_axis or len(described.columns) == 2 or (is_rival and said.unit not in given):
                line, stated = said.line, said.unit
        unit = _unit(document, name, entry, stated, line)
        if entry.column is None:
            ramp = _ramp(document, above, entry, unit)
            titles.append(Title())
        titles[place] = Title(name, name, unit)
        only.append(place)
        if entry.scale != 1:
            scales[place] = entry.scale
    title_line = rows[0].line if own else None
    table = Table(document, Header(rest), titles, title_line, first)
    return replace(table, only=tuple(only), scales=scales, ramp=ramp, own_titles=tuple(own))


def _unit(
    document: Document, name: str, entry: FormatColumn, stated: str | None, line: int | None
) -> str | None:
    """An instrument may be switched to another unit long after its format was described."""
    if line in document.spec.ignore_lines:
        stated = None
    if entry.unit is None:
        return stated
    if (unit := parse_unit(entry.unit)) is None:
        raise document.error(
            f'the format\'s description gives "{name}" the unit "{entry.unit}", which is not known',
            fix="write one such as MHz, ns, dBuV, dBm, V/m, dB, dB/m or dBOhm",
        )
    if stated not in (None, unit) and entry.scale == 1 and not (stated == "dB" and is_level(unit)):
        raise document.error(
            f'the format\'s description gives "{name}" in {unit}, but the file says {stated}',
            line,
            fix=f"correct the description or, if the file is wrong, add ignore_lines = [{line}] "
            "to its entry in the manifest",
        )
    return unit


def _stated(document: Document, above: list[Row], key: str) -> Line:
    wanted = fold(split_title(key)[0])
    pairs = (pair for row in above for pair in pairs_in(document, row))
    found = [line for name, line in pairs if name == wanted and line.number is not None]
    if len({line.value for line in found}) != 1:
        problem = "several lines give" if found else "no line above the rows gives"
        raise _misfit(document, f'{problem} a number for "{key}"')
    return found[0]


def _ramp(document: Document, above: list[Row], entry: FormatColumn, unit: str | None) -> Ramp:
    def value(given: float | str | None) -> float | None:
        if not isinstance(given, str):
            return given
        line = _stated(document, above, given)
        if line.unit is None:
            return line.number
        if unit is None or is_level(unit) or entry.scale != 1 or not convertible(line.unit, unit):
            raise _misfit(document, f'"{given}" is in {line.unit}, unlike its axis', line.line)
        return (line.number or 0.0) * UNITS[line.unit].scale / UNITS[unit].scale

    return Ramp(value(entry.start) or 0.0, value(entry.step), value(entry.stop))


def _refuse_lost_row(table: Table, above: list[Row]) -> None:
    """A file with a shorter header than was described must not lose its first rows."""
    if not above or above[-1].line in table.document.spec.ignore_lines:
        return
    row, first = above[-1], table.first
    alike = [setting(cell) is None for cell in row.cells] == [
        setting(cell) is None for cell in first.cells
    ]
    if alike and not counts_columns(row):
        raise table.document.error(
            f'"{row.text[:60]}" looks like a row, but is above the described first row',
            row.line,
            fix=f"correct the description or, if it is not a row, add ignore_lines = [{row.line}] "
            "to the file's entry in the manifest",
        )


def matching(formats: Mapping[str, Format], raw: RawFile, spec: FileSpec) -> Format | None:
    """The description whose `contains` is in the file, if there is exactly one."""
    with suppress(InputError):
        if any(described.contains for described in formats.values()):
            document = Document(raw, spec)
            found = [described for described in formats.values() if fits(document, described)]
            return found[0] if len(found) == 1 else None
    return None
