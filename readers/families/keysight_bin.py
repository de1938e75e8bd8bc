"""Keysight and Agilent oscilloscopes' binary data: waveforms, each with buffers of samples."""

import re
import struct
from functools import cache, partial
from typing import Any, NamedTuple

from emcflow.readers.base import Export, Trace
from emcflow.readers.binary import damaged, even_axis, require_bytes, samples
from emcflow.readers.document import Document
from emcflow.schemas.store_records import Fact

_FILE = struct.Struct("<4sii")  # cookie and version, size, waveforms
_WAVEFORM = struct.Struct("<i4xii16xddii16s16s24s16s")
_SEGMENT = struct.Struct("<8xI")  # follows in all but the oldest files
_BUFFER = struct.Struct("<ihhi")  # size of this header, type, bytes of a point, bytes of all
_UNITS = {1: "V", 2: "s", 4: "A", 5: "dB", 6: "Hz"}
_ANALOGUE = {1: "", 2: " maximum", 3: " minimum"}


class _Waveform(NamedTuple):
    size: int
    buffers: int
    points: int
    step: float
    start: float
    x_unit: int
    y_unit: int
    date: bytes
    time: bytes
    frame: bytes
    label: bytes


def recognise(document: Document) -> bool:
    """`AG` and two digits, and then counts whose high bytes no text has."""
    data = document.raw.data
    return bool(re.match(rb"AG\d\d", data)) and b"\0" in data[4 : _FILE.size]


def read(document: Document) -> Export:
    """One trace for each channel and segment. Digital channels and histograms are left out."""
    data, traces = document.raw.data, list[Trace]()
    require_bytes(document, 0, _FILE.size, "the header")
    _, size, count = _FILE.unpack_from(data)
    require_bytes(document, 0, size, "the file")
    at, details = _FILE.size, dict[str, Fact]()
    axis = cache(partial(even_axis, document))
    for number in range(1, count + 1):
        head = _Waveform(*_header(document, at, _WAVEFORM, f"waveform {number}"))
        name = re.sub(r"(?i)^(?:channel ?)?(\d+)$", r"CH\1", _text(head.label)) or f"Trace {number}"
        if head.size >= _WAVEFORM.size + _SEGMENT.size:
            (segment,) = _SEGMENT.unpack_from(data, at + _WAVEFORM.size)
            name += f" segment {segment}" if segment else ""
        at += head.size
        for _ in range(head.buffers):
            header_size, kind, width, size = _header(document, at, _BUFFER, f"a buffer of {name}")
            at += header_size
            require_bytes(document, at, size, f"the record of {name}")
            if kind in _ANALOGUE and (size or head.points):
                if width != 4 or size != 4 * head.points:
                    message = f"{name} states {head.points:,} samples, but has {size:,} bytes"
                    raise damaged(document, message)
                x = axis(head.start, head.step, head.points)
                y = samples(document, at, head.points, "<f4")
                units = _UNITS.get(head.x_unit), _UNITS.get(head.y_unit)
                traces.append(Trace(name + _ANALOGUE[kind], x, y, *units))
            at += size
        model, _, serial = _text(head.frame).partition(":")
        moment = f"{_text(head.date)} {_text(head.time)}".strip()
        details = details or {"instrument": model, "serial": serial, "date": moment}
    return Export("Keysight BIN", traces, details)


def _header(document: Document, at: int, layout: struct.Struct, what: str) -> tuple[Any, ...]:
    """A header, which starts with its own size."""
    require_bytes(document, at, layout.size, f"the header of {what}")
    fields = layout.unpack_from(document.raw.data, at)
    if fields[0] < layout.size:
        raise damaged(document, f"the header of {what} has a length of {fields[0]:,} bytes")
    require_bytes(document, at, fields[0], f"the header of {what}")
    return fields


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin-1").strip()
