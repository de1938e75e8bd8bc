"""Checks that each trace holds a valid signal, and was taken with suitable settings."""

from collections.abc import Mapping
from dataclasses import replace

from emcflow.physics.grids import SWEEP_POINTS
from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.plausibility import PLAUSIBILITY
from emcflow.tasks.common.plausibility.noise import check_thermal_noise
from emcflow.tasks.common.radiated.arrays import AMBIENT, PATTERN, REFERENCE, is_product
from emcflow.tasks.common.radiated.ingest import Traces
from emcflow.tasks.common.radiated.limit import limit_of
from emcflow.tasks.common.rules.instruments import check_bandwidth, check_settings
from emcflow.tasks.common.rules.signal_level import check_signal_level, invalid_traces
from emcflow.tasks.common.rules.variation import check_variation, clipped_spectra
from emcflow.tasks.context import Context


def check_traces(context: Context[Radiated], traces: Traces, unit: str) -> None:
    """Check that each trace holds a valid signal, and has settings that suit the limit."""
    manifest, findings = context.manifest, list[Finding]()
    for number, spectra in enumerate(traces.values()):
        own = {name: spectrum for name, spectrum in spectra.items() if is_product(name)}
        if number and all(len(spectrum.level) < SWEEP_POINTS for spectrum in own.values()):
            # Final readings are judged against the peaks that they confirm.
            findings += [f for name in own for f in invalid_traces({name: own[name]}, unit)][:1]
            continue
        found = invalid_traces(own, unit, spectra.get(AMBIENT), broadband=manifest.checks_facility)
        scan_is_valid = number and not findings
        findings += [replace(f, status="inconclusive") for f in found] if scan_is_valid else found
        for others in _other_groups(spectra):
            found = invalid_traces(others, unit, broadband=True)
            findings += [finding for finding in found if finding.status != "warning"]
    _check_signal_level(context, traces, unit, findings)
    every = [(name, spectrum) for spectra in traces.values() for name, spectrum in spectra.items()]
    check_variation(context, clipped_spectra((s for n, s in every if n != AMBIENT), unit))
    check_settings(context, (manifest, [s for _, s in every]), in_final_unit=unit == "dBuV/m")
    if limit := limit_of(context):
        check_bandwidth(context, [s for name, s in every if is_product(name)], limit)


def _other_groups(spectra: Mapping[str, Spectrum]) -> list[dict[str, Spectrum]]:
    """A reference source's traces, and the triple of each start angle of a pattern."""
    groups: dict[str, dict[str, Spectrum]] = {}
    for name, spectrum in spectra.items():
        if name.startswith((PATTERN, REFERENCE)):
            groups.setdefault(name[:-1] if name.startswith(PATTERN) else "", {})[name] = spectrum
    return list(groups.values())


def _check_signal_level(
    context: Context[Radiated], traces: Traces, unit: str, findings: list[Finding]
) -> None:
    """Publish `signal_level`. It repeats a finding of `plausibility` about a preamplifier."""
    manifest = context.manifest
    if not findings:
        own = [s for spectra in traces.values() for name, s in spectra.items() if is_product(name)]
        finding = check_thermal_noise(context, own, unit, manifest, limit_of(context))
        if finding and (manifest.preamplifier or manifest.preamplifier_db):
            context.judge("signal_level", [finding], "", clause=OWN_RULE, follows=PLAUSIBILITY)
            return
    check_signal_level(context, findings)
