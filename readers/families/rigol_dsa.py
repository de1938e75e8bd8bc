"""Rigol DSA analysers, which follow each number with its unit in a cell of its own."""

import re

from emcflow.readers.base import Export, Trace, column_trace, sections
from emcflow.readers.cells import is_number
from emcflow.readers.document import Document
from emcflow.readers.settings import Stated
from emcflow.readers.units import quantity_of


def recognise(document: Document) -> bool:
    """The trace's name, and then titles with gaps for the units."""
    return bool(re.match(r"trace ?\d.*\n\s*(freq|time)\w*,,amp", document.head))


def read(document: Document) -> Export:
    """The traces, whether they stand side by side or one below the other."""
    traces: list[Trace] = []
    stated = Stated()
    for header, block in sections(document):
        stated.add(header.rows)
        if block is None:
            continue
        names = [c for row in header.rows for c in row.cells if re.match(r"(?i)trace ?\d", c)]
        if not names:
            raise block.stray()
        x, x_unit = block.numbers(0), block.unit_in(1)
        for column in range(2, block.width - 1):
            if not is_number(block.first.cell(column)):
                continue
            unit = block.unit_in(column + 1)
            if quantity_of(unit) in ("frequency", "time"):
                x, x_unit = block.numbers(column), unit
            else:
                name = names.pop(0) if names else f"Trace{len(traces) + 1}"
                traces.append(stated.apply(column_trace(block, x, column, name, x_unit, unit)))
    return Export("Rigol DSA CSV", traces)
