"""Finds the table in a file of no known layout: its titles, their units and its first row."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import islice

from emcflow.readers.base import Header, is_data
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_marker, is_number
from emcflow.readers.document import SPACES, Document, Row
from emcflow.readers.units import is_level, parse_unit, split_title, stated_unit
from emcflow.schemas.errors import suggest

_UNIT_WORDS = {"", "unit", "units"}
_ROWS_OF_PROOF = 3


@dataclass(frozen=True)
class Title:
    """A column's title as it is written, and split into name and unit."""

    text: str = ""
    name: str = ""
    unit: str | None = None


@dataclass(frozen=True)
class Table:
    """A table's layout. `titles` has one entry for each column, even where there are none."""

    document: Document
    above: Header
    titles: list[Title]
    title_line: int | None
    first: Row

    def block(self, text_columns: Collection[int] = ()) -> Block:
        """The rows, to the end of the file."""
        levels = [column for column, title in enumerate(self.titles) if is_level(title.unit)]
        return Block(
            self.document,
            self.first,
            width=len(self.titles),
            text_columns=text_columns,
            level_columns=levels,
        )

    def label(self, column: int) -> str:
        """A column's name for messages."""
        return self.titles[column].text or f"column {column + 1}"

    def unit(self, block: Block, column: int) -> str | None:
        """A column's unit, from its title or from a column of units beside it."""
        following = self.titles[column + 1 : column + 2]
        if self.titles[column].unit or not following or fold(following[0].text) not in _UNIT_WORDS:
            return self.titles[column].unit
        return block.unit_in(column + 1) if parse_unit(self.first.cell(column + 1)) else None

    def find(self, wanted: str | int) -> int:
        """The column that a manifest names by its title, or by its number from 1."""
        if isinstance(wanted, int):
            found = [wanted - 1] if 1 <= wanted <= len(self.titles) else []
        else:
            found = [n for n, title in enumerate(self.titles) if fold(title.text) == fold(wanted)]
            found = found or [n for n, t in enumerate(self.titles) if fold(t.name) == fold(wanted)]
        if len(found) == 1:
            return found[0]
        raise self.document.error(
            f'{"several columns are" if found else "there is no column"} "{wanted}"',
            self.title_line,
            fix="give the column's number, from 1"
            if found
            else suggest(str(wanted), map(self.label, range(len(self.titles)))),
        )


def find_table(document: Document, is_wanted: Callable[[Title], bool]) -> Table:
    """The table under the first row with a wanted title, or else at the first rows of numbers."""
    above: list[Row] = []
    for row in document.rows():
        if _starts_table(document, row, above, is_wanted):
            return _lay_out(document, above, row)
        above.append(row)
    if not document.data.endswith(b"\n") or any(map(is_wanted, _titles(above[-1:]))):
        raise document.cut_off("there are no rows of numbers")
    raise document.error(
        "there is no table of numbers here",
        fix="give an instrument's export, or columns such as Frequency (MHz) and Level (dBuV)",
    )


def _starts_table(
    document: Document, row: Row, above: list[Row], is_wanted: Callable[[Title], bool]
) -> bool:
    if not any(map(is_number, row.cells)):
        return False
    title_rows = _title_rows(above)
    titles = _titles(title_rows)
    if len(titles) > 1 and not any(map(is_number, title_rows[0].cells[:1])):
        for column, title in enumerate(titles):
            if is_wanted(title) and is_number(row.cell(column)) and not _is_setting(title_rows[0]):
                return True
    if not is_data(row) and not (len(row.cells) > 2 and all(map(is_number, row.cells[1:]))):
        return False
    below = list(islice(document.rows_after(row), _ROWS_OF_PROOF))
    if is_data(row):
        return not any(sum(map(is_wanted, _titles([r]))) and not is_data(r) for r in below[:1])
    return bool(below) and all(
        len(r.cells) == len(row.cells) and all(map(is_number, r.cells[1:])) for r in below
    )


