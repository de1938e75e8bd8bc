"""The files of an emission campaign."""

from typing import get_args

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.grids import same_grid
from emcflow.readers.data import Column, Spectrum
from emcflow.readers.spectra import require_same_settings
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.tasks.common.radiated.arrays import AMBIENT, PATTERN
from emcflow.tasks.common.radiated.ingest import (
    Traces,
    measurements,
    publish_settings,
    read_group,
    read_traces,
)
from emcflow.tasks.common.radiated.settings import ReceiverSettings
from emcflow.tasks.common.radiated.trace_checks import check_traces
from emcflow.tasks.common.sweeps.probe_logs import read_sweep
from emcflow.tasks.context import Context, Tables

PORTS = (1, 2)
_TWO_PORT_COLUMNS = [
    Column(f"{part}_{port}", unit, tuple(f"port {port} {word}" for word in words))
    for port in PORTS
    for part, unit, words in (
        ("level", "dBuV", ("level", "magnitude", "amplitude", "voltage")),
        ("phase", "deg", ("phase",)),
    )
]


def pattern_names(angle_deg: int) -> list[str]:
    """Names in `measurements` of the three traces at a start angle."""
    return [f"{PATTERN} {angle_deg}{letter}" for letter in "abc"]


def port_name(orientation: str, port: int) -> str:
    """Name in `measurements` of one port's trace."""
    return f"{orientation} port {port}"


def ingest(context: Context[Emission]) -> Tables:
    """Read every trace."""
    manifest = context.manifest
    if manifest.two_port_traces:
        return {"measurements": _two_port_measurements(context)}
    traces = read_traces(context, "dBuV", manifest.traces, manifest.final_traces)
    _add_pattern(context, traces)
    check_traces(context, traces, "dBuV")
    return {"measurements": measurements(traces, "level_dbuv")}


def _add_pattern(context: Context[Emission], traces: Traces) -> None:
    main_name, main = next(iter(traces.items()))
    detector = next((name for name in get_args(DetectorName) if name == main_name), None)
    rbw_hz = context.handed(ReceiverSettings).rbw_hz
    with Problems() as problems:
        for angle_deg, sources in sorted(context.manifest.pattern.items()):
            with problems.catch():
                named = dict(zip(pattern_names(angle_deg), sources, strict=True))
                spectra = read_group(context, "dBuV", named, detector)
                for spectrum in spectra.values():
                    if rbw_hz and spectrum.rbw_hz not in (None, rbw_hz):
                        raise InputError(
                            "its bandwidth is not that of the campaign's [traces]",
                            file=spectrum.path,
                            fix="measure the pattern with the same settings",
                        )
                main.update(spectra)


def _two_port_measurements(context: Context[Emission]) -> pd.DataFrame:
    manifest = context.manifest
    if context.cell.ports != 2:
        raise InputError(
            f"{manifest.site} is a {context.cell.type} cell, which has one port",
            key="two_port_traces",
            fix="give the voltage at that port under [traces]",
        )
    spectra: dict[str, Spectrum] = {}
    phases_deg: list[Floats] = []
    with Problems() as problems:
        for orientation, source in manifest.two_port_traces.items():
            with problems.catch():
                for port, (spectrum, phase) in zip(
                    PORTS, _read_ports(context, source), strict=True
                ):
                    spectra[port_name(orientation, port)] = spectrum
                    phases_deg.append(phase)
    firsts = {name: spectra[port_name(name, 1)] for name in manifest.two_port_traces}
    require_same_settings(firsts)
    first, *others = firsts.values()
    for other in others:
        if not same_grid(other.frequency_hz, first.frequency_hz):
            raise InputError(
                f"its frequencies are not those of {first.path}, and a phase cannot be resampled",
                file=other.path,
                fix="measure all orientations at the same frequencies",
            )
    detector = manifest.detector[0] if manifest.detector else None
    if manifest.ambient:
        spectra |= read_group(context, "dBuV", {AMBIENT: manifest.ambient}, detector)
        phases_deg.append(np.full(len(spectra[AMBIENT].level), np.nan))
    publish_settings(context, ReceiverSettings((detector or "peak",)))
    traces: Traces = {detector or "peak": spectra}
    check_traces(context, traces, "dBuV")
    frame = measurements(traces, "level_dbuv")
    return frame.assign(phase_deg=(np.concatenate(phases_deg) + 180) % 360 - 180)


def _read_ports(context: Context[Emission], source: Source) -> list[tuple[Spectrum, Floats]]:
    """Level and phase at each port, from one table."""
    log = read_sweep(context, source, _TWO_PORT_COLUMNS)
    values = log.numbers
    return [
        (Spectrum(log.path, values["frequency"], values[f"level_{port}"]), values[f"phase_{port}"])
        for port in PORTS
    ]
