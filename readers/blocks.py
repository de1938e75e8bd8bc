"""A run of data rows, parsed into columns.

Slices of a few megabytes go to Arrow with declared types. A slice that Arrow refuses is read
again in Python, which knows more notations and can name the line of a bad cell.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from emcflow.physics.constants import Floats, Ints
from emcflow.readers import size_limits
from emcflow.readers.ambiguity import ambiguity
from emcflow.readers.cells import OVERLOAD, is_number, split_number
from emcflow.readers.document import SPACES, Document, Row
from emcflow.readers.faulty_rows import Screen
from emcflow.readers.notation import Notation, find_decimal_mark
from emcflow.readers.units import stated_unit
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding

_SLICE_BYTES = 8_000_000
_ARROW_BLOCK_BYTES = 500_000
_ROWS_FOR_DECIMAL_MARK = 2000
_MANY_CELLS = 10_000
NOT_A_READING = 9e37  # SCPI writes 9.9e37 for an overload and 9.91e37 for no value
_TOTAL = re.compile(rb'(?i)[\s",;]*(total|sum|summe|mean|average|mittelwert)[:"]*[,;\t]')


@dataclass(frozen=True)
class Values:
    """A column's numbers. A bad cell is NaN, and `fault` names the first."""

    numbers: Floats
    unit: str | None
    """The unit that is written in the cells, if any."""
    fault: InputError | None


@dataclass(frozen=True)
class _Slice:
    lines: range | Ints
    columns: list[Any]
    """Arrow arrays of numbers or of text."""


