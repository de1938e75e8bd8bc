"""Reading a campaign's traces into `measurements`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import Limit, standard_bandwidth_hz
from emcflow.physics.traces import sampled, thermal_noise_dbuv
from emcflow.readers.data import Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.columns import repeated
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.limits import DETECTORS
from emcflow.tasks.context import Context, Finding
from emcflow.tasks.limits.choice import load_limit
from emcflow.tasks.radiated.arrays import AMBIENT, LISTED, PATTERN, REFERENCE, is_product
from emcflow.tasks.radiated.signal_lists import listed_finals, raised_to_finals
from emcflow.tasks.rules.instruments import check_bandwidth, check_settings
from emcflow.tasks.rules.liveness import check_alive, dead_traces
from emcflow.tasks.sweeps.probe_logs import require_radio_frequencies
from emcflow.tasks.sweeps.signal_path import path_loss_db

_LONG_POINTS = 1_000_000
_DETECTOR_BIAS_DB = 4.0  # an average of logarithms reads noise 2.5 dB low
Traces: TypeAlias = dict[str, dict[str, Spectrum]]
"""By detector, the campaign's main one first; then by the trace's name."""


def read_traces(
    context: Context[Radiated],
    unit: str,
    sources: Mapping[str, Source],
    finals: Mapping[DetectorName, Mapping[str, Source]],
) -> Traces:
    """The traces and the ambient with each of the manifest's detectors, then the final traces."""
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
                read.append(read_group(context, unit, group, detector, must_say=must_say))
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
    _add_signal_lists(context, unit, traces, finals)
    bandwidths = (spectrum.rbw_hz for spectrum in read[0].values() if spectrum.rbw_hz)
    context.facts.update(detector=", ".join(traces), rbw_hz=next(bandwidths, None))
    return traces


def _add_signal_lists(
    context: Context[Radiated], unit: str, traces: Traces, finals: Collection[str]
) -> None:
    names, added = list(filter(is_product, next(iter(traces.values())))), []
    for detector, sources in listed_finals(context, names).items():
        if detector in finals:
            message = f"final_traces has {detector} readings too"
            raise InputError(message, key="signal_lists", fix="give them in one place")
        spectra = read_group(context, unit, sources, detector)
        if scans := traces.get(detector):
            scans |= {n: raised_to_finals(context, scans[n], own) for n, own in spectra.items()}
        else:
            traces[detector] = spectra
            added.append(detector)
    if added:
        context.facts[LISTED] = ", ".join(added)


def limit_of(context: Context[Radiated]) -> Limit | None:
    """The manifest's limit at the result's distance, once the traces have been read."""
    manifest, detectors = context.manifest, str(context.facts["detector"]).split(", ")
    return load_limit(context, manifest.limit, detectors, manifest.field_distance_m)


def check_traces(context: Context[Radiated], traces: Traces, unit: str) -> None:
    """Publish whether each trace was alive, and taken with settings that suit the limit."""
    manifest, findings = context.manifest, list[Finding]()
    for number, spectra in enumerate(traces.values()):
        own = {name: spectrum for name, spectrum in spectra.items() if is_product(name)}
        if number and all(len(spectrum.level) < SWEEP_POINTS for spectrum in own.values()):
            # Final readings are judged against the peaks that they settle.
            findings += [f for name in own for f in dead_traces({name: own[name]}, unit)][:1]
            continue
        found = dead_traces(own, unit, spectra.get(AMBIENT), broadband=manifest.checks_facility)
        scan_is_alive = number and not findings
        findings += [f._replace(status="inconclusive") for f in found] if scan_is_alive else found
        for others in _other_siblings(spectra):
            found = dead_traces(others, unit, broadband=True)
            findings += [finding for finding in found if finding.status != "warning"]
    main = next(iter(traces.values()))
    check_alive(context, findings or _gain_not_there(context, next(iter(main.values())), unit))
    every = [(name, spectrum) for spectra in traces.values() for name, spectrum in spectra.items()]
    check_settings(context, (manifest, [s for _, s in every]), in_final_unit=unit == "dBuV/m")
    if limit := limit_of(context):
        check_bandwidth(context, [s for name, s in every if is_product(name)], limit)


def _other_siblings(spectra: Mapping[str, Spectrum]) -> list[dict[str, Spectrum]]:
    """A reference source's traces, and the triple of each start angle of a pattern."""
    groups: dict[str, dict[str, Spectrum]] = {}
    for name, spectrum in spectra.items():
        if name.startswith((PATTERN, REFERENCE)):
            groups.setdefault(name[:-1] if name.startswith(PATTERN) else "", {})[name] = spectrum
    return list(groups.values())


def _gain_not_there(context: Context[Radiated], trace: Spectrum, unit: str) -> list[Finding]:
    """A preamplifier also amplifies the source's own noise, so the floor shows if it was in."""
    manifest = context.manifest
    is_sweep = len(trace.level) >= SWEEP_POINTS
    if not (unit == "dBuV" and is_sweep and (manifest.preamplifier or manifest.preamplifier_db)):
        return []
    frequency_hz = sampled(trace.frequency_hz)
    loss_db = path_loss_db(context, manifest, frequency_hz)
    rbw_hz = trace.rbw_hz or float(standard_bandwidth_hz(frequency_hz).min())
    floor_db = float(np.median(sampled(trace.level) + (0 if loss_db is None else loss_db)))
    if (under_db := thermal_noise_dbuv(rbw_hz) - floor_db) < _DETECTOR_BIAS_DB:
        return []
    text = f"Less the preamplifier's gain, the noise lies {under_db:.0f} dB under thermal noise."
    if trace.rbw_hz:
        return [Finding("warning", text, "check that the preamplifier was in the path, and on")]
    context.note(f"{text} Was the preamplifier in the path, and on?")
    return []


def read_group(
    context: Context[Radiated],
    unit: str,
    sources: Mapping[str, Source],
    detector: DetectorName | None,
    *,
    must_say: bool = False,
) -> dict[str, Spectrum]:
    """Traces that belong together: one detector, one bandwidth, and no file twice.

    With `must_say`, a file that does not name its detector is refused.
    """
    spectra = {}
    with Problems() as problems:
        for name, source in sources.items():
            with problems.catch():
                spectrum = read_spectrum(source, context.load, unit, detector=detector)
                _require_detector(spectrum, detector, must_say)
                require_radio_frequencies(spectrum.path, spectrum.frequency_hz)
                context.describe(spectrum.origins)
                spectra[name] = replace(spectrum, detector=detector or spectrum.detector)
    require_same_settings(spectra)
    return spectra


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
    context.note("Neither the manifest nor the files name a detector: the traces count as peak.")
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
