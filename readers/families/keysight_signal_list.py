"""The signal list of Keysight's EMI application: final readings with up to three detectors."""

from itertools import chain, islice

import numpy as np

from emcflow.readers.base import Export, Trace, column_trace, split_at
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold
from emcflow.readers.document import Document
from emcflow.readers.families.keysight_xseries import model_in
from emcflow.readers.signal_lists import list_traces, with_correction
from emcflow.readers.stated_columns import StatedColumns


def recognise(document: Document) -> bool:
    """The first line names the content."""
    is_own = document.has_line("signal ?list,*$") and document.has_line("data,*$")
    return is_own and not document.is_picked_by_column


def read(document: Document) -> Export:
    """One trace for each detector, with the signals that were measured with it."""
    header, titles = split_at(document, "DATA")
    below = chain([titles], document.rows_after(titles))
    titles = next((row for row in islice(below, 9) if "freq" in map(fold, row.cells)), titles)
    keys = [fold(title) for title in titles.cells]
    first = next(document.rows_after(titles), None)
    if "freq" not in keys:
        raise document.error("no column is titled FREQ", titles.line, fix="export the list again")
    if first is None:
        return Export("Keysight signal list", [])
    block = Block(document, first, width=len(keys), level_columns=_levels(keys))
    x, unit = block.numbers(keys.index("freq")), header.text("y axis unit", "y axis units")
    rbw_hz = block.values(keys.index("rbw")).numbers if "rbw" in keys else np.zeros(len(x))
    stated = StatedColumns({"rbw_hz": np.where((rbw_hz > 0) & (rbw_hz < 1e12), rbw_hz, np.nan)})
    traces: list[Trace] = []
    for column in _levels(keys):
        name = titles.cells[column]
        trace = column_trace(block, x, column, name, "Hz", unit, name)
        if "compositeampcor" in keys:
            added_db = block.values(keys.index("compositeampcor")).numbers
            trace = with_correction(trace, added_db, "COMPOSITE AMPCOR")
        for found in list_traces(trace, block, column, stated):
            # Two of the three places may be set to one detector.
            if not any(t.name == name and np.array_equal(t.y, found.y) for t in traces):
                traces.append(found)
    return Export("Keysight signal list", traces, {"instrument": model_in(document)})


def _levels(keys: list[str]) -> list[int]:
    return [column for column, key in enumerate(keys) if key.endswith("ampl")]
