"""Compares the traces of a general table with the rest of the file, and notes what disagrees."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.ambiguity import ambiguity, ambiguous_line
from emcflow.readers.base import Trace
from emcflow.readers.blocks import Block
from emcflow.readers.heading import Heading, Line
from emcflow.readers.tables import Table
from emcflow.readers.units import is_level, may_be_condition, parse_unit
from emcflow.schemas.findings import Finding

_NEARLY_A_NUMBER = re.compile(r"\(\d+[.,]\d+\)|\d[\d.,]*[-*]")


def accounted_for(
    table: Table, block: Block, axis: int, traces: Mapping[int, Trace]
) -> dict[int, Trace]:
    """The traces by column, with the units that lines above them give, and their ambiguities."""
    spec, heading = table.document.spec, Heading(table.document, table.above.rows)
    first = next(iter(traces.values()))
    x_given = parse_unit(spec.x_unit or spec.units.get("frequency") or spec.units.get("time") or "")
    y_given = parse_unit(spec.y_unit or spec.units.get("value") or "")
    # A description has already been compared with these lines.
    x_line, y_line = (heading.unit(True), heading.unit(False)) if not table.only else (None, None)
    x_unit, shared = _unit(x_line, first.x_unit, x_given, "the axis")
    shared += [
        *table.ambiguities,
        *axis_ambiguities(table, block, heading, axis, first.x, x_unit or x_given),
    ]
    shared += _rival_axes(table, axis, traces) + _unread_columns(table, axis, traces)
    titled = {trace.y_unit for trace in traces.values()} - {None}
    if y_line and y_line.unit in titled:
        y_line = None  # it is that of some columns, and says nothing of the others
    found = {}
    for column, trace in traces.items():
        y_unit, own = _unit(y_line, trace.y_unit, y_given, f'"{trace.name}"')
        own += value_ambiguities(table, block, column, trace.y, None if y_given else "y_unit")
        if shared or own or x_line or y_line:
            trace = replace(trace, x_unit=x_unit, y_unit=y_unit, ambiguities=(*shared, *own))
        found[column] = trace
    return found


def _unit(
    line: Line | None, titled: str | None, given: str | None, what: str
) -> tuple[str | None, list[Finding]]:
    """A line's unit counts where neither a title nor the manifest gives one."""
    used = titled or given
    if line is None or used is None:
        return titled or (line and line.unit), []
    if line.unit == used or ("dB" in (line.unit, used) and is_level(line.unit) and is_level(used)):
        return titled or (used if line.unit == used else None), []
    return titled, [ambiguous_line(line.line, f"names {line.unit}, but {what} is read in {used}")]


def axis_ambiguities(
    table: Table, block: Block, heading: Heading, axis: int, x: Floats, unit: str | None
) -> Iterator[Finding]:
    """Ambiguities in the frequencies or times of a table or a log, and in where they end."""
    if not table.scales:
        yield from heading.scale_ambiguities()
    yield from heading.length_ambiguities(x, unit)
    # No EMC measurement is at thousands of GHz.
    if unit != "GHz" and not table.ramp and (finding := block.grouping_ambiguity(axis, x)):
        yield finding


def value_ambiguities(
    table: Table, block: Block, column: int, values: Floats, key: str | None
) -> list[Finding]:
    """Ambiguities in one column's numbers. `key` would state their unit, and is not given."""
    title = table.titles[column]
    ambiguities = [block.grouping_ambiguity(column, values)]
    if key and title.unit and not table.only and may_be_condition(title.text):
        text = (
            f'"{title.text}" is read in {title.unit}, but that unit may only belong to its number'
        )
        role = key.removeprefix("units.")
        keys = {key: title.unit} if role == key else {"units": {role: title.unit}}
        ambiguities.append(ambiguity(text, "state the unit of that column", keys))
    return [finding for finding in ambiguities if finding]


def _rival_axes(table: Table, axis: int, traces: Mapping[int, Trace]) -> list[Finding]:
    """An untitled axis that only counts the rows, beside a column that rises as an axis does."""
    chosen = table.only or table.document.spec.columns.keys() & {"frequency", "time"}
    if chosen or table.titles[axis].unit or len(traces) < 2:
        return []
    x = next(iter(traces.values())).x
    if not (x[0] in (0, 1) and len(x) > 2 and (np.diff(x) == 1).all()):
        return []
    rising = (n for n, t in traces.items() if not t.y_unit and (t.y[1:] > t.y[:-1]).all())
    if (rival := next(rising, None)) is None:
        return []
    text = f"column {axis + 1} is read as the axis, but may only count the rows"
    remedy = f"state whether the axis is column {axis + 1} or column {rival + 1}"
    return [ambiguity(text, remedy, {"columns": {"frequency": axis + 1}})]


def _unread_columns(table: Table, axis: int, traces: Mapping[int, Trace]) -> list[Finding]:
    """Warn about columns such as `(41.5)`: they are not read, but may be the measurement."""
    spec = table.document.spec
    if table.only or spec.trace is not None or "value" in spec.columns:
        return []
    keys = {"trace": next(iter(traces.values())).name}
    return [
        ambiguity(
            f'{table.label(column)} is not read, since "{cell}" is not a number',
            "if that column is not the measurement, state which trace to use",
            keys,
        )
        for column, cell in enumerate(table.first.cells)
        if column != axis and column not in traces and _NEARLY_A_NUMBER.fullmatch(cell)
    ]
