"""From a manifest's `signal_lists` to final readings by detector."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from emcflow.physics import grids
from emcflow.physics.constants import Floats
from emcflow.readers.base import NOT_MEASURED, Trace
from emcflow.readers.data import Spectrum
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.traces import Opened
from emcflow.schemas.errors import InputError, Problems, suggest
from emcflow.schemas.files import FileSpec, Source
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.context import Context

POLARISATIONS = {"horizontal", "vertical"}
"""The larger of these two traces counts, so a signal need not have a final in both."""


def listed_finals(
    context: Context[Radiated], names: Collection[str]
) -> dict[DetectorName, dict[str, Source]]:
    """The lists' columns as `final_traces` would name them. `names` are those of the traces."""
    lists = _lists(context.manifest)
    specs: dict[DetectorName, dict[str, list[FileSpec]]] = {}
    with Problems() as problems:
        for name, source in lists.items():
            with problems.catch():
                if name not in names:
                    key, fix = f"signal_lists.{name}", suggest(name, names)
                    raise InputError(f'there is no trace "{name}"', key=key, fix=fix)
                for spec in source.root:
                    file = Opened.of(spec, context.load)
                    _require_every_row_used(file, name, lists)
                    for detector, chosen in _columns(file, name):
                        specs.setdefault(detector, {}).setdefault(name, []).append(chosen)
    for detector, found in specs.items():
        if (lacking := sorted(set(names) - found.keys())) and not set(names) <= POLARISATIONS:
            raise InputError(
                f"there are no {detector} readings for {', '.join(lacking)}",
                key="signal_lists",
                fix="measure the same signals in every orientation",
            )
    return {
        detector: {name: Source(tuple(bands)) for name, bands in found.items()}
        for detector, found in specs.items()
    }


def _lists(manifest: Radiated) -> dict[str, Source]:
    return {name.strip().lower(): source for name, source in manifest.signal_lists.items()}


def _is_level(trace: Trace) -> bool:
    """Whether a column holds readings, and not a limit, a margin or a correction."""
    return not NOT_MEASURED.search(trace.name) and trace.y_unit != "dB"


def _require_every_row_used(file: Opened, name: str, lists: Mapping[str, Source]) -> None:
    held = {trace.polarisation for trace in file.export.traces if trace.polarisation}
    given = {other for other, source in lists.items() if file.spec in source.root}
    if name in POLARISATIONS and file.spec.trace is None and (unused := held - given):
        raise file.error(
            f"the list has {min(unused)} readings, which would not be judged",
            fix=f"give it as {min(unused)} under [signal_lists]",
        )


def _columns(file: Opened, name: str) -> list[tuple[DetectorName, FileSpec]]:
    """Each detector's readings for one trace."""
    traces = file.export.traces if file.spec.trace is None else [file.choose()]
    named = [
        (detector, trace)
        for trace in traces
        for detector in get_args(DetectorName)
        if trace.as_sweep().detector == detector and _is_level(trace)
    ]
    if not named:
        raise file.error(
            "no column of this list names its detector",
            fix="give the file under [final_traces.quasi-peak], or whichever detector it was",
        )
    if name in POLARISATIONS and any(trace.polarisation for _, trace in named):
        named = [(detector, trace) for detector, trace in named if trace.polarisation == name]
    else:
        whole = {detector for detector, trace in named if not trace.polarisation}
        named = [(d, trace) for d, trace in named if not (trace.polarisation and d in whole)]
    detectors = [detector for detector, _ in named]
    if twice := next((d for d in detectors if detectors.count(d) > 1), None):
        fix = f"choose one with `trace`, under [final_traces.{twice}]"
        raise file.error(f"several columns of this list are {twice} readings", fix=fix)
    return [(d, file.spec.model_copy(update={"trace": trace.name})) for d, trace in named]


def peaks_in_lists(
    context: Context[Radiated], unit: str, detector: str, scan_detector: str
) -> dict[str, tuple[Floats, Floats]]:
    """By trace, the readings of the scan's detector that the files of some finals also hold."""
    manifest = context.manifest
    given = {str(name): sources for name, sources in manifest.final_sources.items()}
    found = {}
    for name, source in (given.get(detector) or _lists(manifest)).items():
        parts = []
        for spec in source.root:
            traces = Opened.of(spec, context.load).export.traces
            peaks = [t for t in traces if t.as_sweep().detector == scan_detector and _is_level(t)]
            peaks = [t for t in peaks if t.polarisation == name] or [
                t for t in peaks if not t.polarisation
            ]
            if len(peaks) == 1 and (len(traces) > 1):
                chosen = spec.model_copy(update={"trace": peaks[0].name})
                parts.append(read_spectrum(Source((chosen,)), context.load, unit))
        if parts:
            whole = merged(parts)
            found[name] = whole.frequency_hz, whole.level
    return found


def merged(lists: Sequence[Spectrum]) -> Spectrum:
    """Final readings from several files as one list. A repeated frequency keeps its highest."""
    if len(lists) == 1:
        return lists[0]
    frequency_hz, place = np.unique(
        np.concatenate([s.frequency_hz for s in lists]), return_inverse=True
    )
    level = np.full(len(frequency_hz), -np.inf)
    np.maximum.at(level, place, np.concatenate([spectrum.level for spectrum in lists]))
    return replace(
        lists[0],
        path=" + ".join(spectrum.path for spectrum in lists),
        frequency_hz=frequency_hz,
        level=level,
        origins={path: facts for spectrum in lists for path, facts in spectrum.origins.items()},
        bands=tuple(band for spectrum in lists for band in spectrum.bands),
    )


def raised_to_finals(context: Context[Radiated], scan: Spectrum, finals: Spectrum) -> Spectrum:
    """A scan in which no point is lower than a final reading there with the same detector."""
    low, high = grids.reach(scan.frequency_hz)
    if (outside := (finals.frequency_hz < low) | (finals.frequency_hz > high)).any():
        raise InputError(
            f"the signal at {hertz(finals.frequency_hz[outside][0])} lies outside {scan.path}",
            file=finals.path,
            fix="give the list that belongs to this scan",
        )
    level = scan.level.copy()
    np.maximum.at(level, grids.nearest(scan.frequency_hz, finals.frequency_hz), finals.level)
    if raised := int(np.count_nonzero(level > scan.level)):
        context.note(
            f"At {count(raised, 'point')} of {scan.path}, the higher {scan.detector or 'peak'} "
            "reading of its signal list takes the place of the scan's."
        )
    return replace(scan, level=level, origins=finals.origins | scan.origins)


def side_by_side(
    traces: Mapping[str, tuple[Floats, Floats]], names: list[str], tolerance_hz: float
) -> tuple[Floats, Floats]:
    """Two polarisations' finals on one grid, shaped (names, frequencies). NaN: not measured."""
    parts = []
    for name, (frequency_hz, level) in traces.items():
        part = np.full((1 + len(names), len(level)), np.nan)
        part[0], part[1 + names.index(name)] = frequency_hz, level
        parts.append(part)
    if len(parts) == 2:
        one, other = parts
        here, there = grids.match_lines(one[0], other[0], tolerance_hz)
        is_higher = np.nanmax(other[1:, there], axis=0) > np.nanmax(one[1:, here], axis=0)
        one[0, here[is_higher]] = other[0, there[is_higher]]  # the larger keeps its frequency
        one[1:, here] = np.fmax(one[1:, here], other[1:, there])
        parts = [one, np.delete(other, there, axis=1)]
    joined = np.hstack(parts)
    joined = joined[:, np.argsort(joined[0])]
    return joined[0], joined[1:]
