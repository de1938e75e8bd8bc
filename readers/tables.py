"""A table's layout: its titles, their units and its rows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from emcflow.readers.base import Header
from emcflow.readers.blocks import Block, Values
from emcflow.readers.cells import fold
from emcflow.readers.document import Document, Row
from emcflow.readers.titles import Title
from emcflow.readers.units import is_level, parse_unit
from emcflow.schemas.errors import suggest
from emcflow.schemas.findings import Finding

_UNIT_WORDS = {"", "unit", "units"}


@dataclass(frozen=True)
class Ramp:
    """An axis in even steps that a header gives in place of a column."""

    start: float
    step: float | None
    stop: float | None


@dataclass(frozen=True)
class Table:
    """A table's layout. `titles` has one entry for each column, even where there are none."""

    document: Document
    above: Header
    titles: list[Title]
    title_line: int | None
    first: Row
    format: str | None = None
    """Its name, if the layout is a known or a described one."""
    end: int | None = None
    """The byte at which the rows end, unless that is with the file."""
    has_notes: bool = False
    """There are notes to the right of the columns."""
    promised: float | None = None
    """The number of rows, where the format states it."""
    ambiguities: tuple[Finding, ...] = ()
    only: tuple[int, ...] | None = None
    """The columns that a description names. No other is read."""
    scales: Mapping[int, float] = field(default_factory=dict)
    ramp: Ramp | None = None
    """What stands for the column of the last title."""
    own_titles: tuple[Title, ...] = ()
    """The file's titles, where those of a description take their place."""

    def block(self, text_columns: Collection[int] = ()) -> Block:
        """The rows."""
        levels = [column for column, title in enumerate(self.titles) if is_level(title.unit)]
        block = Block(
            self.document,
            self.first,
            self.end,
            width=len(self.titles) - bool(self.ramp),
            text_columns=text_columns,
            level_columns=levels,
            has_notes=self.has_notes,
        )
        block.require_rows(self.promised)
        return block

    def values(self, block: Block, column: int) -> Values:
        """A column's numbers, scaled as its description says."""
        if (ramp := self.ramp) is None or column < len(self.titles) - 1:
            values = block.values(column)
        elif ramp.stop is None:
            steps = np.arange(len(block), dtype=np.float64)
            values = Values(ramp.start + (ramp.step or 0.0) * steps, None, None)
        else:
            values = Values(np.linspace(ramp.start, ramp.stop, len(block)), None, None)
        scale = self.scales.get(column)
        with np.errstate(over="ignore"):
            return replace(values, numbers=values.numbers * scale) if scale else values

    def label(self, column: int) -> str:
        """A column's name for messages."""
        return self.titles[column].text or f"column {column + 1}"

    def own_title(self, column: int) -> Title:
        """The file's title of a column of a described format. It is empty if there is none."""
        return self.own_titles[column] if column < len(self.own_titles) else Title()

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
