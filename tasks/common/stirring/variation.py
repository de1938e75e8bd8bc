"""Applies the check `variation` to stirrer logs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from emcflow.physics import regularity as physics
from emcflow.physics.constants import Floats, Ints
from emcflow.physics.probes import dbm
from emcflow.physics.reverberation import group_sizes
from emcflow.readers.data import Column, Spectrum
from emcflow.readers.logs import find_roles
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.tasks.common.rules import variation
from emcflow.tasks.common.stirring.logs import RECEIVED, Rotations, channel_name, read_turns
from emcflow.tasks.context import Context

_AXES = ("ex", "ey", "ez")
_MAX_ROTATIONS = 200  # of one position: more would only take time
_MAX_POSITIONS = 100
_NO_POWER_W = 1e-30


def check_generator_log(context: Context[Any], turns: Rotations, from_hz: float = 0) -> None:
    """Judge a log of a generator's field, such as a calibration or an EUT's loading.

    Under `from_hz` the chamber is not used, and its field need not be stirred.
    """
    roles = [role for role in (RECEIVED.role, *_AXES) if role in turns.numbers]
    findings = chain(
        _clipping(turns, roles),
        _stirring(turns, roles, from_hz),
        _same_positions(turns, roles, from_hz),
    )
    # One fault shows in every channel and often looks like another, so only the first is reported.
    variation.check_variation(context, islice(findings, 1))


def check_emission_log(context: Context[Any], turns: Rotations, ambient: Spectrum | None) -> None:
    """Judge a log of an EUT's emission, in which most frequencies may hold only noise."""
    findings: list[Finding] = []
    for own in _by_position(turns):
        own = _of_usual_length(turns, own)
        levels_dbm = dbm(np.maximum(turns.numbers[RECEIVED.role][_rows(turns, own)], _NO_POWER_W))
        subject = f"The EUT's signal in {turns.path}"
        findings = findings or variation.stirred_signals(
            subject, turns.frequency_hz[own], levels_dbm.T, ambient
        )
    variation.check_variation(context, findings)


def check_monitor(context: Context[Any], source: Source, columns: Sequence[Column]) -> None:
    """Judge the received power of an immunity test's log, if the log has such a column."""
    first = source.root[0]
    with suppress(InputError):  # the test itself does not need this column
        if RECEIVED.role in find_roles(context.load(first.file), first, [*columns, RECEIVED]):
            check_generator_log(context, read_turns(context, source, [*columns, RECEIVED]))


def _by_position(turns: Rotations) -> list[Ints]:
    """The numbers of each position's rotations."""
    position = turns.position[turns.starts]
    return [np.flatnonzero(position == n) for n in range(min(len(turns.names), _MAX_POSITIONS))]


def _of_usual_length(turns: Rotations, rotations: Ints) -> Ints:
    steps = turns.steps[rotations]
    return np.asarray(rotations[steps == np.bincount(steps).argmax()])


def _thinned(rotations: Ints) -> Ints:
    return rotations[:: 1 + len(rotations) // _MAX_ROTATIONS]


def _rows(turns: Rotations, rotations: Ints) -> Ints:
    """The rows of equally long rotations, shaped (rotations, steps)."""
    return np.asarray(turns.starts[rotations, None] + np.arange(turns.steps[rotations[0]]))


def _amplitudes(turns: Rotations, role: str, rows: Ints) -> Floats:
    values = turns.numbers[role][rows]
    return np.sqrt(values) if role == RECEIVED.role else values


def _clipping(turns: Rotations, roles: Sequence[str]) -> Iterator[Finding]:
    for role in roles:
        subject = f"In {turns.path}, {channel_name(role)}"
        values, unit = turns.numbers[role], "V/m"
        if role == RECEIVED.role:
            values, unit = dbm(np.maximum(values, _NO_POWER_W)), "dBm"
        yield from variation.clipped_readings(subject, values, unit)


def _stirring(turns: Rotations, roles: Sequence[str], from_hz: float) -> Iterator[Finding]:
    for name, own in zip(turns.names, _by_position(turns), strict=False):
        own = own[turns.frequency_hz[own] >= from_hz]
        where = f" at position {name}" if len(turns.names) > 1 else ""
        # The number of steps may fall with frequency, and each such range is judged on its own.
        for steps in np.unique(turns.steps[own]):
            rotations = _thinned(own[turns.steps[own] == steps])
            rows, frequency_hz = _rows(turns, rotations), turns.frequency_hz[rotations]
            for role in roles:
                subject = f"In {turns.path}, {channel_name(role)}{where}"
                amplitudes = _amplitudes(turns, role, rows)
                scatter = physics.scatter(amplitudes.ravel(), steps * np.arange(len(rows)))
                yield from variation.steady_field(
                    subject, frequency_hz, scatter, int(steps), variation.GENERATOR_SCATTER
                )
                yield from variation.short_rotation(subject, amplitudes)


def _same_positions(turns: Rotations, roles: Sequence[str], from_hz: float) -> Iterator[Finding]:
    """Compares the probe's axes at the frequencies that were logged at every position."""
    axes, positions = [role for role in roles if role in _AXES], len(turns.names)
    firsts = turns.frequency_starts
    firsts = firsts[group_sizes(firsts, len(turns.starts)) == positions]
    firsts = firsts[turns.frequency_hz[firsts] >= from_hz]
    if not axes or not len(firsts):
        return
    firsts, names, curves = _thinned(_of_usual_length(turns, firsts)), [], []
    for position, name in enumerate(turns.names[:_MAX_POSITIONS]):
        rows = _rows(turns, firsts + position)
        for axis in axes:
            field = turns.numbers[axis][rows]
            names.append(f"{channel_name(axis)} at position {name}")
            curves.append((field / np.maximum(field.mean(axis=1, keepdims=True), 1e-30)).ravel())
    yield from variation.same_stirred_field(turns.path, names, np.array(curves))
