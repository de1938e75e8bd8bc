"""Reading a block row by row, to skip comments and to name a row that does not fit."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from emcflow.readers.cells import OVERLOAD, is_marker, is_number, split_number
from emcflow.readers.document import SPACES, Document
from emcflow.readers.notation import Notation

_COMMENT = ("#", "!", "//", "%")


@dataclass(frozen=True)
class Screen:
    """What a block's rows look like. Lines with only words are added to `skipped`."""

    document: Document
    width: int
    numeric: list[int]
    skipped: list[int]
    has_notes: bool = False

    def rows(self, text: bytes, first_line: int, last: bool) -> tuple[list[int], list[list[str]]]:
        """The lines and cells of the rows of data in a slice, which may be the block's `last`."""
        records = self._records(text, first_line)
        if self.has_notes:
            records = ((line, self._without_notes(cells, line)) for line, cells in records)
        rows = [(line, cells) for line, cells in records if any(cells)]
        if last:
            self._set_footnotes_aside(rows)
        while last and len(rows) > 1 and self._is_remark(rows[-1][1]):
            self.skipped.append(rows.pop()[0])
        lines, kept = [], []
        for line, cells in rows:
            if cells[0].startswith(_COMMENT) and self._is_comment(cells):
                self.skipped.append(line)
                continue
            if len(cells) != self.width:
                self._check_width(cells, line, unfinished=last and line == rows[-1][0])
                cells = (cells + [""] * self.width)[: self.width]
            lines.append(line)
            kept.append(cells)
        return lines, kept

    def _without_notes(self, cells: list[str], line: int) -> list[str]:
        for column, cell in enumerate(cells[self.width :], self.width):
            if OVERLOAD.fullmatch(cell):
                raise Notation(self.document, ".").marker(cell, line, column)
        return cells[: self.width]

    def _set_footnotes_aside(self, rows: list[tuple[int, list[str]]]) -> None:
        """Below an empty line, rows such as `Distance (m), 3` to the end are notes."""
        start = len(rows)
        while start and self._is_footnote(rows[start - 1][1]):
            start -= 1
        if 0 < start < len(rows) and rows[start][0] > rows[start - 1][0] + 1:
            self.skipped.extend(line for line, _ in rows[start:])
            del rows[start:]

    def _is_footnote(self, cells: list[str]) -> bool:
        label, *others = filter(None, cells)
        is_words = re.match(r"\W*[^\W\d]{3}", label) and not is_marker(label)
        # Where rows start with a name, one that has lost its numbers must not pass for a note.
        in_numbers = cells.index(label) >= min(self.numeric, default=self.width)
        return bool(is_words) and in_numbers and sum(map(is_number, others)) <= 1

    def _records(self, data: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
        text, separator = data.decode("utf-8", "replace"), self.document.separator
        if separator == SPACES:
            yield from enumerate((row.split() for row in re.split("\r*\n|\r", text)), first_line)
            return
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        line = first_line
        try:
            for cells in reader:
                if reader.line_num + first_line > line + 1:
                    self._check_quote(cells, line)
                yield line, [cell.strip() for cell in cells]
                line = first_line + reader.line_num
        except csv.Error:
            raise self.document.error(
                "a quoted cell is not closed",
                line,
                fix="remove the stray quotation mark, or export it again",
            ) from None

    def _check_quote(self, cells: list[str], line: int) -> None:
        """A remark may run over several lines, but a stray quote must not swallow rows."""
        for cell in cells:
            for inner in cell.splitlines()[1:]:
                if sum(map(is_number, inner.split(self.document.separator))) > 1:
                    raise self.document.error(
                        "a quotation mark opens a cell that includes the rows below",
                        line,
                        fix="remove the stray quotation mark",
                    )

    def _is_comment(self, cells: list[str]) -> bool:
        return not is_marker(cells[0]) and (0 in self.numeric or self._is_remark(cells))

    def _is_remark(self, cells: list[str]) -> bool:
        """A row of words alone, such as `End of data`."""
        words = [cell for cell in cells if cell]
        if any(is_marker(cell) or split_number(cell) for cell in words):
            return False
        return len(words) == 1 and bool(re.match(r"\W*[^\W\d]{2}|[#!=*_`]", words[0]))

    def _check_width(self, cells: list[str], line: int, unfinished: bool) -> None:
        document = self.document
        extra = cells[self.width :]
        if any(is_number(cell) or is_marker(cell) for cell in extra):
            raise document.error(
                f"this row has {len(cells)} cells, but the table has {self.width} columns",
                line,
                fix="a comma cannot both separate cells and appear inside numbers; remove "
                "what is extra",
            )
        if self.numeric and len(cells) <= self.numeric[-1]:
            message = f'the row "{" ".join(cells)[:60]}" has {len(cells)} of {self.width} cells'
            if unfinished and not document.data.endswith(b"\n"):
                raise document.cut_off(message, line)
            raise document.error(message, line, fix="complete the row, or remove it")