def _is_setting(row: Row) -> bool:
    """Whether a row is like `Frequency, 100, MHz`, and so not a row of titles."""
    return len(row.cells) > 1 and is_number(row.cells[1]) and not row.cells[1].isdigit()


def _title_rows(above: list[Row]) -> list[Row]:
    """The last row above the numbers, and the one before it if the last holds only units."""
    rows = [row for row in above[-6:] if len(row.cells) > 1 and not _is_rule(row)]
    has_units = len(rows) > 1 and _is_units(rows[-1]) and not _is_units(rows[-2])
    return rows[-2:] if has_units and len(rows[-2].cells) >= len(rows[-1].cells) else rows[-1:]


def _is_rule(row: Row) -> bool:
    return not row.text.strip("-=_*+|: ")


def _is_units(row: Row) -> bool:
    cells = [cell.lstrip("#!% ") for cell in row.cells if cell.strip("-[]()#!% ")]
    known = [cell for cell in cells if parse_unit(cell)]
    return bool(known) and 2 * len(known) >= len(cells) + (not parse_unit(cells[0]))


def _titles(rows: list[Row]) -> list[Title]:
    if not rows:
        return []
    titles = []
    for column, cell in enumerate(rows[0].cells):
        text = cell.lstrip("#!%/ ").strip('" ') if column == 0 else cell
        name, unit = split_title(text)
        if len(rows) > 1 or _is_all_units(rows[0]):
            below = rows[-1].cell(column).lstrip("#!% " if column == 0 else "")
            unit = _with_unit_below(unit, below)
        titles.append(Title(text, name, unit))
    return titles


def _with_unit_below(unit: str | None, cell: str) -> str | None:
    """One unit from a title and the cell below it. A level wins: `(V)` may mean vertical."""
    below = parse_unit(cell) or split_title(cell)[1]
    if below is None and re.match(r"(?i)\W*db", cell):
        below = stated_unit(cell)
    units = {unit, below} - {None}
    levels = set(filter(is_level, units))
    units = levels - {"dB"} or levels or units
    return units.pop() if len(units) == 1 else None


def _is_all_units(row: Row) -> bool:
    return all(parse_unit(cell) for cell in row.cells)


def _lay_out(document: Document, above: list[Row], first: Row) -> Table:
    rows = _title_rows(above)
    if rows and document.separator == SPACES and rows[0].cells[0] in ("#", "!", "%"):
        rows[0] = rows[0]._replace(cells=rows[0].cells[1:])
    _refuse_damaged_first_row(document, above, first)
    titles = _titles(rows)
    last_number = max(column for column, cell in enumerate(first.cells) if is_number(cell))
    misfit = last_number >= len(titles)
    if document.separator == SPACES:
        misfit = len(titles) != len(first.cells)
    if misfit and any(title.unit for title in titles):
        raise document.error(
            f"the rows have {len(first.cells)} cells, but there are {len(titles)} titles",
            first.line,
            fix="give every column a title; with decimal commas, separate the cells "
            "with semicolons",
        )
    if misfit:
        rows, titles = [], []
    titles += [Title()] * (len(first.cells) - len(titles))
    rest = Header(row for row in above if not rows or row.line < rows[0].line)
    return Table(document, rest, titles, rows[0].line if rows else None, first)


def _refuse_damaged_first_row(document: Document, above: list[Row], first: Row) -> None:
    """A first row such as `3O,12.5` or `NaN,NaN` must not pass for a title."""
    if not above:
        return
    row = above[-1]
    values = [is_number(cell) or is_marker(cell) for cell in row.cells]
    is_setting = re.match(r"\W*[^\W\d]{2}", row.cells[0]) and not values[0]
    if _is_rule(row) or not any(values) or row.cells[0].startswith(("# ", "!")):
        return
    if is_setting and (len(above) < 2 or not any(t.unit for t in _titles(above[-2:-1]))):
        return
    if is_setting and any(title.unit for title in _titles([row])):
        return
    if len(row.cells) <= len(first.cells):
        raise document.error(
            f'"{row.text[:60]}" is neither a row of titles nor a complete row of numbers',
            row.line,
            fix="correct the row, or remove it",
        )
