"""Rigol DS1000 records as the PC software saves them: settings, then times and voltages."""

from emcflow.readers.base import Export, column_trace, split_at
from emcflow.readers.blocks import Block
from emcflow.readers.document import Document
from emcflow.readers.units import split_title


def recognise(document: Document) -> bool:
    """It opens with the number of points, and names its channels in a row of their own."""
    return document.has_line("number of data points") and document.has_line("channel data,")


def read(document: Document) -> Export:
    """One trace for each channel."""
    header, first = split_at(document, "Time (s)")
    titles = header.rows[-1].cells
    block = Block(document, first, width=len(titles))
    block.require_rows(header.number("number of data points"))
    x, traces = block.numbers(0), []
    for column, title in enumerate(titles[1:], 1):
        name = (header.text("channel data", column=column) or f"CH{column}").replace(" ", "")
        traces.append(column_trace(block, x, column, name, "s", split_title(title)[1]))
    return Export("Rigol DS1000 CSV", traces)
