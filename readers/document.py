"""A file as rows of cells. Every reader starts here, so all share one decoder and sniffer."""

import csv
import re
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

from emcflow.readers import size_limits
from emcflow.readers.cells import is_number
from emcflow.readers.encodings import to_utf8
from emcflow.readers.workbooks import is_workbook, read_sheet
from emcflow.schemas.errors import IncompleteError, InputError
from emcflow.schemas.files import FileSpec, RawFile

SPACES = " "
"""The separator of a table whose columns are set apart by any run of white space."""

_PREAMBLE = re.compile(
    rb'[\r\n]*(?:#[1-9]\d+(?=[A-Za-z!]))?(?:"?sep=([^\r\n"])"?[,;\t]*\r?\n)?', re.I
)
_TWO_VALUES = re.compile(rb"\n[-+\d.]+[,;\t][-+\d.]")
_ROWS_OF_NUMBERS = re.compile(rb"\n(?: *[-+]?\d[^\n]*\n){8}")
_PLAINER = (("\r", ""), ('"', ""), ("\xa0", " "), (";", ","), ("\t", ","), (", ", ","), (" ,", ","))
_LINES_IN_A_ROW = 20
_HEAD_BYTES = 8192


class Row(NamedTuple):
    """One line: its number from 1, its trimmed cells up to the last filled one, and its place."""

    line: int
    cells: list[str]
    start: int
    end: int

    def cell(self, column: int) -> str:
        """The cell in a column from 0, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        """The filled cells, joined with spaces."""
        return " ".join(filter(None, self.cells))


class Document:
    """Delimited text or one worksheet. Nothing is decoded until it is asked for."""

    def __init__(self, raw: RawFile, spec: FileSpec) -> None:
        size_limits.require_within(len(raw.data), size_limits.MAX_FILE_BYTES, "bytes", raw.path)
        self.raw = raw
        self.path = raw.path
        self.spec = spec
        self.decimal: str | None = spec.decimal or (spec.format.decimal if spec.format else None)
        """The decimal mark, where the manifest or the format states it."""
        self.decimal_is_given = bool(self.decimal)
        self.sheet: str | None = None
        self._separator: str | None = None
        if is_workbook(raw.data):
            sheet = read_sheet(raw, spec)
            self.sheet, self._separator = sheet.name, sheet.separator
            self.data = sheet.text.encode()
            self.decimal = "." if sheet.has_fractions else self.decimal
        elif spec.sheet is not None:
            raise self.error("this is not a workbook", fix="remove `sheet` from the manifest")
        if spec.format and (marks := spec.format.separator) and self._separator is None:
            self._separator = SPACES if SPACES in marks else marks[0]
            if len(marks) > 1:
                table = bytes.maketrans(marks.encode(), self._separator.encode() * len(marks))
                self.data = self.data.translate(table)

    @property
    def is_picked_by_column(self) -> bool:
        """Whether the manifest counts columns, as it had to before a format had its own reader."""
        spec = self.spec
        return bool(spec.columns or (isinstance(spec.trace, int) and spec.x_unit))

    @cached_property
    def data(self) -> bytes:
        """The text in UTF-8."""
        data = to_utf8(self.raw.data, self.path)
        if not data or data.isspace():
            raise IncompleteError("the file is empty", file=self.path, fix="copy it again")
        return data

    @cached_property
    def _preamble(self) -> re.Match[bytes]:
        """The header of a SCPI block and Excel's `sep=` line, which are not content."""
        match = _PREAMBLE.match(self.data)
        assert match is not None
        return match

    @cached_property
    def head(self) -> str:
        """The opening in lower case, with commas for separators and no quotes: for recognising."""
        start = self._preamble.end()
        numbers = _ROWS_OF_NUMBERS.search(self.data, start, start + _HEAD_BYTES)
        end = numbers.end() if numbers else start + _HEAD_BYTES
        text = self.data[start:end].decode("utf-8", "ignore").lower()
        for old, new in _PLAINER:
            text = text.replace(old, new)
        return text.lstrip()

    @cached_property
    def separator(self) -> str:
        """The character between cells."""
        declared = self._preamble[1]
        if declared and declared.isascii():
            return declared.decode()
        return self._separator or sniff_separator(self.data)

    def error(self, message: str, line: int | None = None, *, fix: str) -> InputError:
        """An error in this file."""
        return InputError(message, file=self.path, line=line, fix=fix)

    def cut_off(self, message: str, line: int | None = None) -> IncompleteError:
        """The error for a file that ends too soon."""
        fix = "the file is cut off: copy or export it again"
        return IncompleteError(message, file=self.path, line=line, fix=fix)

    def rows(self, start: int | None = None, line: int = 1) -> Iterator[Row]:
        """The rows that are not empty, from the top or from byte `start`, which is on `line`."""
        data = self.data
        if start is None:
            start, line = self._preamble.end(), 1 + self._preamble[0].count(b"\n")
        first = line
        while start < len(data):
            size_limits.require_within(
                line - first,
                size_limits.MAX_HEADER_LINES,
                "lines of text before the numbers",
                self.path,
            )
            end = self._row_end(start)
            size_limits.require_within(
                end - start, size_limits.MAX_LINE_BYTES, "bytes in a line", self.path, line
            )
            cells = self.split(data[start:end].decode("utf-8", "replace"))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells, start, end)
            start, line = end, line + data.count(b"\n", start, end)

    def rows_after(self, row: Row) -> Iterator[Row]:
        """The rows below one."""
        return self.rows(row.end, row.line + self.data.count(b"\n", row.start, row.end))

    def has_line(self, pattern: str) -> bool:
        """Whether a line of the `head` starts so. People put titles of their own above a file."""
        return bool(_line_pattern(pattern).search(f"\n{self.head}"))

    def part_at_spaces(self) -> None:
        """Undo what a spreadsheet did to lines that it held in one column."""
        self.data = re.sub(rb'(?m)"|[,;\t]+(?=\r?$)', b"", self.data[self._preamble.end() :])
        self.data = b"\n" * self._preamble[0].count(b"\n") + self.data
        del self._preamble
        self.separator = SPACES

    def line_at(self, place: int) -> int:
        """The line that holds a byte."""
        return self.data.count(b"\n", 0, place) + 1

    def written(self, row: Row) -> str:
        """A row's line as the file has it, whichever separator was found."""
        return self.data[row.start : row.end].decode("utf-8", "replace").rstrip("\r\n")

    def split(self, text: str) -> list[str]:
        """The trimmed cells of one row."""
        return _split(text, self.separator)

    def _row_end(self, start: int) -> int:
        """A row ends with its line, unless a quoted title such as "Level\\n(dBuV)" goes on."""
        data = self.data
        end = data.find(b"\n", start) + 1 or len(data)
        quote = data.rfind(b'"', start, end)
        if quote < 0 or data.count(b'"', start, end) % 2 == 0:
            return end
        if quote == start or data[quote - 1] == ord(self.separator):
            longer = end
            for _ in range(_LINES_IN_A_ROW):
                longer = data.find(b"\n", longer) + 1 or len(data)
                if data.count(b'"', start, longer) % 2 == 0:
                    return end if _TWO_VALUES.search(data, end - 1, longer) else longer
        return end


