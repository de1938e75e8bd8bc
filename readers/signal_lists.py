"""Signal lists: a row for each final measurement, in any order, and a column for each detector."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.readers.base import ScanRange, Trace
from emcflow.readers.blocks import Block
from emcflow.readers.units import UNITS

_NOT_MEASURED = re.compile(r"-{2,}|")
_POLARISATIONS = {"h": "horizontal", "v": "vertical"}


def unmeasured(block: Block, column: int) -> Bools:
    """Where a column holds `---` or nothing, as it does for a detector that was not used."""
    return np.array([bool(_NOT_MEASURED.fullmatch(cell)) for cell in block.texts(column)])


def list_traces(
    trace: Trace,
    block: Block,
    column: int,
    rbw_hz: Floats | None = None,
    polarisations: Sequence[str] = (),
) -> list[Trace]:
    """A column's readings by rising frequency, and those of each polarisation if it has both."""
    measured = ~unmeasured(block, column)
    if not measured.any():
        return []
    trace = replace(trace, fault=block.fault_in(column, np.flatnonzero(measured)), is_list=True)
    letters = np.array([cell[:1].lower() for cell in polarisations] or [""] * len(measured))
    present = set(letters[measured])
    whole = _rows(trace, measured, rbw_hz)
    if not present <= _POLARISATIONS.keys():
        return [whole]
    if len(present) == 1:
        return [replace(whole, polarisation=_POLARISATIONS[present.pop()])]
    parts = (
        replace(_rows(trace, measured & (letters == letter), rbw_hz), polarisation=word)
        for letter, word in _POLARISATIONS.items()
    )
    return [whole, *(replace(part, name=f"{part.name} {part.polarisation}") for part in parts)]


def _rows(trace: Trace, wanted: Bools, rbw_hz: Floats | None) -> Trace:
    """Of several readings at one frequency, the highest."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.lexsort((-trace.y[rows], trace.x[rows]))]
    rows = rows[np.append(True, np.diff(trace.x[rows]) != 0)]
    trace = replace(trace, x=trace.x[rows], y=trace.y[rows], block=None)
    if (
        rbw_hz is None
        or trace.x_unit not in UNITS
        or not ((rbw_hz > 0) & (rbw_hz < 1e12))[rows].all()
    ):
        return trace
    widths, x_hz = rbw_hz[rows], trace.x * UNITS[trace.x_unit].scale
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(widths)) + 1)
    ranges = (
        ScanRange(x_hz[run[0]].item(), x_hz[run[-1]].item(), widths[run[0]].item()) for run in runs
    )
    return replace(trace, rbw_hz=float(widths[0]), ranges=tuple(ranges) if len(runs) > 1 else ())


def with_correction(trace: Trace, added_db: Floats, title: str) -> Trace:
    """The trace, marked as corrected if the software's column of corrections is not all zero."""
    if not (np.abs(added_db) > 0).any():
        return trace
    return replace(trace, settings=replace(trace.settings, transducer=title))
