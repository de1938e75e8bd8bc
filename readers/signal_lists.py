"""Signal lists: a row for each final measurement, in any order, and a column for each detector."""

import re
from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.readers.base import Trace
from emcflow.readers.blocks import Block
from emcflow.readers.stated_columns import StatedColumns
from emcflow.readers.units import quantity_of

MAX_SIGNALS = 200
"""More rows are a sweep, which may have no gap."""

_NOT_MEASURED = re.compile(r"-{2,}|")
_READINGS = ("voltage", "power", "current", "field strength", "magnetic field strength")


def is_reading(trace: Trace) -> bool:
    """Whether a column's unit is one that a receiver shows."""
    return quantity_of(trace.y_unit) in _READINGS


def unmeasured(block: Block, column: int) -> Bools:
    """Where a column holds `---` or nothing, as it does for a detector that was not used."""
    return np.array([bool(_NOT_MEASURED.fullmatch(cell)) for cell in block.texts(column)])


def looks_like_list(x: Floats) -> bool:
    """Whether frequencies are those of single signals: few, and not in a sweep's regular steps."""
    if len(x) > MAX_SIGNALS:
        return False
    steps = np.diff(np.unique(x))
    return len(steps) < 10 or np.isclose(steps[1:], steps[:-1], rtol=0.25, atol=0).mean() < 0.7


def list_traces(trace: Trace, block: Block, column: int, stated: StatedColumns) -> list[Trace]:
    """A column's readings by rising frequency, and those of each polarisation if it has both."""
    measured = ~unmeasured(block, column)
    if not measured.any():
        return []
    trace = replace(trace, fault=block.fault_in(column, np.flatnonzero(measured)), is_list=True)
    return by_polarisation(trace, measured, stated)


def by_polarisation(trace: Trace, wanted: Bools, stated: StatedColumns) -> list[Trace]:
    """The wanted rows as one trace and, if they are of both polarisations, as one for each."""
    whole = _rows(trace, wanted, stated)
    words = stated.values.get("polarisation")
    if words is None or None in words[wanted].tolist():
        return [whole]
    present = stated.distinct("polarisation", np.flatnonzero(wanted))
    if len(present) == 1:
        return [replace(whole, polarisation=present[0])]
    parts = (replace(_rows(trace, wanted & (words == w), stated), polarisation=w) for w in present)
    return [whole, *(replace(part, name=f"{part.name} {part.polarisation}") for part in parts)]


def _rows(trace: Trace, wanted: Bools, stated: StatedColumns) -> Trace:
    """Of several readings at one frequency, the highest."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.lexsort((-trace.y[rows], trace.x[rows]))]
    rows = rows[np.append(True, np.diff(trace.x[rows]) != 0)]
    return stated.applied(replace(trace, x=trace.x[rows], y=trace.y[rows], block=None), rows)


def with_correction(trace: Trace, added_db: Floats, title: str) -> Trace:
    """The trace, marked as corrected if the software's column of corrections is not all zero."""
    if not (np.abs(added_db) > 0).any():
        return trace
    return replace(trace, settings=replace(trace.settings, transducer=title))
