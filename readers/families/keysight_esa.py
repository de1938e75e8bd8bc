"""Keysight (Agilent) ESA and N9320 analysers, which share a header."""

import re

from emcflow.readers.base import Export, Header, Trace, column_trace, is_unused, sections
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold
from emcflow.readers.document import Document
from emcflow.readers.settings import Stated
from emcflow.readers.units import split_title


def recognise(document: Document) -> bool:
    """The header's keys end in colons, down to the number of points."""
    keys = re.findall(r"^(title|model|span|num points): *,", document.head[:1500], re.M)
    return len(set(keys)) >= 3


def read(document: Document) -> Export:
    """The traces that were swept."""
    traces: list[Trace] = []
    settings = Header([])
    for header, block in sections(document):
        settings += header
        if block is None:
            continue
        if not header.rows or (traces and not header.row("num points")):
            raise block.stray()
        block.require_rows(settings.number("num points"))
        numbered = fold(header.rows[-1].cell(0)) == "no"
        found = _numbered(block, header) if numbered else _side_by_side(block, header)
        traces += map(Stated(header.rows).apply, found)
    if not traces:
        raise document.cut_off("the header is not followed by a trace")
    date = re.match(r"\d\d/\d\d/\d\d +[\d:]+", document.head)
    details = {
        "instrument": settings.text("model"),
        "serial": settings.text("serial number"),
        "date": " ".join(date[0].split()) if date else None,
    }
    return Export("Keysight ESA or N9320 CSV", [t for t in traces if not is_unused(t)], {**details})


def _side_by_side(block: Block, header: Header) -> list[Trace]:
    """The ESA writes a row of names and a row of units, which is blank for some units."""
    names, units = header.rows[-2:] if len(header.rows) > 1 else header.rows * 2
    x, rbw_hz = block.numbers(0), header.hertz("resolution bandwidth")
    return [
        column_trace(block, x, n, names.cell(n), units.cell(0), units.cell(n), None, rbw_hz)
        for n in range(1, block.width)
    ]


def _numbered(block: Block, header: Header) -> list[Trace]:
    """The N9320 counts its rows, and writes the units into the cells."""
    x = block.values(1)
    if x.fault:
        raise x.fault
    titles, rbw_hz = header.rows[-1], header.hertz("resolution bandwidth")
    x_unit = x.unit or split_title(titles.cell(1))[1]
    traces = []
    for column in range(2, block.width):
        name, unit = split_title(titles.cell(column))
        traces.append(column_trace(block, x.numbers, column, name, x_unit, unit, None, rbw_hz))
    return traces
