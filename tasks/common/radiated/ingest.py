"""Reading a campaign's traces into `measurements`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from emcflow.readers.data import Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.columns import repeated
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.limits import DETECTORS
from emcflow.tasks.common.radiated.arrays import AMBIENT, is_product
from emcflow.tasks.common.radiated.own_corrections import with_own_corrections
from emcflow.tasks.common.radiated.settings import ReceiverSettings
from emcflow.tasks.common.radiated.signal_lists import listed_finals, merged, raised_to_finals
from emcflow.tasks.common.sweeps.probe_logs import require_radio_frequencies
from emcflow.tasks.context import Context

_LONG_POINTS = 1_000_000
Traces: TypeAlias = dict[str, dict[str, Spectrum]]
"""By detector, the campaign's main one first; then by the trace's name."""


def read_traces(
    context: Context[Radiated],
    unit: str,
    sources: Mapping[str, Source],
    finals: Mapping[DetectorName, Mapping[str, Source]],
) -> Traces:
    """Read the traces and the ambient with each detector of the scan, then the final traces."""
    manifest = context.manifest
    sources = {**sources, AMBIENT: manifest.ambient} if manifest.ambient else sources
    groups: list[tuple[DetectorName | None, Mapping[str, Source]]]
    groups = [(detector, sources) for detector in manifest.detector] or [(None, sources)]
    groups += finals.items()
    read = []
    with Problems() as problems:
        for detector, group in groups:
            with problems.catch():
                must_say = len(manifest.detector) > 1 and group is sources
                read.append(
                    read_group(
                        context,
                        unit,
                        group,
                        detector,
                        must_say=must_say,
                        are_finals=group is not sources,
                    )
                )
    traces: Traces = {}
    for (asked, _), spectra in zip(groups, read, strict=True):
        name = asked or _stated_detector(context, spectra)
        if name in traces:
            raise InputError(
                f"the main traces count as {name} readings already",
                key="final_traces",
                fix="use final_traces for another detector",
            )
        traces[name] = spectra
    listed = _add_signal_lists(context, unit, traces, finals)
    bandwidths = (spectrum.rbw_hz for spectrum in read[0].values() if spectrum.rbw_hz)
    publish_settings(context, ReceiverSettings(tuple(traces), next(bandwidths, None), listed))
    return traces


def publish_settings(context: Context[Radiated], settings: ReceiverSettings) -> None:
    """Hand the receiver's settings on to the later steps, and publish them as facts."""
    context.hand_on(settings)
    if settings.listed_detectors:
        context.facts["signal_list_detectors"] = ", ".join(settings.listed_detectors)
    context.facts.update(detector=", ".join(settings.detectors), rbw_hz=settings.rbw_hz)


def _add_signal_lists(
    context: Context[Radiated], unit: str, traces: Traces, finals: Collection[str]
) -> tuple[str, ...]:
    """Add the readings of the signal lists to `traces`, and return the detectors that are new."""
    names, added = list(filter(is_product, next(iter(traces.values())))), []
    for detector, sources in listed_finals(context, names).items():
        if detector in finals:
            message = f"final_traces has {detector} readings too"
            raise InputError(message, key="signal_lists", fix="give them in one place")
        spectra = read_group(context, unit, sources, detector, are_finals=True)
        if scans := traces.get(detector):
            scans |= {n: raised_to_finals(context, scans[n], own) for n, own in spectra.items()}
        else:
            traces[detector] = spectra
            added.append(detector)
    return tuple(added)


def read_group(
    context: Context[Radiated],
    unit: str,
    sources: Mapping[str, Source],
    detector: DetectorName | None,
    *,
    must_say: bool = False,
    are_finals: bool = False,
) -> dict[str, Spectrum]:
    """Read traces that belong together: one detector, one bandwidth, and no file twice.

    With `must_say`, a file that does not name its detector is refused. Several files of one
    trace are the bands of a sweep, unless they `are_finals`: those may be of any frequencies.
    """
    spectra = {}
    with Problems() as problems:
        for name, source in sources.items():
            with problems.catch():
                files = [Source((spec,)) for spec in source.root] if are_finals else [source]
                parts = [
                    read_spectrum(file, context.load, unit, detector=detector) for file in files
                ]
                for part in parts:
                    _require_detector(part, detector, must_say)
                    require_radio_frequencies(part.path, part.frequency_hz)
                spectrum = merged(parts)
                context.describe(spectrum.origins)
                spectra[name] = replace(spectrum, detector=detector or spectrum.detector)
    require_same_settings(spectra)
    return with_own_corrections(context, spectra, sources, unit)


def _require_detector(spectrum: Spectrum, detector: str | None, must_say: bool) -> None:
    if spectrum.detector is None and must_say:
        raise InputError(
            f"no trace is marked as {detector}, and `detector` lists several",
            file=spectrum.path,
            fix=f"name one detector, and give the others' traces under [final_traces.{detector}]",
        )
    if detector and spectrum.detector not in (None, detector):
        raise InputError(
            f"the trace was read with the {spectrum.detector} detector, not {detector}",
            file=spectrum.path,
            fix="correct the manifest's detector, or give the right file",
        )


def _stated_detector(context: Context[Radiated], spectra: Mapping[str, Spectrum]) -> str:
    for spectrum in spectra.values():
        if spectrum.detector:
            return spectrum.detector
    context.note("No detector is stated, so the traces count as peak readings.")
    return "peak"


def measurements(traces: Traces, level_column: str) -> pd.DataFrame:
    """The long table of all traces."""
    rows = [(d, name, s) for d, spectra in traces.items() for name, s in spectra.items()]
    detectors, names, spectra = zip(*rows, strict=True)
    sizes = [len(spectrum.frequency_hz) for spectrum in spectra]
    if sum(sizes) > _LONG_POINTS:
        pa.default_memory_pool().release_unused()  # what parsing has left behind
    columns = {
        "trace": repeated(names, sizes, list(dict.fromkeys(names))),
        "detector": repeated(detectors, sizes, DETECTORS),
        "frequency_hz": np.concatenate([spectrum.frequency_hz for spectrum in spectra]),
        level_column: np.concatenate([spectrum.level for spectrum in spectra]),
    }
    return pd.DataFrame(columns, copy=False)
