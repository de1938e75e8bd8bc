"""Receiver and analyser sweeps."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.base import NOT_MEASURED, Trace
from emcflow.readers.data import Band, Spectrum
from emcflow.readers.manifest_hints import ask, each
from emcflow.readers.traces import Opened, a_quantity
from emcflow.readers.units import convertible, quantity_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, Load, Source
from emcflow.schemas.wording import count, hertz, span

_MAX_RANGE_EDGES = 10  # a receiver measures the edge between two scan ranges twice
_RBW_TOLERANCE = 0.01
_MAX_VOLTS = 10
_POLARISATIONS = ("horizontal", "vertical")


def read_spectrum(
    source: Source, load: Load, unit: str = "dBuV", *, detector: str | None = None
) -> Spectrum:
    """One sweep in `unit`, with its bands joined.

    `detector` picks among several traces where the manifest names none. A file's only trace is
    returned whatever its detector, so compare `Spectrum.detector` with what is needed.
    """
    bands = each(lambda spec: _read_band(spec, load, unit, detector), source.root)
    return bands[0] if len(bands) == 1 else _join(bands)


def _read_band(spec: FileSpec, load: Load, to: str, detector: str | None) -> Spectrum:
    file = Opened.of(spec, load)
    fitting = [t for t in file.export.traces if t.y_unit is None or convertible(t.y_unit, to)]
    measured = [t for t in fitting if not (t.is_auxiliary or NOT_MEASURED.search(t.name))]
    # A sweep with rows of both polarisations counts as a whole, unless the manifest names a part.
    halves = {f"{t.name} {word}" for t in measured if not t.is_list for word in _POLARISATIONS}
    measured = [trace for trace in measured if not (trace.polarisation and trace.name in halves)]
    by_detector = [trace for trace in measured if detector and trace.detector == detector]
    trace = file.choose(by_detector, measured or file.export.traces).as_sweep()
    if spec.trace is None and NOT_MEASURED.search(trace.name):
        message = f'"{trace.name}" seems to be a limit or a margin, not a measurement'
        choices = "if it was measured; else give the right file"
        raise ask(message, file.path, spec, {"trace": trace.name}, choices=choices)
    file.axis(trace, "Hz")
    unit = file.unit(trace, to, "or dBm, or whichever unit the instrument showed")
    if not convertible(unit, to):
        raise _wrong_quantity(file, trace, unit, to)
    if unit == "V" and np.median(trace.y) > _MAX_VOLTS:
        raise file.error(
            f'"{trace.name}" is marked as V, but no receiver can read as much as '
            f"{np.median(trace.y):g} V",
            fix="if V stands for vertical, write the unit, such as dBuV, into the title",
        )
    trace = _without_repeats(file, file.curve(trace, "Hz", unit, to))
    frequency_hz, level = trace.x, trace.y
    if frequency_hz[0] == 0:
        if len(frequency_hz) == 1:
            raise file.error("the only frequency is 0 Hz", fix="give a sweep")
        file.remarks.append("the point at 0 Hz is left out")
        frequency_hz, level = frequency_hz[1:], level[1:]
    start, stop = float(frequency_hz[0]), float(frequency_hz[-1])
    bands = tuple(
        Band(file.path, max(start, part.start_hz), min(stop, part.stop_hz), part.rbw_hz)
        for part in trace.ranges
    ) or (Band(file.path, start, stop, trace.rbw_hz),)
    rbw_hz = _common_rbw(bands)
    if rbw_hz is None and trace.ranges:
        parts = (f"{hertz(r.rbw_hz)} from {span(r.start_hz, r.stop_hz)}" for r in trace.ranges)
        file.remarks.append(f"RBW {', '.join(parts)}")
    origins = file.origins(replace(trace, rbw_hz=rbw_hz), frequency_hz)
    if to == "dB":  # a ratio does not depend on the generator's level
        origins[file.path].pop("generator_dbm", None)
    return Spectrum(file.path, frequency_hz, level, trace.detector, rbw_hz, origins, bands)


def _common_rbw(bands: tuple[Band, ...]) -> float | None:
    return bands[0].rbw_hz if len({band.rbw_hz for band in bands}) == 1 else None


def _extent(spectrum: Spectrum) -> Band:
    start, stop = float(spectrum.frequency_hz[0]), float(spectrum.frequency_hz[-1])
    return Band(spectrum.path, start, stop, spectrum.rbw_hz)


def _wrong_quantity(file: Opened, trace: Trace, unit: str, to: str) -> InputError:
    at_port = convertible(to, "dBuV")
    needed = "the voltage at the receiver's input" if at_port else a_quantity(to)
    message = f'"{trace.name}" is {a_quantity(unit)}, but {needed} is needed'
    fix = "give the right file, or choose another trace"
    if at_port and quantity_of(unit) in ("field strength", "magnetic field strength", "current"):
        fix = (
            "a transducer factor is already applied, and would count twice: "
            "switch the transducer off and export in dBuV or dBm"
        )
    elif unit == "dB":
        fix = f'if the values are in {to}, add y_unit = "{to}" to the file in the manifest'
        values = {"keys": {"y_unit": to}, "choices": f"if the values are in {to}"}
        return InputError(message, file=file.path, fix=fix, code="missing_file_key", values=values)
    return InputError(message, file=file.path, fix=fix, code="wrong_quantity")


def _without_repeats(file: Opened, trace: Trace) -> Trace:
    repeats = np.flatnonzero(trace.x[1:] == trace.x[:-1]) + 1
    if not len(repeats):
        return trace
    if len(repeats) > min(_MAX_RANGE_EDGES, len(trace.x) // 4) or 1 in np.diff(repeats):
        raise file.error(
            f"{hertz(trace.x[repeats[0]])} is repeated, and {count(len(repeats), 'row')} in all "
            "repeat the frequency before",
            trace.line(int(repeats[0])),
            fix="give one sweep, not zero span; if a spreadsheet rounded it, use the original",
        )
    listed = ", ".join(hertz(frequency) for frequency in trace.x[repeats])
    file.remarks.append(f"the higher of two readings is used at {listed}")
    x, y = _highest(trace.x, trace.y)
    return replace(trace, x=x, y=y)


def _highest(frequency_hz: Floats, level: Floats) -> tuple[Floats, Floats]:
    starts = np.flatnonzero(np.diff(frequency_hz, prepend=-1.0) > 0)
    return frequency_hz[starts], np.maximum.reduceat(level, starts)


def _join(parts: list[Spectrum]) -> Spectrum:
    """All points of all bands; where two bands share a frequency, the higher level."""
    parts = sorted(parts, key=lambda part: float(part.frequency_hz[0]))
    for lower, upper in pairwise(map(_extent, parts)):
        overlap = min(lower.stop_hz, upper.stop_hz) - upper.start_hz
        if 2 * overlap > max(lower.stop_hz - lower.start_hz, upper.stop_hz - upper.start_hz) or (
            upper.stop_hz <= lower.stop_hz
        ):
            raise InputError(
                f"it covers {span(upper.start_hz, upper.stop_hz)}, overlapping {lower.path}",
                file=upper.path,
                fix="a list of files is one sweep in bands: list each band once",
            )
    stated = [part for part in parts if part.detector]
    for part in stated[1:]:
        if part.detector != stated[0].detector:
            raise InputError(
                f"this band has the {part.detector} detector, "
                f"but {stated[0].path} has {stated[0].detector}",
                file=part.path,
                fix="use one detector for all bands, or make each a campaign of its own",
            )
    frequency_hz = np.concatenate([part.frequency_hz for part in parts])
    order = np.argsort(frequency_hz, kind="stable")
    level = np.concatenate([part.level for part in parts])
    bands = tuple(band for part in parts for band in part.bands)
    return Spectrum(
        " + ".join(part.path for part in parts),
        *_highest(frequency_hz[order], level[order]),
        detector=stated[0].detector if stated else None,
        rbw_hz=_common_rbw(bands),
        origins={path: facts for part in parts for path, facts in part.origins.items()},
        bands=bands,
    )


def require_same_settings(spectra: Mapping[str, Spectrum]) -> None:
    """Refuse sweeps that are to be combined, but differ in RBW or detector or are the same data.

    The keys name the sweeps in messages, such as `orientation 41`.
    """
    errors: dict[str, InputError] = {}
    for (first_name, first), (name, second) in combinations(spectra.items(), 2):
        if name not in errors and (error := _mismatch(first_name, first, name, second)):
            errors[name] = error
    if errors:
        raise InputError.of(problem for error in errors.values() for problem in error.problems)


def _mismatch(first_name: str, first: Spectrum, name: str, second: Spectrum) -> InputError | None:
    again = "measure both with the same settings"
    if first.detector and second.detector and first.detector != second.detector:
        return InputError(
            f"{name} was measured with the {second.detector} detector, "
            f"but {first_name} ({first.path}) with {first.detector}",
            file=second.path,
            fix=again,
        )
    for one in _bands(first):
        for other in _bands(second):
            comparable = _share_a_range(one, other)
            if comparable and one.rbw_hz and other.rbw_hz and _differ(one.rbw_hz, other.rbw_hz):
                return InputError(
                    f"{name} was measured with an RBW of {hertz(other.rbw_hz)}, "
                    f"but {first_name} ({one.path}) with {hertz(one.rbw_hz)}",
                    file=other.path,
                    fix=again,
                )
            if one.path == other.path and _same_levels(first, second, one):
                return InputError(
                    f"the same file is given for {first_name} and {name}",
                    file=other.path,
                    fix="give each its own measurement",
                )
    # Flat or very short sweeps can be equal by chance; measured ones never are.
    if np.array_equal(first.level, second.level) and len(np.unique(first.level[:1000])) > 3:
        return InputError(
            f"{name} has exactly the levels of {first_name} ({first.path}), so one is a copy",
            file=second.path,
            fix="give each its own measurement; was the trace cleared between them?",
        )
    return None


def _differ(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) > _RBW_TOLERANCE


def _bands(spectrum: Spectrum) -> tuple[Band, ...]:
    return spectrum.bands or (_extent(spectrum),)


def _share_a_range(one: Band, other: Band) -> bool:
    overlap = min(one.stop_hz, other.stop_hz) - max(one.start_hz, other.start_hz)
    return 2 * overlap >= min(one.stop_hz - one.start_hz, other.stop_hz - other.start_hz)


def _same_levels(first: Spectrum, second: Spectrum, band: Band) -> bool:
    """One file may serve twice, as long as it is with different traces or sheets."""
    inside = [
        s.level[(s.frequency_hz > band.start_hz) & (s.frequency_hz < band.stop_hz)]
        for s in (first, second)
    ]
    same_choice = first.origins.get(band.path) == second.origins.get(band.path)
    return same_choice and np.array_equal(inside[0], inside[1])
