"""What a file is and holds, for `emcflow inspect`."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from emcflow.readers.base import Trace
from emcflow.readers.exports import read_export
from emcflow.readers.manifest_hints import assignments
from emcflow.readers.traces import Opened
from emcflow.readers.units import parse_unit, quantity_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile
from emcflow.schemas.store_records import Fact


@dataclass(frozen=True)
class TraceSummary:
    """A trace on a rising axis in Hz or s, with values in the file's unit."""

    name: str
    points: int
    x_first: float
    x_last: float
    x_unit: str
    y_first: float | None
    y_min: float | None
    y_max: float | None
    y_unit: str | None
    detector: str | None
    rbw_hz: float | None
    """At the first point, where a scan has several ranges."""
    problem: str | None
    """Why a campaign would refuse this trace as it is."""
    settings: dict[str, Fact]
    """A sweep's trace mode, offset, transducer, VBW and overload, where the file states them."""


@dataclass(frozen=True)
class Summary:
    """A file's format, what it says about its instrument, and its traces."""

    format: str
    details: dict[str, Fact]
    traces: list[TraceSummary]
    data: list[Trace]
    """The points behind each of `traces`."""

    @property
    def warnings(self) -> list[str]:
        """The warnings that a campaign would give for this file, each with its remedy."""
        texts = []
        for found in dict.fromkeys(finding for trace in self.data for finding in trace.ambiguities):
            keys = found.values.get("keys")
            hint = f" (for example, add {assignments(keys)} to the file's entry)" if keys else ""
            texts.append(f"{found.message[0].upper()}{found.message[1:]}: {found.fix}{hint}.")
        return texts

    def to_json(self) -> dict[str, Any]:
        """All but the points."""
        return {
            "format": self.format,
            "details": self.details,
            "traces": [*map(asdict, self.traces)],
            **({"warnings": self.warnings} if self.warnings else {}),
        }


def summarise(raw: RawFile, spec: FileSpec) -> Summary:
    """Read a file. A bad trace among good ones is described; nothing but bad ones is an error."""
    file = Opened(raw.path, spec, read_export(raw, spec))
    traces = file.export.traces
    faults = [trace.fault for trace in traces if trace.fault]
    if len(faults) == len(traces):
        raise faults[0]
    described = [_describe(file, trace) for trace in traces]
    summaries, data = [pair[0] for pair in described], [pair[1] for pair in described]
    return Summary(file.export.format, file.export.details | _settings(summaries), summaries, data)


def _settings(traces: list[TraceSummary]) -> dict[str, Fact]:
    """Each setting once, or trace by trace where they differ."""
    facts: dict[str, Fact] = {}
    for key in dict.fromkeys(key for trace in traces for key in trace.settings):
        values = {trace.settings.get(key) for trace in traces}
        each = (f"{t.settings[key]} ({t.name})" for t in traces if key in t.settings)
        facts[key] = values.pop() if len(values) == 1 else ", ".join(each)
    return facts


def _describe(file: Opened, trace: Trace) -> tuple[TraceSummary, Trace]:
    stated = trace.x_unit or parse_unit(file.spec.x_unit or "")
    is_record = trace.is_record or quantity_of(stated) == "time"
    x_unit = "s" if is_record or (not stated and trace.x[0] < 0) else "Hz"
    y_unit = file.stated_unit(trace)
    trace = trace.as_sweep() if x_unit == "Hz" else trace
    trace, problem = replace(trace, x=file.axis(trace, x_unit)), None
    try:
        file.values(trace, y_unit or "", y_unit or "")
        trace = file.rising(trace, x_unit)
    except InputError as error:
        # The settings beside a list stand in the list's order, which may be any.
        problem = None if trace.is_auxiliary and not trace.fault else str(error)
    readings = trace.y if problem is None else trace.y[np.isfinite(trace.y)]
    summary = TraceSummary(
        name=trace.name,
        points=len(trace.x),
        x_first=float(trace.x[0]),
        x_last=float(trace.x[-1]),
        x_unit=x_unit,
        y_first=float(trace.y[0]) if np.isfinite(trace.y[0]) else None,
        y_min=float(readings.min()) if len(readings) else None,
        y_max=float(readings.max()) if len(readings) else None,
        y_unit=y_unit,
        detector=trace.detector,
        rbw_hz=trace.rbw_hz,
        problem=problem,
        settings=trace.settings.facts() if x_unit == "Hz" else {},
    )
    return summary, trace
