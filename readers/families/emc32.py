"""R&S EMC32 tables: results, final results, transducers, attenuations and limit lines."""

import re
from dataclasses import replace

from emcflow.readers.base import (
    NOT_MEASURED,
    Export,
    Header,
    ScanRange,
    Trace,
    column_trace,
    detector_named,
    hertz_setting,
    with_ranges,
)
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Document, Row
from emcflow.readers.families.delimited import find_axis
from emcflow.readers.settings import mode_named
from emcflow.readers.signal_lists import (
    MAX_SIGNALS,
    is_reading,
    list_traces,
    unmeasured,
    with_correction,
)
from emcflow.readers.stated_columns import StatedColumns
from emcflow.readers.tables import Table
from emcflow.readers.titles import Title
from emcflow.readers.units import correction_unit, stated_unit

_FREQUENCY = r"\d+(?:[.,]\d+)? ?[kMG]?Hz"
# A subrange, its step, its detectors and its IF bandwidth.
_SUBRANGE = re.compile(rf"(?i)({_FREQUENCY}) - ({_FREQUENCY})\t[^\t]*\t[^\t]*\t({_FREQUENCY})")
_OF_A_FINAL = re.compile(r"meastime|messzeit|bandwidth|bandbreite|.*(margin|reserve).*")


def recognise(document: Document) -> bool:
    """It has a section about the table or, where a long one hides that, about the file."""
    return document.has_line(r"(\[table(settings|header)\]|\[fileinfo\],*\n *author ?=.*emc32)")


def table_in(document: Document) -> Table:
    """The table, whose titles and units stand one cell further right than their columns."""
    above: list[Row] = []
    rows = document.rows()
    for row in rows:
        if fold(row.text) == "tablevalues":
            break
        key, _, value = row.cells[0].partition("=")
        cells = [key, *[value.strip()] * bool(value.strip()), *row.cells[1:]]
        above.append(row._replace(cells=cells))
    header, first = Header(above), next(rows, None)
    names, units = header.row("name"), header.row("unit")
    if first is None and header.number("rows") == 0:
        raise document.error("the table is empty", fix="give one that holds values")
    if first is None:
        raise document.cut_off("no rows follow a line [TableValues]")
    if names is None or units is None or not any(map(is_number, first.cells)):
        message = "the table lacks its row Name=, its row Unit= or its numbers"
        raise document.error(message, first.line, fix="save it again from EMC32")
    width = max(len(names.cells) - 1, len(first.cells))
    if width > (header.number("columns") or width):
        message = f"the table has {width} columns, but its header says {header.text('columns')}"
        raise document.error(message, first.line, fix="save it again from EMC32")
    titles = [
        Title(names.cell(n), names.cell(n), stated_unit(units.cell(n))) for n in range(1, width + 1)
    ]
    section = document.data.find(b"\n[", first.start) + 1 or None
    table = Table(document, header, titles, names.line, first, "R&S EMC32 table", section)
    return replace(table, promised=header.number("rows"))


def read(document: Document) -> Export:
    """One trace for each column of numbers. One that holds only `---` was not measured."""
    table = table_in(document)
    block, axis = table.block(), find_axis(table)
    kind = (table.above.text("tabletype") or "").lstrip("0123456789 ")
    x, traces = block.numbers(axis), {}
    chosen = document.spec.columns.get("value")
    for column in [table.find(chosen)] if chosen else range(len(table.titles)):
        title = table.titles[column]
        is_filled = is_number(table.first.cell(column)) or (
            title.unit and not unmeasured(block, column).all()
        )
        if column != axis and is_filled:
            units = table.titles[axis].unit, title.unit
            trace = column_trace(block, x, column, table.label(column), *units)
            traces[column] = replace(trace, title=title.text)
    if re.search(r"(?i)transducer|wandler", kind):
        found = [replace(t, y_unit=t.y_unit and correction_unit(t.y_unit)) for t in traces.values()]
    elif re.search(r"(?i)limit|grenzwert", kind):
        found = [
            t if NOT_MEASURED.search(t.name) else replace(t, name=f"Limit {t.name}")
            for t in traces.values()
        ]
    else:
        found = _results(table, block, traces)
    heading = (table.above.text("description") or "",)
    return Export("R&S EMC32 table", found, {"table": kind}, heading=heading)


def _results(table: Table, block: Block, traces: dict[int, Trace]) -> list[Trace]:
    keys = [fold(title.name) for title in table.titles]
    is_list = len(block) <= MAX_SIGNALS and any(map(_OF_A_FINAL.fullmatch, keys))
    corrections = [t for n, t in traces.items() if re.match("corr|korr", keys[n])]
    stated = StatedColumns.of(table, block, used=())
    found = []
    for column, trace in traces.items():
        if not is_reading(trace) or NOT_MEASURED.search(trace.name):
            found.append(trace)
            continue
        settings = replace(trace.settings, trace_mode=mode_named(trace.name))
        trace = replace(trace, detector=detector_named(trace.name.split("_")[0]), settings=settings)
        for correction in corrections:
            trace = with_correction(trace, correction.y, correction.name)
        if is_list:
            found += list_traces(trace, block, column, stated)
        else:
            found.append(stated.applied(with_ranges(trace, _subranges(table.above))))
    return found


def _subranges(header: Header) -> list[ScanRange]:
    """The scan table, which EMC32 writes into a result's description."""
    row = header.row("description")
    found = _SUBRANGE.findall("\t".join(row.cells)) if row else []
    return [ScanRange(*(hertz_setting(cell) or 0.0 for cell in cells)) for cells in found]
