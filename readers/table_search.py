"""Finds the table in a file of unknown layout. What can be read in two ways gives a warning."""

import re
from dataclasses import replace
from itertools import islice

from emcflow.readers.ambiguity import ambiguity, ambiguous_line
from emcflow.readers.base import Header, is_data
from emcflow.readers.cells import fold, is_marker, is_number
from emcflow.readers.document import SPACES, Document, Row
from emcflow.readers.side_notes import notes_start
from emcflow.readers.tables import Table
from emcflow.readers.titles import (
    IsWanted,
    Title,
    counting_row,
    counts_columns,
    is_rule,
    title_rows,
    titles_in,
)
from emcflow.readers.units import parse_unit, split_title
from emcflow.schemas.findings import Finding

_ROWS_OF_PROOF = 3
_ROWS_WITH_NOTES = 100
_BYTES_WITH_NOTES = 8000


def find_table(document: Document, is_wanted: IsWanted) -> Table:
    """The table under the first row with a wanted title, or else at the first rows of numbers."""
    above: list[Row] = []
    for row in document.rows():
        if not any(map(is_number, row.cells)):
            above.append(row)
            continue
        rows = title_rows(above, is_wanted, _named(document))
        if _starts_table(document, row, rows, is_wanted):
            _refuse_damaged_first_row(document, above, row, is_wanted)
            table = _lay_out(document, above, rows, row, is_wanted)
            table = _under_numbered_titles(table, is_wanted) if counts_columns(row) else table
            return replace(table, ambiguities=(*table.ambiguities, *_numbers_above(table)))
        above.append(row)
    if not document.data.endswith(b"\n") or any(map(is_wanted, titles_in(above[-1:]))):
        raise document.cut_off("there are no rows of numbers")
    raise document.error(
        "there is no table of numbers here",
        fix="give an instrument's export, or columns such as Frequency (MHz) and Level (dBuV)",
    )


def table_at(document: Document, above: list[Row], first: Row, is_wanted: IsWanted) -> Table:
    """The table whose first row is known."""
    rows = title_rows(above, is_wanted, _named(document))
    return _lay_out(document, above, rows, first, is_wanted)


def _named(document: Document) -> set[str]:
    names = (document.spec.trace, *document.spec.columns.values())
    return {fold(name) for name in names if isinstance(name, str)} - {""}


def _starts_table(document: Document, row: Row, rows: list[Row], is_wanted: IsWanted) -> bool:
    titles = titles_in(rows)
    if len(titles) > 1 and not is_number(rows[0].cells[0]):
        for column, title in enumerate(titles):
            if is_wanted(title) and is_number(row.cell(column)) and not _is_setting(rows[0]):
                return True
    if not is_data(row) and not (len(row.cells) > 2 and all(map(is_number, row.cells[1:]))):
        return False
    below = list(islice(document.rows_after(row), _ROWS_OF_PROOF))
    if is_data(row):
        return not any(any(map(is_wanted, titles_in([r]))) and not is_data(r) for r in below[:1])
    if all(is_number(r.cells[0]) for r in below) and not counts_columns(row):
        return False  # `Angle, 0, 90, 180` above frequencies
    return bool(below) and all(
        len(r.cells) == len(row.cells) and all(map(is_number, r.cells[1:])) for r in below
    )


def _is_setting(row: Row) -> bool:
    """Whether a row is like `Frequency, 100.5`, and so may not be a row of titles."""
    return len(row.cells) > 1 and is_number(row.cells[1]) and not row.cells[1].isdigit()


def _lay_out(
    document: Document, above: list[Row], rows: list[Row], first: Row, is_wanted: IsWanted
) -> Table:
    if rows and document.separator == SPACES and rows[0].cells[0] in ("#", "!", "%"):
        rows = [rows[0]._replace(cells=rows[0].cells[1:]), *rows[1:]]
    if len(rows) == 1 and document.separator == "," and len(rows[0].cells) > len(first.cells):
        rows = [_with_units_joined(rows[0], len(first.cells))]
    titles, notes = titles_in(rows), None
    if rows and _may_have_notes(document, titles, first):
        sample = [first, *islice(document.rows_after(first), _ROWS_WITH_NOTES)]
        notes = notes_start(titles, sample, is_wanted)
        titles, first = titles[:notes], first._replace(cells=first.cells[:notes])
    numbers = [column for column, cell in enumerate(first.cells) if is_number(cell)]
    misfit = max(numbers, default=0) >= len(titles)
    if document.separator == SPACES:
        misfit = len(titles) != len(first.cells)
    elif misfit and rows and any(map(is_wanted, titles)):
        misfit = not _stand_above_their_columns(document, rows[0], first)
    if misfit and any(title.unit for title in titles):
        raise document.error(
            f"the rows have {len(first.cells)} cells, but there are {len(titles)} titles",
            first.line,
            fix="give every column a title; with decimal commas, separate the cells "
            "with semicolons",
        )
    if misfit:
        rows, titles = [], []
    titles += [Title()] * ((notes or len(first.cells)) - len(titles))
    rest = Header(row for row in above if row.line not in [titled.line for titled in rows])
    title_line = rows[0].line if rows else None
    return Table(document, rest, titles, title_line, first, has_notes=bool(notes))


