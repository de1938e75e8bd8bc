"""Columns of numbers as people write them: decimal commas, grouped thousands, units in cells."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from emcflow.physics.constants import Floats, Ints
from emcflow.readers.cells import OTHER_MARK, decimal_mark, is_marker, split_number, to_float
from emcflow.readers.document import Document, Row
from emcflow.readers.manifest_hints import AmbiguousError, ask
from emcflow.readers.units import convert, convertible
from emcflow.schemas.errors import InputError

_MARK_NAMES = {".": "point", ",": "comma"}


def find_decimal_mark(
    document: Document, rows: Iterable[Row], columns: Sequence[int], levels: Collection[int]
) -> str | None:
    """The decimal mark that the numbers prove. `1,234` alone is an error; `1.234` gives None.

    In a column of `levels`, either mark is a decimal mark, since no level has thousands of dB.
    """
    comma: tuple[str, int] | None = None
    padded: dict[int, tuple[str, int]] = {}
    whole: set[int] = set()
    for row in rows:
        for column in columns:
            if not (number := split_number(row.cell(column))):
                continue
            digits = number[0]
            if mark := decimal_mark(digits):
                return mark
            if "," in digits and column in levels:
                return ","
            if "." in digits and (column in levels or document.separator == ","):
                return "."
            if "," in digits:
                comma = comma or (digits, row.line)
            elif "." not in digits:
                whole.add(column)
            elif digits.endswith("0"):
                padded.setdefault(column, (digits, row.line))
    if comma:
        raise _ambiguous(document, *comma)
    for column in whole & padded.keys():  # 300 and then 1.000: nobody pads only some fractions
        raise _ambiguous(document, *padded[column])
    return None


def _ambiguous(document: Document, digits: str, line: int) -> AmbiguousError:
    mark = "," if "," in digits else "."
    fraction, thousands = to_float(digits, mark), to_float(digits, OTHER_MARK[mark])
    return ask(
        f'"{digits}" is ambiguous: the {_MARK_NAMES[mark]} may be a decimal mark ({fraction:g}) '
        f"or group thousands ({thousands:g})",
        document.path,
        document.spec,
        {"decimal": mark},
        choices=f'or decimal = "{OTHER_MARK[mark]}" if it groups thousands',
        line=line,
    )


class Notation:
    """Parses one column's cells, and remembers the first that is wrong."""

    def __init__(self, document: Document, decimal: str) -> None:
        self.document = document
        self.decimal = decimal
        self.unit: str | None = None
        self._fault: InputError | None = None
        self._ambiguous_cell: tuple[str, int] | None = None
        self._grouping_is_sure = document.decimal_is_given or (
            document.separator == "," and decimal == "."
        )
        self._bare = False
        self._mixed_units = False

    def saw_plain_numbers(self) -> None:
        """Note that other cells of the column were numbers with no unit."""
        self._bare = True

    def parse(self, cells: Sequence[str], lines: range | Ints, column: int) -> Floats:
        """The cells' values, in the first unit that one of them names. Bad cells are NaN."""
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            number = split_number(cell.strip())
            value = to_float(number[0], self.decimal) if number else None
            if number is None or value is None:
                self._fault = self._fault or self._bad_cell(cell.strip(), int(lines[row]), column)
                continue
            digits, unit = number
            if not self._grouping_is_sure:
                self._weigh_grouping(digits, value, int(lines[row]))
            self.unit = self.unit or unit
            self._bare |= unit is None
            if unit and self.unit and unit != self.unit:
                value = self._in_first_unit(value, unit, self.unit, int(lines[row]))
            values[row] = value
        return values

    def fault(self) -> InputError | None:
        """What is wrong with the column, once all of it is parsed."""
        if self._fault:
            return self._fault
        if self._ambiguous_cell and not self._grouping_is_sure:
            return _ambiguous(self.document, *self._ambiguous_cell)
        if self._bare and self._mixed_units:
            return self.document.error(
                "a column mixes several units with numbers that have none",
                fix="give every cell its unit",
            )
        return None

    def marker(self, text: str, line: int, column: int) -> InputError:
        """The error for a cell that stands for a failed reading."""
        return self.document.error(
            f'column {column + 1} holds "{text}", which marks an overload or a missing reading',
            line,
            fix="measure this point again; no row is ever left out",
        )

    def _weigh_grouping(self, digits: str, value: float, line: int) -> None:
        """`1.000` beside decimal commas is a thousand only if its column confirms that."""
        if OTHER_MARK[self.decimal] not in digits:
            self._grouping_is_sure = abs(value) < 1000 and self.decimal == "," and "," in digits
            self._grouping_is_sure |= 100 <= abs(value) < 1000
        elif decimal_mark(digits):
            self._grouping_is_sure = True
        else:
            self._ambiguous_cell = self._ambiguous_cell or (digits, line)

    def _in_first_unit(self, value: float, unit: str, first: str, line: int) -> float:
        self._mixed_units = True
        if convertible(unit, first):
            return float(convert(np.array([value]), unit, first)[0])
        self._fault = self._fault or self.document.error(
            f"this row is in {unit}, but those above are in {first}", line, fix="correct the unit"
        )
        return np.nan

    def _bad_cell(self, cell: str, line: int, column: int) -> InputError:
        if is_marker(cell):
            return self.marker(cell, line, column)
        if not cell:
            return self.document.error(
                f"column {column + 1} is empty",
                line,
                fix="fill in the value or remove the row; no row is ever left out",
            )
        if split_number(cell):
            return self.document.error(
                f'"{cell}" does not fit the decimal {_MARK_NAMES[self.decimal]} of this table',
                line,
                fix="use one decimal mark throughout, and check `decimal` if the manifest gives it",
            )
        return self.document.error(
            f'column {column + 1} holds "{cell[:40]}", which is not a number',
            line,
            fix="correct the cell, or export the file again",
        )