@cache
def _line_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\n *{pattern}", re.M)


def _split(text: str, separator: str) -> list[str]:
    text = text.rstrip("\r\n")
    if separator == SPACES:
        return _split_at_spaces(text)
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    flat = re.sub(r"[\r\n]+", " ", text[: size_limits.MAX_LINE_BYTES])
    cells = next(csv.reader([flat], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _split_at_spaces(text: str) -> list[str]:
    """Split numbers at every space; titles such as `Antenna factor (dB/m)` stay whole."""
    if '"' in text:
        return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)]
    words = text.split()
    if any(map(is_number, words[:1] + words[-1:])) and sum(map(is_number, words)) > 1:
        return words
    titles = re.split(r"\s{2,}(?![(\[])|\t|(?<=[)\]])\s+", text.strip())
    return titles if len(titles) > 1 else re.split(r"\s+(?![(\[])", text.strip())


def sniff_separator(data: bytes) -> str:
    """The separator that turns most of some sample lines into numbers."""
    lines = data[-2000:].splitlines()[-6:]
    for at in (len(data) // 3, 2 * len(data) // 3):
        lines += data[at : at + 2000].splitlines()[1:5]
    sample = [line.decode("utf-8", "replace") for line in lines]
    joined = "".join(sample)
    present = [separator for separator in "\t;|," + SPACES if separator in joined]
    if len(present) < 2:
        return present[0] if present else ","
    return max(present, key=lambda mark: sum(_numeric_share(line, mark) for line in sample))


def _numeric_share(line: str, separator: str) -> float:
    cells = line.split() if separator == SPACES else list(filter(None, _split(line, separator)))
    if len(cells) < 2:
        return 0.0
    share = sum(map(is_number, cells[:50])) / len(cells[:50])
    if separator == SPACES:
        return 1.02 * share if share > 0.5 else 0.0
    # A comma may be a decimal mark, so the other separators win wherever they yield numbers.
    return share + 0.01 + (0.5 if share and separator != "," else 0.0)