def _with_units_joined(row: Row, width: int) -> Row:
    """Titles such as `Frequency, MHz` that were split at their own comma, if they then fit."""
    cells: list[str] = []
    for cell in row.cells:
        if cells and cells[-1] and len(cell) > 1 and parse_unit(cell):
            if split_title(cells[-1])[1]:
                return row
            cells[-1] += f", {cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells) if len(cells) == width else row


def _may_have_notes(document: Document, titles: list[Title], first: Row) -> bool:
    """A quick look, which most tables pass: no column without a title, and no row much wider."""
    if document.separator == SPACES:
        return False
    if not all(title.text for title in titles[1:]):
        return True
    data, mark = document.data, document.separator.encode()
    opening = data[first.start : data.find(b"\n", first.start + _BYTES_WITH_NOTES) + 1 or None]
    if opening.count(mark) == opening.count(b"\n") * (len(titles) - 1):
        return False
    return any(line.count(mark) > len(titles) for line in opening.splitlines())


def _stand_above_their_columns(document: Document, titled: Row, first: Row) -> bool:
    """Whether some columns just have no title, as in a spreadsheet.

    The other causes are numbers that were split at a decimal comma, and an index to the left.
    """
    rows = [first, *islice(document.rows_after(first), _ROWS_OF_PROOF)]
    is_padded = len(document.split(document.written(titled))) >= len(first.cells)
    cells = (cell for row in rows for cell in row.cells[: len(first.cells)] if is_number(cell))
    has_fractions = any("." in cell or "," in cell for cell in cells)
    index = [row.cells[0] for row in rows]
    counts = any(index == [str(n) for n in range(at, at + len(rows))] for at in (0, 1))
    return is_padded and has_fractions and not counts


def _under_numbered_titles(table: Table, is_wanted: IsWanted) -> Table:
    """The table without a first row of `0, 1, 2`, if that is how its columns are titled."""
    document, row = table.document, table.first
    below = list(islice(document.rows_after(row), 2 * _ROWS_OF_PROOF))
    if not below or any(title.unit or is_wanted(title) for title in table.titles):
        return table
    reading = counting_row(row, below)
    if reading == "titles":
        if table.title_line is not None:
            return replace(table, first=below[0])
        names = [cell and f"column {n}" for n, cell in enumerate(row.cells, 1)]
        titles = [Title(name, name) for name in names]
        return replace(table, titles=titles, title_line=row.line, first=below[0])
    if reading == "numbers":
        return table
    text = f'line {row.line}, "{row.text}", is read as numbers, but may be titles'
    remedy = f"state whether the rows start at line {row.line} or at line {below[0].line}"
    finding = ambiguity(text, remedy, {"format": {"first_line": row.line}})
    return replace(table, ambiguities=(finding,))


def _numbers_above(table: Table) -> list[Finding]:
    """Rows that look like the table's own, and stand above its titles."""
    ignored, width = table.document.spec.ignore_lines, len(table.first.cells)
    return [
        ambiguous_line(
            row.line, "is a row of numbers above the titles, and is not read", "if that is right"
        )
        for row in table.above.rows
        if len(row.cells) == width and row.line not in ignored
        if all(map(is_number, row.cells)) and not counts_columns(row)
    ]


def _refuse_damaged_first_row(
    document: Document, above: list[Row], first: Row, is_wanted: IsWanted
) -> None:
    """A first row such as `3O,12.5` or `NaN,NaN` must not pass for a title."""
    if not above:
        return
    row = above[-1]
    values = [is_number(cell) or is_marker(cell) for cell in row.cells]
    is_setting = re.match(r"\W*[^\W\d]{2}", row.cells[0]) and not values[0]
    if is_rule(row) or not any(values) or row.cells[0].startswith(("# ", "!")):
        return
    if is_setting and not any(t.unit for t in titles_in(title_rows(above[-2:-1], is_wanted))):
        return
    if is_setting and any(title.unit for title in titles_in([row])):
        return
    named = [title for title in titles_in([row]) if title.name and is_wanted(title)]
    if len(row.cells) > 2 and any(title.unit or not row.cells[0] for title in named):
        return  # titles, of which one is like `-6 dB` or `Overload`
    has_notes = "" in row.cells[1 : values.index(True)] and any(t.unit for t in titles_in([row]))
    if len(row.cells) <= len(first.cells) and not has_notes:
        raise document.error(
            f'"{row.text[:60]}" is neither a row of titles nor a complete row of numbers',
            row.line,
            fix="correct the row, or remove it",
        )
