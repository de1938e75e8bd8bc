"""Oscilloscope records. A list of files is one record that was saved channel by channel."""

from typing import Literal, overload

import numpy as np

from emcflow.readers.ambiguity import ambiguity_facts
from emcflow.readers.base import Trace
from emcflow.readers.data import FileDetails, Origins, Waveform
from emcflow.readers.traces import Opened, a_quantity, find_traces, listing
from emcflow.readers.units import is_level, quantity_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Load, Source

_BASE_UNITS = {
    "voltage": "V",
    "current": "A",
    "field strength": "V/m",
    "magnetic field strength": "A/m",
}


def read_waveforms(source: Source, load: Load) -> list[Waveform]:
    """Every channel; of a file for which the manifest names a `trace`, only that one."""
    files = [Opened.of(spec, load) for spec in source.root]
    return [_waveform(file, trace) for file in files for trace in _offered(file)]


@overload
def read_waveform(
    source: Source, load: Load, channel: str | int | None = None, *, required: Literal[True] = True
) -> Waveform: ...
@overload
def read_waveform(
    source: Source, load: Load, channel: str | int | None = None, *, required: bool
) -> Waveform | None: ...
def read_waveform(
    source: Source, load: Load, channel: str | int | None = None, *, required: bool = True
) -> Waveform | None:
    """One channel, by name or number; with no `channel`, the only one or the manifest's `trace`.

    None is returned if the channel is absent and not required.
    """
    files = [Opened.of(spec, load) for spec in source.root]
    if len(files) == 1 and channel is None:
        return _waveform(files[0], files[0].choose())
    offered = [(file, trace) for file in files for trace in _offered(file)]
    traces = [trace for _, trace in offered]
    matches = traces if channel is None else find_traces(traces, channel)
    found = [(file, trace) for file, trace in offered if any(trace is match for match in matches)]
    if len(found) == 1:
        return _waveform(*found[0])
    if not found and not required:
        return None
    wanted = "one channel" if channel is None else f'one channel "{channel}"'
    raise InputError(
        f"{wanted} is needed, but the record holds {listing(traces)}",
        file=" + ".join(file.path for file in files),
        fix="name one of these channels in the manifest",
    )


def _offered(file: Opened) -> list[Trace]:
    return file.export.traces if file.spec.trace is None else [file.choose()]


def _waveform(file: Opened, trace: Trace) -> Waveform:
    file.axis(trace, "s")
    unit = file.unit(trace, "V")
    to = _BASE_UNITS.get(quantity_of(unit) or "")
    if to is None or is_level(unit):
        raise file.error(
            f'"{trace.name}" is {a_quantity(unit)}, but a waveform is in V, A, V/m or A/m',
            fix="export the channel itself, on a linear scale",
        )
    record = file.curve(trace, "s", unit, to)
    if len(record.x) < 2:
        raise file.error("the record has only one sample", fix="export the whole record")
    if (repeats := record.x[1:] == record.x[:-1]).any():
        point = int(np.argmax(repeats)) + 1
        raise file.error(
            f"the time {record.x[point]:g} s appears twice",
            record.line(point),
            fix="export the time with more digits; if a spreadsheet rounded it, use the original",
        )
    facts = file.origins()[file.path] | ambiguity_facts(trace.ambiguities)
    facts["overload"] = trace.settings.overload or None
    origins: Origins = {file.path: FileDetails(facts, file.spec, "record")}
    return Waveform(file.path, trace.name, record.x, record.y, to, origins)
