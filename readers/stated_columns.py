"""Columns that state how each row was measured, such as `Pol`, `Bandwidth` and `Overload`."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emcflow.physics.constants import Ints
from emcflow.readers.base import ScanRange, Trace
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold
from emcflow.readers.statements import Statements, Subject, subject_named, summary
from emcflow.readers.tables import Table
from emcflow.readers.units import UNITS, convert, convertible, quantity_of

_MAX_RANGES = 1000
_MAX_LEVELS = 4  # one for each band of a generator


@dataclass(frozen=True)
class StatedColumns:
    """By fact, each row's value. A row that states none has NaN, or None in a column of words."""

    values: dict[str, NDArray[Any]] = field(default_factory=dict)
    places: frozenset[int] = frozenset()
    """The table's columns that hold such statements, and so no measurement."""

    @classmethod
    def of(cls, table: Table, block: Block, used: Collection[int]) -> "StatedColumns":
        """Those among the columns that are not `used` for something else."""
        values, places = dict[str, NDArray[Any]](), set()
        for place in range(min(len(table.titles), block.width)):
            if place not in used and (found := _read(table, block, place)):
                fact, column = found
                is_second_flag = fact == "overload" and fact in values
                values[fact] = np.logical_or(values[fact], column) if is_second_flag else column
                places.add(place)
        return cls(values, frozenset(places))

    def distinct(self, fact: str, rows: Ints | slice = slice(None)) -> list[Any]:
        """The values that these rows state, in order."""
        column = self.values.get(fact, np.empty(0))
        if not len(column):
            return []
        if column.dtype == object:
            return sorted(set(column[rows].tolist()) - {None})
        return list(np.unique(column[rows][~np.isnan(column[rows])]).tolist())

    def facts(self, rows: Ints | slice = slice(None)) -> Statements:
        """What these rows state as a whole."""
        facts = {fact: summary(fact, self.distinct(fact, rows)) for fact in self.values}
        return {fact: value for fact, value in facts.items() if value is not None}

    def applied(self, trace: Trace, rows: Ints | slice = slice(None)) -> Trace:
        """The trace, whose points are these rows, with what the rows state."""
        if not self.values:
            return trace
        facts = self.facts(rows)
        facts.pop("detector", None)  # it splits the rows into traces
        return self._with_bandwidths(trace.stating(facts), rows)

    def _with_bandwidths(self, trace: Trace, rows: Ints | slice) -> Trace:
        """Each run of rows with one bandwidth is a range. Otherwise the narrowest one counts."""
        if len(self.distinct("rbw_hz", rows)) < 2 or quantity_of(trace.x_unit) != "frequency":
            return trace
        widths_hz = self.values["rbw_hz"][rows]
        stated = np.flatnonzero(~np.isnan(widths_hz))
        stated = stated[np.argsort(trace.x[stated], kind="stable")]
        x_hz = trace.x * UNITS[str(trace.x_unit)].scale
        runs = np.split(stated, np.flatnonzero(np.diff(widths_hz[stated])) + 1)
        if len(runs) > _MAX_RANGES:
            return trace
        ranges = tuple(
            ScanRange(x_hz[run[0]].item(), x_hz[run[-1]].item(), widths_hz[run[0]].item())
            for run in runs
        )
        return replace(trace, rbw_hz=ranges[0].rbw_hz, ranges=ranges)


def _read(table: Table, block: Block, place: int) -> tuple[str, NDArray[Any]] | None:
    """A column's fact and values, if its title names a subject and its cells confirm that."""
    title = table.titles[place] if table.titles[place].text else table.own_title(place)
    is_plain_time = fold(title.name) == "time"
    subject = subject_named("meas time" if is_plain_time else title.name)
    if subject is None:
        return None
    unit = title.unit or table.unit(block, place)
    if subject.unit is None:
        if unit not in (None, "%", "linear"):
            return None
        column = _cell_by_cell(subject, block, place, unit)
        return (subject.fact, column) if set(column.tolist()) != {None} else None
    numbers = _numbers(subject, table, block, place, unit)
    # A column `Time` is a time stamp, unless it is the same in every row.
    if np.isnan(numbers).all() or (is_plain_time and (numbers != numbers[0]).any()):
        return None
    # A title such as `Source (dBuV)` may be that of a measurement. A setting repeats itself.
    may_be_measured = subject.unit in ("dBm", "V/m")
    if may_be_measured and len(np.unique(numbers)) > min(_MAX_LEVELS, len(numbers) // 2):
        return None
    return subject.fact, numbers


def _numbers(
    subject: Subject, table: Table, block: Block, place: int, unit: str | None
) -> NDArray[np.float64]:
    values, to = table.values(block, place), str(subject.unit)
    if values.fault or values.unit:  # some cells are empty, or each has a unit of its own
        return _cell_by_cell(subject, block, place, unit).astype(float)
    if unit is None or not convertible(unit, to):
        return np.full(len(block), np.nan)
    numbers = convert(values.numbers, unit, to)
    return np.where(np.isfinite(numbers) & ((numbers > 0) | (to == "dBm")), numbers, np.nan)


def _cell_by_cell(subject: Subject, block: Block, place: int, unit: str | None) -> NDArray[Any]:
    cells = block.texts(place)
    meanings = {cell: subject.value(cell, unit) for cell in set(cells)}
    return np.array([meanings[cell] for cell in cells], dtype=object)
