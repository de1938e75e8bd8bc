"""Rohde & Schwarz handheld analysers: the CSV of the Spectrum Rider FPH and its relatives."""

import re
from dataclasses import replace

from emcflow.readers.base import Export, Header, Trace, column_trace, require_stop, sections
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Document
from emcflow.readers.settings import Stated
from emcflow.readers.units import quantity_of, split_title


def recognise(document: Document) -> bool:
    """It opens with the data set's name, and states the instrument's mode."""
    return document.head.startswith("name,") and bool(
        re.search(r"^(instrument mode|meas mode|trace detector),", document.head, re.M)
    )


def read(document: Document) -> Export:
    """One trace for each column of levels."""
    traces: list[Trace] = []
    settings = Header([])
    for header, block in sections(document):
        settings += header
        if block is not None:
            traces += _traces(block, header, settings)
    if not traces:
        raise document.cut_off("the header is not followed by a trace")
    model, _, serial = (settings.text("instrument") or "").partition(" - ")
    transducers = {trace.settings.transducer for trace in traces}
    details = {
        "instrument": model,
        "serial": serial,
        "date": " ".join(filter(None, (settings.text("date"), settings.text("time")))),
        "transducer": transducers.pop() if len(transducers) == 1 else None,
    }
    return Export("R&S handheld CSV", traces, {**details})


def _traces(block: Block, header: Header, settings: Header) -> list[Trace]:
    titles = [split_title(cell) for cell in header.rows[-1].cells] if header.rows else []
    if not titles or quantity_of(titles[0][1]) not in ("frequency", "time"):
        raise block.stray()
    x, x_unit = block.numbers(0), titles[0][1]
    centre, span = settings.hertz("center frequency"), settings.hertz("span")
    if x_unit == "Hz" and centre and span and not settings.hertz("frequency offset"):
        require_stop(block, x, centre + span / 2)
    traces, axis = [], 0
    for column, (name, unit) in enumerate(titles[1:], 1):
        if quantity_of(unit) in ("frequency", "time"):
            x, x_unit, axis = block.numbers(column), unit, column
        elif unit or is_number(block.first.cell(column)):
            own = settings + settings.from_column(axis)
            detector, rbw_hz = own.text("trace detector"), own.hertz("rbw")
            trace = column_trace(block, x, column, name, x_unit, unit, detector, rbw_hz)
            # A row goes on with the settings of the next trace, after its key, value and unit.
            trace = Stated(row._replace(cells=row.cells[:3]) for row in own.rows).apply(trace)
            traces.append(replace(trace, detector="min-peak") if fold(name) == "minimum" else trace)
    return traces
