"""Tektronix RSA and SignalVu: the Spectrum and EMC-EMI displays."""

import re
from dataclasses import replace

import numpy as np

from emcflow.readers.base import (
    Export,
    Header,
    ScanRange,
    Trace,
    column_trace,
    hertz_setting,
    sections,
    with_ranges,
)
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Document, Row
from emcflow.readers.settings import Stated, mode_named
from emcflow.readers.units import quantity_of, stated_unit


def recognise(document: Document) -> bool:
    """Its settings come in bracketed sections."""
    return bool(re.search(r"^\[(global parameters|traces)\]", document.head, re.M))


def read(document: Document) -> Export:
    """The traces under `[Traces]`. The tables of results above them are not traces."""
    traces: list[Trace] = []
    rows: list[Row] = []
    for header, block in sections(document, lambda row: is_number(row.cells[0])):
        rows += header.rows
        starts = [n for n, row in enumerate(header.rows) if row.text.lower() == "[trace]"]
        own = header.rows[starts[-1] + 1 :] if starts else []
        if block is not None and own:
            traces.append(_trace(block, Header(own), rows))
        elif block is not None and traces:
            raise block.stray()
        elif starts and Header(own).number("numberpoints") != 0:
            raise document.cut_off("a trace has no values", header.rows[-1].line)
    if not traces:
        raise document.cut_off("there is no section [Traces] with values")
    return Export("Tektronix RSA CSV", traces, {"date": rows[0].cell(1)})


def _trace(block: Block, own: Header, rows: list[Row]) -> Trace:
    block.require_rows(own.number("numberpoints"))
    name, y_unit = own.rows[0].cell(0), own.rows[0].cell(2)
    start, stop = own.number("xstart"), own.number("xstop")
    x_unit = own.text("xunits") or own.text("xstart", column=2)
    if block.width == 1 and start is not None and stop is not None:
        x, column = np.linspace(start, stop, len(block)), 0
    else:  # a Spectrum states its start and puts the level first; an EMC-EMI scan does neither
        column = 1 if start is None else int(np.isclose(block.numbers(0)[0], start))
        x = block.numbers(1 - column)
    settings = Header(rows)
    rbw_hz = settings.hertz("resolution bandwidth")
    parameters = _parameters(rows, name)
    detector = parameters.text("detection", "trace description")
    trace = column_trace(block, x, column, name, x_unit, y_unit, detector, rbw_hz)
    end = next((n for n, r in enumerate(rows) if fold(r.text) == "traceparameters"), None)
    stated = Stated(rows[:end]).of(name)
    function = parameters.text("function", "trace processing function") or ""
    mode, vbw_hz = mode_named(function, expected=True), _video_bandwidth(rows)
    stated = replace(stated, trace_mode=mode, vbw_hz=vbw_hz, rbw_hz=None, detector=None)
    return with_ranges(replace(trace, settings=stated), _ranges(settings))


def _video_bandwidth(rows: list[Row]) -> float | None:
    """The VBW, if the video filter is on and is the same in every range that is."""
    settings = Header(rows)
    switch = settings.row("vbw enable", "video bandwidth enable")
    found = {
        _hertz(row, column) if cell.lower() == "true" else None
        for column, cell in enumerate(switch.cells if switch else [])
        if column and cell
        if not settings.row("ranges") or settings.text("enabled", column=column) != "false"
        for row in rows
        if fold(row.cells[0]) == "videobandwidth"
    }
    return found.pop() if len(found) == 1 else None


def _parameters(rows: list[Row], name: str) -> Header:
    """Each trace has a section of parameters, which starts with its name."""
    for index, row in enumerate(rows[:-1]):
        if fold(row.text) == "traceparameters" and fold(rows[index + 1].text) == fold(name):
            rest = rows[index + 1 :]
            end = next((n for n, r in enumerate(rest) if r.cells[0].startswith("[")), None)
            return Header(rest[:end])
    return Header([])


def _ranges(settings: Header) -> list[ScanRange]:
    """An EMC-EMI scan has a column for each range."""
    rows = [settings.row(key) for key in ("start frequency", "stop frequency", "rbw")]
    ranges = []
    for column in range(1, len(rows[0].cells) if rows[0] else 0):
        start, stop, rbw = (_hertz(row, column) for row in rows)
        enabled = settings.text("enabled", column=column) != "false"
        if enabled and start is not None and stop and rbw:
            ranges.append(ScanRange(start, stop, rbw))
    return ranges


def _hertz(row: Row | None, column: int) -> float | None:
    units = (
        [c for c in row.cells[column:] if quantity_of(stated_unit(c)) == "frequency"] if row else []
    )
    return hertz_setting(row.cell(column), units[0]) if row and units else None
