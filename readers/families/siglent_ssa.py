"""Siglent SSA and SVA analysers."""

import numpy as np

from emcflow.readers.base import Export, Header, Trace, column_trace, sections
from emcflow.readers.document import Document, Row
from emcflow.readers.settings import Stated


def recognise(document: Document) -> bool:
    """It opens with the model, under the key `Machine Module`."""
    return document.head.startswith("machine mod")


def read(document: Document) -> Export:
    """The traces that are not blank. Frequencies are always in Hz."""
    traces: list[Trace] = []
    settings = Header([])
    for header, block in sections(document):
        settings += header
        if (kind := header.row("trace type")) and kind.text.lower() == "trace type blank":
            continue
        if block is None:
            if header.row("trace data"):
                raise document.cut_off("no values follow the line Trace Data")
            continue
        if not header.row("trace data", "trace name"):
            raise block.stray()
        block.require_rows(settings.number("number of points"))
        x, y_unit = block.numbers(0), settings.text("y axis unit")
        zero_span = settings.hertz("start frequency") == (settings.hertz("stop frequency") or -1)
        x_unit, rbw_hz = None if zero_span else "Hz", settings.hertz("rbw")
        levels = [
            n for n in range(1, block.width) if not np.array_equal(block.values(n).numbers, x)
        ]
        shared = [row for row in settings.rows if not row.text.lower().startswith("trace ")]
        stated = Stated([*shared, *_own_rows(header)])
        for place, column in enumerate(levels, 1):
            name = header.text("trace name", column=place) or f"Trace {len(traces) + 1}"
            detector = header.text("trace detector", column=place)
            trace = column_trace(block, x, column, name, x_unit, y_unit, detector, rbw_hz)
            traces.append(stated.apply(trace, place))
    if not traces and not settings.row("trace type"):
        raise document.cut_off("the header is not followed by a trace")
    model = settings.text("machine module", "machine model")
    return Export("Siglent SSA CSV", traces, {"instrument": model})


def _own_rows(header: Header) -> list[Row]:
    """The rows from the last trace's name on. Those of blank traces come before them."""
    name = header.row("trace name")
    return [row for row in header.rows if name is None or row.line >= name.line]