class Block:
    """The rows from `first` up to byte `end`, or to the end of the file.

    With `has_notes`, whatever stands to the right of `width` columns is no part of them.
    """

    def __init__(
        self,
        document: Document,
        first: Row,
        end: int | None = None,
        *,
        width: int = 0,
        text_columns: Collection[int] = (),
        level_columns: Collection[int] = (),
        has_notes: bool = False,
    ) -> None:
        self.document = document
        self.first = first
        self.end = len(document.data) if end is None else end
        self.width = width if has_notes else max(width, len(first.cells))
        self._has_notes = has_notes
        self.skipped: list[int] = []
        """Lines of comments, closing remarks and totals among the rows."""
        self._levels = level_columns
        self._numeric = [
            column
            for column, cell in enumerate(first.cells[: self.width])
            if column not in text_columns and is_number(cell)
        ]
        size_limits.require_within(
            self.width, size_limits.MAX_COLUMNS, "columns", document.path, first.line
        )

    def __len__(self) -> int:
        return sum(len(part.lines) for part in self._slices)

    @property
    def lines(self) -> Ints:
        """Each row's line in the file."""
        return np.concatenate([np.asarray(part.lines, dtype=np.intp) for part in self._slices])

    def line(self, row: int) -> int:
        """The line of a row that is counted from 0."""
        for part in self._slices:
            if row < len(part.lines):
                return int(part.lines[row])
            row -= len(part.lines)
        raise IndexError(row)

    def texts(self, column: int, tidy: Callable[[str], str] = str.strip) -> list[str]:
        """A column's cells. Name it in `text_columns` to keep numbers as they are written."""
        texts: list[str] = []
        for cells in (part.columns[column] for part in self._slices):
            if len(cells) < _MANY_CELLS:
                texts += (tidy(str(cell)) for cell in cells.to_pylist())
            else:  # a long log repeats a few labels
                whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
                coded = whole.dictionary_encode(null_encoding="encode")
                labels = [tidy(str(cell)) for cell in coded.dictionary.to_pylist()]
                texts += np.array(labels, dtype=object)[np.from_dlpack(coded.indices)].tolist()
        return texts

    def numbers(self, column: int) -> Floats:
        """A column in which every cell must be a number."""
        values = self.values(column)
        if values.fault:
            raise values.fault
        return values.numbers

    def values(self, column: int) -> Values:
        """A column that may have bad cells, which matter only if it is used."""
        if column >= self.width:
            raise self.document.error(
                f"the rows have no column {column + 1}", self.first.line, fix="export it again"
            )
        notation = Notation(self.document, self._decimal)
        pieces: list[Any] = []
        for part in self._slices:
            cells = part.columns[column]
            if cells.type == pa.float64():
                pieces += map(np.from_dlpack, cells.chunks)  # `to_numpy` would import pandas
                notation.saw_plain_numbers()
            else:
                pieces.append(notation.parse(cells.to_pylist(), part.lines, column))
        numbers = np.concatenate(pieces)
        fault = notation.fault()
        if not fault and not -NOT_A_READING < numbers.min() <= numbers.max() < NOT_A_READING:
            row = int(np.argmin(np.abs(numbers) < NOT_A_READING))
            text = "NaN" if math.isnan(numbers[row]) else f"{numbers[row]:g}"
            fault = notation.marker(text, self.line(row), column)
        return Values(numbers, notation.unit, fault or self._overload)

    def fault_in(self, column: int, rows: Ints) -> InputError | None:
        """What is wrong with a column in these rows, which are counted from 0."""
        if self.values(column).fault is None:
            return None
        notation, cells = Notation(self.document, self._decimal), self.texts(column)
        notation.parse([cells[row] for row in rows], self.lines[rows], column)
        return notation.fault() or self._overload

    def grouping_ambiguity(self, column: int, numbers: Floats) -> Finding | None:
        """The ambiguity of numbers such as `1.250`, if no other number shows the decimal mark."""
        if self._proven_decimal or not np.abs(numbers).max() < 1000:
            return None
        cells = (split_number(row.cell(column)) for row in self._opening())
        digits = next((cell[0] for cell in cells if cell and "." in cell[0]), None)
        if digits is None:
            return None
        text = (
            f'"{digits}" is read as {float(digits):g}, '
            f"but the point may group thousands, which makes it {digits.replace('.', '')}"
        )
        remedy = "state whether the file's decimal mark is the point or the comma"
        return ambiguity(text, remedy, {"decimal": "."})

    def unit_in(self, column: int) -> str | None:
        """The unit in a column that repeats it on every row."""
        if column >= self.width:
            return None
        unit = stated_unit(self.first.cell(column))
        for row, cell in enumerate(self.texts(column)):
            if cell != self.first.cell(column) and stated_unit(cell) != unit:
                message = f'the unit changes from {unit} to "{cell[:20]}"'
                if row == len(self) - 1 and not self.document.data.endswith(b"\n"):
                    raise self.document.cut_off(message, self.line(row))
                fix = "write the whole column in one unit"
                raise self.document.error(message, self.line(row), fix=fix)
        return unit

    def stray(self) -> InputError:
        """The error for rows that come where a format has none."""
        return self.document.error(
            "the line above these numbers is neither their heading nor a row of numbers",
            self.first.line,
            fix="export the file again",
        )

    def require_rows(self, promised: float | None) -> None:
        """Refuse a block that is shorter than its header says."""
        if promised is None or len(self) >= promised:
            return
        message = f"the header states {promised:,.0f} rows, but there are {len(self):,}"
        last = self.line(len(self) - 1)
        if self.document.data.find(b"\n", self.end) < 0:
            raise self.document.cut_off(message, last)
        raise self.document.error(
            message, last + 1, fix="a row is damaged or missing: export it again"
        )

    @cached_property
    def _overload(self) -> InputError | None:
        """A status column can flag a row whose number looks valid."""
        for part in self._slices:
            for column, cells in enumerate(part.columns):
                if cells.type != pa.string() or column in self._numeric:
                    continue
                for word in filter(OVERLOAD.fullmatch, cells.unique().to_pylist()):
                    line = int(part.lines[cells.to_pylist().index(word)])
                    return Notation(self.document, ".").marker(word.strip(), line, column)
        return None

    @property
    def _decimal(self) -> str:
        return self._proven_decimal or "."

    @cached_property
    def _proven_decimal(self) -> str | None:
        document = self.document
        if document.decimal:
            return document.decimal
        if document.separator == "," and document.data.find(b'"', self.first.start, self.end) < 0:
            return "."
        return find_decimal_mark(document, self._opening(), self._numeric, self._levels)

    def _opening(self) -> Iterator[Row]:
        rows = self.document.rows(self.first.start, self.first.line)
        return takewhile(lambda row: row.start < self.end, islice(rows, _ROWS_FOR_DECIMAL_MARK))

    @cached_property
    def _slices(self) -> list[_Slice]:
        data, path = self.document.data, self.document.path
        start, line, end = self.first.start, self.first.line, self.end
        while end > self.first.end and data[end - 1] in b"\r\n ":
            end -= 1
        last_start = data.rfind(b"\n", start, end) + 1
        if last_start and _TOTAL.match(data, last_start):
            self.skipped.append(line + data.count(b"\n", start, last_start))
            end = last_start
        most = min(size_limits.MAX_ROWS, size_limits.MAX_CELLS // self.width)
        if end - start > most:
            size_limits.require_within(data.count(b"\n", start, end), most, "rows", path)
        slices = []
        while start < end:
            stop = data.find(b"\n", start + _SLICE_BYTES, end) + 1 or end
            size_limits.require_within(
                stop - start - _SLICE_BYTES, size_limits.MAX_LINE_BYTES, "bytes in a line", path
            )
            if part := self._parse_fast(start, stop, line):
                line += len(part.lines)
            else:
                part = self._parse_slowly(data[start:stop], line, last=stop == end)
                line += data.count(b"\n", start, stop)
            slices.append(part)
            start = stop
        if not any(len(part.lines) for part in slices):
            raise self.document.error("there are no rows of numbers", fix="export the file again")
        return slices

    def _parse_fast(self, start: int, stop: int, line: int) -> _Slice | None:
        data, separator = self.document.data, self.document.separator
        text = memoryview(data)[start:stop]
        if separator == SPACES:
            text = memoryview(
                b"\n".join(b" ".join(r.split()) for r in data[start:stop].splitlines())
            )
        first = data[start : data.find(b"\n", start, stop) + 1 or stop]
        count = len(self.document.split(first.decode(errors="replace")))
        plain = [
            column
            for column in self._numeric
            if not self.first.cells[column].strip("0123456789+-.,eE")
        ]
        if not plain or not self.width <= count <= size_limits.MAX_COLUMNS:
            return None
        types = dict.fromkeys(range(count), pa.string() if self._has_notes else pa.null())
        types |= dict.fromkeys(range(self.width), pa.string()) | dict.fromkeys(plain, pa.float64())
        names = list(map(str, types))
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(
                    column_names=names,
                    block_size=_ARROW_BLOCK_BYTES,
                    use_threads=len(text) > _ARROW_BLOCK_BYTES,
                ),
                arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict(zip(names, types.values(), strict=True)),
                    null_values=["", " "],
                    decimal_point=self._decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = table.columns if self._has_notes else table.columns[: self.width]
        quoted = data.find(b'"', start, stop) >= 0
        joined = quoted and table.num_rows != data.count(b"\n", start, stop - 1) + 1
        if joined or any(column.null_count for column in columns):
            return None
        return _Slice(range(line, line + table.num_rows), columns)

    def _parse_slowly(self, text: bytes, first_line: int, last: bool) -> _Slice:
        screen = Screen(self.document, self.width, self._numeric, self.skipped, self._has_notes)
        lines, rows = screen.rows(text, first_line, last)
        columns = [pa.array([row[at] for row in rows], pa.string()) for at in range(self.width)]
        return _Slice(np.array(lines, dtype=np.intp), columns)
