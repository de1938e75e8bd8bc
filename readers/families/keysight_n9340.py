"""Keysight (Agilent) N9340 handheld analysers."""

import re

from emcflow.readers.base import (
    Export,
    Header,
    Trace,
    column_trace,
    hertz_setting,
    is_unused,
    require_stop,
    sections,
)
from emcflow.readers.cells import fold
from emcflow.readers.document import Document
from emcflow.readers.settings import Stated, mode_named
from emcflow.readers.units import split_title


def recognise(document: Document) -> bool:
    """It opens with its own path, and then its system parameters."""
    return bool(re.match(r"file:.*\n\s*system parameter:", document.head))


def read(document: Document) -> Export:
    """The traces under `Trace Data`. That line gives their unit; the header's default does not."""
    settings, traces = Header([]), list[Trace]()
    for header, block in sections(document):
        settings += header
        opening = next((r for r in settings.rows if fold(r.text).startswith("tracedata")), None)
        if block is None or opening is None:
            continue  # the marker table comes first
        if traces:
            raise block.stray()
        unit = re.search(r"(?i)unit: *(.+)\)", opening.text)
        titles, x = header.rows[-1], block.numbers(0)
        x_unit = split_title(titles.cell(0))[1]
        if x_unit is None and fold(titles.cell(0)) == "frequency":
            x_unit = "Hz"
        if x_unit == "Hz":
            require_stop(block, x, _setting(settings, "stop freq"))
        for column in range(1, block.width):
            name = re.sub(r"\(.*", "", titles.cell(column)) or f"Trace{column}"
            y_unit, rbw_hz = unit[1] if unit else None, _setting(settings, "rbw")
            trace = column_trace(block, x, column, name, x_unit, y_unit, None, rbw_hz)
            mode = mode_named(titles.cell(column).partition("(")[2], expected=True)
            traces.append(Stated(settings.rows).apply(trace, mode=mode))
    if not traces:
        raise document.cut_off("no values follow the line Trace Data")
    return Export("Keysight N9340 CSV", [trace for trace in traces if not is_unused(trace)])


def _setting(settings: Header, key: str) -> float | None:
    """A row holds several keys, each followed by its value."""
    for row in settings.rows:
        for column, cell in enumerate(row.cells):
            if fold(cell) == fold(key):
                return hertz_setting(row.cell(column + 1))
    return None
