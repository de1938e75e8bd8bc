"""GW Instek GDS oscilloscopes: two columns for each channel, under that channel's settings.

"Detail" rows are times and values. "Fast" rows are the converter's counts, 25 to a division.
"""

from dataclasses import replace

import numpy as np

from emcflow.readers.base import Export, Header, Trace, column_trace, split_at
from emcflow.readers.binary import even_axis
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Document

_COUNTS_PER_DIVISION = 25
_MAX_COUNTS = 256


def recognise(document: Document) -> bool:
    """The memory length comes first or after the format, and the samples have a heading."""
    is_own = document.has_line("memory length,") and document.has_line("waveform data")
    return is_own and not document.is_picked_by_column


def read(document: Document) -> Export:
    """One trace for each channel."""
    header, first = split_at(document, "Waveform Data")
    length = header.row("memory length")
    starts = [
        n for n, cell in enumerate(length.cells if length else ()) if fold(cell) == "memorylength"
    ]
    block = Block(document, first, width=max(starts, default=0) + 1)
    traces = []
    for number, start in enumerate(starts, 1):
        own = header.from_column(start)
        block.require_rows(own.number("memory length"))
        name = own.text("source") or f"Trace {number}"
        units = own.text("horizontal units") or "s", own.text("vertical units")
        mode = fold(own.text("mode") or "")
        if mode == "detail" or (mode != "fast" and is_number(first.cell(start + 1))):
            traces.append(column_trace(block, block.numbers(start), start + 1, name, *units))
        else:
            counts = column_trace(block, np.empty(0), start, name, *units)
            traces.append(_from_counts(document, own, counts))
    return Export("GW Instek CSV", traces, {"date": header.text("time")})


def _from_counts(document: Document, header: Header, trace: Trace) -> Trace:
    scale, period = header.number("vertical scale"), header.number("sampling period")
    centre, counts = header.number("horizontal position"), trace.y
    is_known = trace.fault or ((counts % 1 == 0) & (np.abs(counts) <= _MAX_COUNTS)).all()
    if not scale or not period or centre is None or not is_known:
        raise document.error(
            f"{trace.name} has no times, nor 8-bit counts with a scale and a sampling period",
            fix='save it as "Detail CSV"',
        )
    x = even_axis(document, centre - period * len(counts) / 2, period, len(counts))
    return replace(trace, x=x, y=counts * (scale / _COUNTS_PER_DIVISION))
