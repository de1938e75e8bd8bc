"""Giving each sweep its own correction where sweeps with different antennas or cables overlap.

A result has one correction at each frequency. Where a file was measured with another table than
that one, its readings are converted by the difference, so that its corrected level is exact.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import nearest
from emcflow.readers.corrections import Quantity
from emcflow.readers.data import Spectrum
from emcflow.schemas.files import Source
from emcflow.schemas.wording import span
from emcflow.tasks.common.sweeps.corrections import CorrectionTables, file_ranges, inside
from emcflow.tasks.context import Context, FileRanges


def with_own_tables(
    context: Context[Any],
    traces: Mapping[str, Spectrum],
    sources: Mapping[str, Source],
    corrections: Sequence[tuple[Source, Quantity]],
    scan: Sequence[FileRanges],
    read: Callable[[Source], Spectrum],
) -> dict[str, Spectrum]:
    """Convert the traces so that `CorrectionTables.at` gives each file's true level.

    `read` reads one of their files again. It is needed only where their sweeps overlap.
    """
    banded = [
        CorrectionTables.read(context, source, quantity)
        for source, quantity in corrections
        if len(source.root) > 1
    ]
    converted = dict(traces)
    for name, trace in traces.items():
        ranges = file_ranges(trace)
        if banded and len(ranges) > 1:
            offsets_db = {path: _offset_db(trace, path, banded, scan) for path in ranges}
            if any(offset_db.any() for offset_db in offsets_db.values()):
                converted[name] = _converted(context, trace, sources[name], read, offsets_db)
    return converted


def _offset_db(
    trace: Spectrum, path: str, banded: Sequence[CorrectionTables], scan: Sequence[FileRanges]
) -> Floats:
    """On a trace's frequencies: how far one file's own corrections exceed those of the result."""
    ranges, offset_db = file_ranges(trace), np.zeros(len(trace.level))
    where = inside(trace.frequency_hz, *ranges[path])
    frequency_hz = trace.frequency_hz[where]
    for tables in banded:
        if own := tables.own_tables(ranges).get(path):
            difference_db = own.at(frequency_hz) - tables.values_db(frequency_hz, scan)
            offset_db[where] += tables.sign * difference_db
    return offset_db


def _converted(
    context: Context[Any],
    trace: Spectrum,
    source: Source,
    read: Callable[[Source], Spectrum],
    offsets_db: Mapping[str, Floats],
) -> Spectrum:
    """The trace joined again from its files. At a shared frequency the higher level counts."""
    level = np.full(len(trace.level), -np.inf)
    for spec in source.root:
        part = read(Source((spec,)))
        rows = nearest(trace.frequency_hz, part.frequency_hz)
        np.maximum.at(level, rows, part.level + offsets_db[part.path][rows])
    changed_hz = trace.frequency_hz[np.any(list(offsets_db.values()), axis=0)]
    context.note(
        f"At {span(changed_hz[0], changed_hz[-1])}, sweeps with different correction tables "
        "overlap. Each level has its own sweep's correction, but the result lists one correction "
        "there, and the readings are converted to it."
    )
    return replace(trace, level=level)
