"""Rohde & Schwarz ASCII trace export, as the ES* receivers and FS* analysers write it."""

import re
from dataclasses import replace

import numpy as np

from emcflow.readers.base import (
    Export,
    Header,
    ScanRange,
    Trace,
    column_trace,
    detector_named,
    sections,
    with_ranges,
)
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Document, Row
from emcflow.readers.settings import Stated

_MAX_TRACES = 6


def recognise(document: Document) -> bool:
    """It opens with the instrument's type, and names its axes `x-Unit` or `x-Axis`."""
    return document.head.startswith("type,") and bool(
        re.search(r"^(x-unit|x-axis|version|values),", document.head, re.M)
    )


def read(document: Document) -> Export:
    """One trace for each block of values; an auto-peak trace gives its maxima and its minima."""
    traces: list[Trace] = []
    settings, ranges, has_values = Header([]), [], False
    stated, video = Stated(), set[float | None]()
    for header, block in sections(document):
        settings += header
        stated.add(header.rows)
        ranges += _scan_ranges(header)
        video |= {Header([row]).hertz("vbw") for row in header.rows if fold(row.cells[0]) == "vbw"}
        if block is None:
            last = header.rows[-1]
            if not has_values or (header.number("values") or 0) > 0 or _trace_name(last):
                raise document.cut_off("the header is not followed by its values", last.line)
        elif header.row("values", "frame") or not has_values:
            block.require_rows(settings.number("values"))
            has_values = True
            if finals := _final_detectors(header):
                found = _finals(block, settings, finals)
            elif _is_trace(header):
                names = filter(None, map(_trace_name, reversed(header.rows)))
                found = _traces(block, settings, next(names, f"Trace {len(traces) + 1}"))
            else:
                found = []
            found = [stated.apply(trace) for trace in found]
            if finals:  # the header's detector is that of the scan
                found = [replace(t, settings=replace(t.settings, detector=None)) for t in found]
            traces += [with_ranges(trace, ranges) for trace in found]
    if ranges and len(video) > 1:  # each range has a VBW of its own
        traces = [replace(t, settings=replace(t.settings, vbw_hz=None)) for t in traces]
    details = {
        "instrument": settings.text("type"),
        "date": settings.text("date"),
        "transducer": stated.of().transducer,
    }
    return Export("R&S ASCII", traces, {**details})


def _trace_name(row: Row) -> str | None:
    number = re.fullmatch(r"trace(\d+)", fold(row.text))
    return f"Trace {number[1]}" if number else None


def _is_trace(header: Header) -> bool:
    """A blank trace may keep old values, and a window may hold a table of markers or peaks."""
    window = header.text("window", column=2) or ""
    is_list = header.row("peaksperrange") or re.search(r"(?i)marker|table|list|summary", window)
    return not is_list and fold(header.text("trace mode") or "") != "blank"


def _final_detectors(header: Header) -> dict[int, str]:
    """The detector of each trace of a final measurement; empty for any other export."""
    detectors: dict[int, str] = {}
    for row in header.rows:
        if final := re.fullmatch(r"trace(\d{1,3})final", fold(row.text)):
            detectors[int(final[1])] = ""
        elif detectors and fold(row.text).startswith("finaldetector"):
            detectors[next(reversed(detectors))] = row.text
    return detectors


def _finals(block: Block, settings: Header, detectors: dict[int, str]) -> list[Trace]:
    """Rows of trace number, frequency, level and distance to the limit, with traces mixed."""
    numbers, units = block.numbers(0), (settings.text("x-unit"), settings.text("y-unit"))
    if not np.isin(numbers, range(1, _MAX_TRACES + 1)).all():
        raise block.document.error(
            "the rows of a final measurement must start with the number of their trace",
            block.first.line,
            fix="export the peak list again",
        )
    whole = column_trace(block, block.numbers(1), 2, "", *units)
    return [
        replace(
            whole,
            name=f"Trace {number} final",
            x=whole.x[numbers == number],
            y=whole.y[numbers == number],
            detector=detector_named(detectors.get(number)),
            block=None,
            is_list=True,
        )
        for number in map(int, np.unique(numbers))
    ]


def _scan_ranges(header: Header) -> list[ScanRange]:
    keys = (fold(row.text) for row in header.rows)
    starts = [n for n, key in enumerate(keys) if re.fullmatch(r"(scan|range)\d+", key)]
    ranges = []
    for first, end in zip(starts, [*starts[1:], None], strict=False):
        scan = Header(header.rows[first:end])
        start, stop, rbw = scan.hertz("start"), scan.hertz("stop"), scan.hertz("rbw")
        if start is not None and stop and rbw:
            ranges.append(ScanRange(start, stop, rbw))
    return ranges


def _traces(block: Block, settings: Header, name: str) -> list[Trace]:
    if any(map(is_number, block.first.cells[3:])):
        raise block.document.error(
            "these rows hold more than a frequency and its levels",
            block.first.line,
            fix="export the traces one below the other, or one to a file",
        )
    x, units = block.numbers(0), (settings.text("x-unit"), settings.text("y-unit"))
    detector, rbw_hz = settings.text("scan detector", "detector"), settings.hertz("rbw")
    trace = column_trace(block, x, 1, name, *units, detector, rbw_hz)
    if not is_number(block.first.cell(2)):
        return [trace]
    low = column_trace(block, x, 2, name, *units, detector, rbw_hz)
    high, low = (trace, low) if (trace.y >= low.y).mean() >= 0.5 else (low, trace)
    return [
        replace(high, detector=trace.detector or "peak"),
        replace(low, name=f"{name} minimum", detector="min-peak"),
    ]
