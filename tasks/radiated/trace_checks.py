"""Checks that each trace holds a valid signal, and was taken with suitable settings."""

from collections.abc import Mapping

import numpy as np

from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import standard_bandwidth_hz
from emcflow.physics.traces import sampled, thermal_noise_dbuv
from emcflow.readers.data import Spectrum
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.tasks.context import Context, Finding
from emcflow.tasks.radiated.arrays import AMBIENT, PATTERN, REFERENCE, is_product
from emcflow.tasks.radiated.ingest import Traces, limit_of
from emcflow.tasks.rules.instruments import check_bandwidth, check_settings
from emcflow.tasks.rules.liveness import check_alive, dead_traces
from emcflow.tasks.sweeps.signal_path import path_loss_db

_DETECTOR_BIAS_DB = 4.0  # an average of logarithms reads noise 2.5 dB low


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
