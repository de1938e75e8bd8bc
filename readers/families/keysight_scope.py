"""Keysight InfiniiVision oscilloscopes."""

from dataclasses import replace

import numpy as np

from emcflow.readers.base import Export, Trace, column_trace
from emcflow.readers.blocks import NOT_A_READING, Block
from emcflow.readers.cells import is_number
from emcflow.readers.document import Document
from emcflow.schemas.store_records import Fact


def recognise(document: Document) -> bool:
    """The first title is `x-axis`."""
    return document.head.startswith("x-axis,")


def read(document: Document) -> Export:
    """One trace for each channel. The screen may reach past a record, which leaves empty cells."""
    rows = document.rows()
    names, units, top = next(rows), next(rows, None), next(rows, None)
    if units is None or top is None:
        raise document.cut_off("there are no samples")
    first = top
    while len(first.cells) == 1 and is_number(first.cells[0]):
        first = next(rows, first._replace(cells=[]))
    if not first.cells or is_number(units.cell(0)):
        raise document.error(
            "a row of units and rows of samples must follow the titles", fix="export it again"
        )
    block = Block(document, first, width=len(names.cells))
    x, traces = block.numbers(0), []
    for column, label in enumerate(names.cells[1:], 1):
        name = f"CH{label}" if label.isdigit() else label
        trace = column_trace(block, x, column, name, units.cell(0), units.cell(column))
        traces += _without_empty_ends(trace, block.texts(column)) if trace.fault else [trace]
    details: dict[str, Fact] = {}
    if first is not top or any(len(trace.x) < len(x) for trace in traces):
        details["empty_rows"] = "times before and after the record have no samples"
    return Export("Keysight InfiniiVision CSV", traces, details)


def _without_empty_ends(trace: Trace, cells: list[str]) -> list[Trace]:
    filled = np.flatnonzero([bool(cell) for cell in cells])
    if not len(filled):
        return []
    inside = slice(filled[0], filled[-1] + 1)
    if len(filled) == len(cells) or not (np.abs(trace.y[inside]) < NOT_A_READING).all():
        return [trace]
    x, y = trace.x[inside], trace.y[inside]
    return [replace(trace, x=x, y=y, fault=None, first_row=int(filled[0]))]
