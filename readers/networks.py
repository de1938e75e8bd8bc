"""S-parameters."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Complexes
from emcflow.readers.base import Export, Scattering, Trace
from emcflow.readers.data import Network
from emcflow.readers.traces import Opened
from emcflow.readers.units import convert
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, Load, Source
from emcflow.schemas.wording import count, hertz


def read_network(
    source: Source, load: Load, ports: int | None = None, *, uses: Collection[str] = ()
) -> Network:
    """A network in 50 ohm, which must have `ports` ports if that is given.

    Several files are its bands; a frequency at which two of them meet is taken from the lower.
    If it `uses` only some parameters, such as `S11`, the others may be NaN.
    """
    parts = [_read_part(spec, load, ports, uses) for spec in source.root]
    parts.sort(key=lambda part: float(part.frequency_hz[0]))
    whole = parts[0]
    for part in parts[1:]:
        if part.s.shape[1] != whole.s.shape[1] or part.frequency_hz[0] < whole.frequency_hz[-1]:
            raise InputError(
                f"it does not continue {whole.path}",
                file=part.path,
                fix="a list of files is one network in bands, with equal ports and no overlap",
            )
        new = part.frequency_hz > whole.frequency_hz[-1]
        whole = Network(
            f"{whole.path} + {part.path}",
            np.concatenate([whole.frequency_hz, part.frequency_hz[new]]),
            np.concatenate([whole.s, part.s[new]]),
            whole.origins | part.origins,
        )
    return whole


def in_50_ohm(scattering: Scattering, traces: Sequence[Trace], uses: Collection[str]) -> Complexes:
    """The S-parameters that the same network has between 50 ohm ports.

    Those that it `uses`, or else all, must have been measured. Renormalising uses all.
    """
    is_50_ohm = (scattering.reference_ohm == 50).all()
    for trace in traces:
        if trace.fault and (trace.name in uses or not uses or not is_50_ohm):
            raise trace.fault
    if is_50_ohm:
        return scattering.s
    # From reflection coefficients and not by way of Z, which a through connection does not have.
    ohms = scattering.reference_ohm
    reflection = np.diag((50 - ohms) / (50 + ohms))
    weight = (50 + ohms) / (2 * np.sqrt(50 * ohms))
    inverse = np.linalg.pinv(np.eye(len(ohms)) - reflection @ scattering.s)
    s = weight[:, None] * ((scattering.s - reflection) @ inverse) / weight
    return np.asarray(s, dtype=np.complex128)


def count_ports(export: Export) -> int:
    """The number of ports of a network, or 0 if the file does not hold one."""
    if export.scattering is not None:
        return len(export.scattering.reference_ohm)
    if not export.is_network:
        return 0
    return 1 if all(trace.name.startswith("S11") for trace in export.traces) else 2


def _from_single_parameters(file: Opened) -> tuple[Scattering, list[Trace]]:
    """The matrix from traces of magnitude and phase, and a trace for each of its parameters.

    A parameter that lacks either of the two is NaN, and its trace has a fault.
    """
    ports, first = count_ports(file.export), file.export.traces[0]
    named = {trace.name: trace for trace in reversed(file.export.traces)}
    s = np.full((len(first.x), ports, ports), np.nan, dtype=np.complex128)
    traces = []
    for column, row in np.ndindex(ports, ports):
        name, fault = f"S{row + 1}{column + 1}", None
        magnitude, phase = named.get(name), named.get(f"{name} phase")
        if magnitude is None or phase is None:
            fault = file.error(
                f"the file does not hold both the magnitude and the phase of {name}",
                fix="show both as traces and save again, or save a Touchstone file",
            )
        elif not (np.array_equal(magnitude.x, first.x) and np.array_equal(phase.x, first.x)):
            message = f"{name} is not at the frequencies of the file's first trace"
            fault = file.error(message, fix="save all traces from one sweep")
        elif not (fault := magnitude.fault or phase.fault):
            size = convert(magnitude.y, str(magnitude.y_unit), "linear")
            s[:, row, column] = size * np.exp(1j * np.radians(phase.y))
        traces.append(replace(first, name=name, fault=fault))
    return Scattering(s, np.full(ports, 50.0)), traces


def _read_part(spec: FileSpec, load: Load, ports: int | None, uses: Collection[str]) -> Network:
    file = Opened.of(spec, load)
    scattering, traces = file.export.scattering, file.export.traces
    if file.export.is_network:
        scattering, traces = _from_single_parameters(file)
    if scattering is None:
        raise file.error(
            f"this is {file.export.format}, which does not hold a whole S-matrix with phase",
            fix="save the measurement as a Touchstone file",
        )
    found = len(scattering.reference_ohm)
    if ports is not None and found != ports:
        raise file.error(
            f"the network has {count(found, 'port')}, but one with {ports} is needed",
            fix=f"give an .s{ports}p file",
        )
    frequency_hz = file.axis(traces[0], "Hz")
    axis = file.rising(Trace("", frequency_hz, frequency_hz), "Hz")
    if (repeats := axis.x[1:] == axis.x[:-1]).any():
        raise file.error(
            f"{hertz(axis.x[np.argmax(repeats)])} appears twice", fix="export a single sweep"
        )
    s = in_50_ohm(scattering, traces, uses)
    return Network(file.path, axis.x, s[::-1] if axis.descends else s, file.origins())
