"""Keysight X-series analysers and MXE/PXE receivers: traces, scans, corrections and limits."""

import re
from dataclasses import replace

from emcflow.readers.base import (
    Export,
    Header,
    ScanRange,
    Trace,
    column_trace,
    is_unused,
    sections,
    setting,
    with_ranges,
)
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold
from emcflow.readers.document import Document
from emcflow.readers.settings import Stated
from emcflow.readers.units import correction_unit, stated_unit

_IDENTITY = re.compile(r"^[a-z]\.\d\d\.\d\d[^,\n]*,([a-z]\d{4}[a-z])", re.M)
_OPENING = re.compile(r"(trace|alltrace|amplitude correction|limit),*\n")


def recognise(document: Document) -> bool:
    """The first line names the content, and the firmware and model follow."""
    head = document.head
    marked = _IDENTITY.search(head[:600]) or re.search(r"^data,*$", head, re.M)
    return bool(_OPENING.match(head) and marked)


def read(document: Document) -> Export:
    """The traces after the line `DATA`, without those that were never swept."""
    correction = document.head.startswith("amplitude correction")
    limit = document.head.startswith("limit")
    traces: list[Trace] = []
    settings, ranges, promised = Header([]), list[ScanRange](), None
    for header, block in sections(document):
        settings += header
        if block is None:
            continue
        if not settings.row("data"):
            if header.rows and fold(header.rows[-1].cell(2)) == "rbw":
                ranges, promised = _scan_table(block)
        elif traces and not header.row("trace", "data"):
            raise block.stray()
        elif correction or limit:
            traces.append((_limit if limit else _correction)(block, settings))
        else:
            block.require_rows(promised or settings.number("number of points"))
            traces += [with_ranges(t, ranges) for t in _traces(block, settings, len(traces))]
    if not traces:
        raise document.cut_off("no values follow the line DATA")
    details = {
        "instrument": model_in(document),
        "serial": settings.text("serial number"),
        "interpolation": _interpolation(settings) if correction or limit else None,
    }
    name = "EMI scan" if "\nemi:" in document.head else "trace"
    name = "correction" if correction else "limit" if limit else name
    swept = [trace for trace in traces if not is_unused(trace)]
    heading = tuple("\t".join(row.cells) for row in settings.rows)
    return Export(f"Keysight X-series {name}", swept, {**details}, heading=heading)


def model_in(document: Document) -> str | None:
    """The model, which stands beside the firmware's version."""
    model = _IDENTITY.search(document.head)
    return model[1].upper() if model else None


def _scan_table(block: Block) -> tuple[list[ScanRange], float | None]:
    """The ranges, and the number of points where one range makes that certain."""
    starts, stops, bandwidths = (block.numbers(column).tolist() for column in range(3))
    points = float(block.numbers(3)[0]) if len(block) == 1 and block.width > 3 else None
    return list(map(ScanRange, starts, stops, bandwidths)), points


def _traces(block: Block, settings: Header, before: int) -> list[Trace]:
    is_scan = "\nemi:" in block.document.head
    x = block.numbers(0)
    x_unit = settings.text("x axis units", "x axis unit") or ("Hz" if is_scan else None)
    y_unit = settings.text("y axis units", "y axis unit")
    stated = Stated(row for row in settings.rows if fold(row.cells[0]) != "trace")
    traces = []
    for column in range(1, block.width):
        label = settings.text("trace name", "trace", column=column) or str(before + column)
        name = re.sub(r"(?i)^(?:trace ?)?(\d+)$", r"Trace \1", label)
        detector = settings.text("detector", column=column)
        rbw_hz = None if is_scan else settings.hertz("rbw")
        trace = column_trace(block, x, column, name, x_unit, y_unit, detector, rbw_hz)
        traces.append(_with_math_offset(stated.apply(trace, column), settings, column))
    return traces


def _with_math_offset(trace: Trace, settings: Header, column: int) -> Trace:
    """Every trace lists an offset for its trace math, but only `Log Offset` applies it."""
    if "offset" not in fold(settings.text("trace math", column=column) or ""):
        return trace
    added_db = setting(settings.text("trace math offset", column=column)) or 0.0
    offset_db = (trace.settings.offset_db or 0.0) + added_db
    return replace(trace, settings=replace(trace.settings, offset_db=offset_db or None))


def _correction(block: Block, settings: Header) -> Trace:
    result = stated_unit(settings.text("antenna unit", "transducer unit"))
    unit = "dB" if fold(result or "") == "none" else correction_unit(result)
    x_unit = settings.text("frequency unit") or "Hz"  # the format's default
    return column_trace(block, block.numbers(0), 1, "Correction", x_unit, unit)


def _limit(block: Block, settings: Header) -> Trace:
    words = {fold(settings.text(key) or "") for key in ("type", "x control", "y control")}
    if words & {"lower", "relative"} or settings.number("x offset") or settings.number("y offset"):
        raise block.document.error(
            "this limit is a lower one, is relative, or has an offset",
            fix="save a fixed upper limit with its offsets applied",
        )
    x_unit, unit = settings.text("x axis unit", "frequency unit"), settings.text("amplitude unit")
    return column_trace(block, block.numbers(0), 1, "Limit", x_unit, unit)


def _interpolation(settings: Header) -> str | None:
    stated = fold(settings.text("frequency interpolation") or "")
    return {"lin": "linear", "log": "log"}.get(stated[:3])
