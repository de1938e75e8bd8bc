"""Gives the traces of a general table what its header, titles and other columns state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from emcflow.readers.ambiguity import ambiguity
from emcflow.readers.base import NOT_MEASURED, Settings, Trace, detector_named
from emcflow.readers.blocks import Block
from emcflow.readers.cells import is_number
from emcflow.readers.data import Detector
from emcflow.readers.signal_lists import (
    by_polarisation,
    is_reading,
    list_traces,
    looks_like_list,
)
from emcflow.readers.stated_columns import StatedColumns
from emcflow.readers.statements import HeaderStatements, stated_in_title
from emcflow.readers.tables import Table

_HIGHEST_FIRST: tuple[Detector, ...] = (
    "peak",
    "quasi-peak",
    "rms",
    "sample",
    "average",
    "min-peak",
)
_OF_A_LIST = {"polarisation", "detector", "rbw_hz", "measurement_time_s", "dwell_s"}


def with_statements(
    table: Table, block: Block, axis: int, traces: Mapping[int, Trace], header: HeaderStatements
) -> list[Trace]:
    """The traces by column, followed by their parts if rows differ in polarisation or detector.

    The parts come last, so that a column keeps the number by which a manifest names it.
    """
    stated = StatedColumns.of(table, block, [axis, *traces] if len(traces) == 1 else [axis])
    beside = {n for n, t in traces.items() if n in stated.places or _is_tolerance(t)}
    measured = [n for n, t in traces.items() if n not in beside and not NOT_MEASURED.search(t.name)]
    wholes, parts = list[Trace](), list[Trace]()
    for column, trace in traces.items():
        if column not in measured:
            if column in beside and measured:
                trace = replace(trace, detector=None, settings=Settings(), is_auxiliary=True)
            wholes.append(trace)
            continue
        trace = _with_own_detector(table, column, trace)
        trace = trace.stating(
            header.of(column if len(table.titles) > 2 else None), from_header=True
        )
        trace = trace.stating(stated_in_title(f"{trace.title} {table.own_title(column).text}"))
        whole, *own_parts = _by_rows(trace, block, column, stated, is_alone=len(measured) == 1)
        wholes.append(whole)
        parts += own_parts
    return wholes + parts


def _is_tolerance(trace: Trace) -> bool:
    """Whether a column is titled like `-6 dB`, as a line that is drawn beside the readings is."""
    return trace.y_unit is None and is_number(trace.name) and trace.name.lower().endswith("db")


def _with_own_detector(table: Table, column: int, trace: Trace) -> Trace:
    """What the file says of its detector counts before the name in a format's description."""
    titled, above = detector_named(table.own_title(column).name), trace.settings.detector
    is_one_trace = sum(bool(detector_named(title.name)) for title in table.titles) == 1
    own = titled or (above if is_one_trace else None)
    if table.only and own and trace.detector not in (None, own):
        text = f'the file states the {own} detector, but its description has "{trace.name}"'
        finding = ambiguity(text, "correct the format's description, or give the right file")
        return replace(trace, detector=own, ambiguities=(*trace.ambiguities, finding))
    if is_one_trace and above and trace.detector and _reads_lower(above, trace.detector):
        text = f'the header states the {above} detector, but the column is titled "{trace.name}"'
        finding = ambiguity(text, "export the file again, or correct whichever of the two is wrong")
        return replace(trace, ambiguities=(*trace.ambiguities, finding))
    return replace(trace, detector=titled or trace.detector)


def _reads_lower(one: Detector, other: Detector) -> bool:
    return _HIGHEST_FIRST.index(one) > _HIGHEST_FIRST.index(other)


def _by_rows(
    trace: Trace, block: Block, column: int, stated: StatedColumns, is_alone: bool
) -> list[Trace]:
    """A column of levels with what its rows state. A detector column concerns only a lone one."""
    if not stated.values:
        return [trace]
    detectors = stated.distinct("detector") if is_alone else []
    if len(detectors) == 1:
        trace = replace(trace, detector=detectors[0])
    may_be_levels = is_reading(trace) or trace.y_unit is None
    if not may_be_levels or trace.is_record or (trace.fault and is_alone):
        return [stated.applied(trace)]
    is_list = looks_like_list(trace.x) and bool(stated.values.keys() & _OF_A_LIST)
    if len(detectors) > 1 and None not in stated.values["detector"].tolist():
        return _by_detector(replace(trace, is_list=is_list), stated, detectors)
    if len(detectors) > 1:
        return [stated.applied(replace(trace, detector=max(detectors, key=_HIGHEST_FIRST.index)))]
    if is_list and trace.detector:
        return list_traces(trace, block, column, stated) or [trace]
    if len(stated.distinct("polarisation")) > 1:
        _, *parts = by_polarisation(trace, np.ones(len(trace.x), dtype=bool), stated)
        return [stated.applied(trace), *parts]
    return [stated.applied(trace)]


def _by_detector(trace: Trace, stated: StatedColumns, detectors: list[Detector]) -> list[Trace]:
    """The rows of each detector as traces of their own. Together they are not one trace."""
    return [
        part
        for detector in detectors
        for part in by_polarisation(
            replace(trace, name=f"{trace.name} {detector}", detector=detector),
            stated.values["detector"] == detector,
            stated,
        )
    ]
