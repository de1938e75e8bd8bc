"""The columns of field-probe and power logs, and the checks that every such log needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.readers.data import Column, Log
from emcflow.readers.logs import read_log
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.wording import hertz, span
from emcflow.tasks.context import Context

FREQUENCY = Column("frequency", "Hz")
FORWARD = Column("forward_power", "dBm")
REVERSE = Column("reverse_power", "dBm")
FIELDS = {axis: Column(f"e{axis}", "V/m") for axis in "xyz"}
PLACES = {axis: Column(axis, "m") for axis in "xyz"}
POINT = Column("point", None, required=False)

_SAME = 1e-6  # relative: one frequency, written in other units or to fewer digits
_LOWEST_RADIATED_HZ = 9e3
_POSSIBLE = {"Hz": (0, 1e12), "V/m": (0, 1e5), "dBm": (-200, 100), "m": (-20, 20), "s": (0, 1e6)}
_POSSIBLE |= {"W": (0, 1e7)}


def optional(column: Column) -> Column:
    """Return a copy of a column that a log may leave out."""
    return replace(column, required=False)


def read(context: Context[Manifest], source: Source, columns: Sequence[Column]) -> Log:
    """Read a log with a frequency column, check its values, and publish its origin."""
    log = read_log(source, context.load, [FREQUENCY, *columns])
    context.describe(log.origins)
    require(log, log.numbers["frequency"] > 0, "the frequency is not above zero")
    for column in (FREQUENCY, *columns):
        if column.role in log.numbers and column.unit in _POSSIBLE:
            (low, high), values = _POSSIBLE[column.unit], log.numbers[column.role]
            holds = (values >= low) & (values <= high)
            name = column.role.replace("_", " ").capitalize()
            message = f"{name} cannot be {values[np.argmin(holds)]:g} {column.unit}"
            require(log, holds, message, "check the column and its unit")
    return log


def require_radio_frequencies(path: str, frequency_hz: Floats) -> None:
    """Refuse a sweep that ends under any radiated test, as MHz headed as Hz do."""
    if frequency_hz[-1] < _LOWEST_RADIATED_HZ:
        raise InputError(
            f"the sweep runs from {span(frequency_hz[0], frequency_hz[-1])}, "
            f"and radiated tests begin at {hertz(_LOWEST_RADIATED_HZ)}",
            file=path,
            fix="check the unit of its frequencies",
        )


def read_sweep(context: Context[Manifest], source: Source, columns: Sequence[Column]) -> Log:
    """Read a log with one row for each frequency, in rising order."""
    log = read(context, source, columns)
    return sweep(log, np.arange(len(log.lines)))


def sweep(log: Log, rows: Ints) -> Log:
    """Sort some rows of a log by frequency, and refuse a frequency that occurs twice."""
    rows = rows[np.argsort(log.numbers["frequency"][rows], kind="stable")]
    ordered = replace(
        log,
        numbers={role: values[rows] for role, values in log.numbers.items()},
        texts={role: [values[row] for row in rows] for role, values in log.texts.items()},
        lines=log.lines[rows],
    )
    is_new = np.diff(ordered.numbers["frequency"], prepend=0) > 0
    require(ordered, is_new, "this frequency comes twice", "keep one of the two rows")
    return ordered


def split_by_place(log: Log, axes: str) -> list[tuple[tuple[float, ...], Log]]:
    """Split a long log into one sweep for each place, in order of first appearance."""
    places = np.round(np.column_stack([log.numbers[axis] for axis in axes]), 4) + 0.0
    distinct, first, inverse = np.unique(places, axis=0, return_index=True, return_inverse=True)
    return [
        (tuple(distinct[index].tolist()), sweep(log, np.flatnonzero(inverse.ravel() == index)))
        for index in np.argsort(first)
    ]


def require(log: Log, holds: Bools, message: str, fix: str = "measure this row again") -> None:
    """Refuse a log at the first row where a condition does not hold."""
    if not holds.all():
        raise InputError(message, file=log.path, line=int(log.lines[np.argmin(holds)]), fix=fix)


def require_frequencies(log: Log, frequency_hz: Floats, other: str) -> None:
    """Refuse a sweep whose frequencies are not those of the file `other`."""
    own = log.numbers["frequency"]
    shared = min(len(own), len(frequency_hz))
    differs = np.abs(own[:shared] / frequency_hz[:shared] - 1) > _SAME
    if len(own) == len(frequency_hz) and not differs.any():
        return
    row = int(np.argmax(np.append(differs, True)))
    if row < len(own) and (row == len(frequency_hz) or own[row] < frequency_hz[row]):
        message = f"{hertz(own[row])} is not among the frequencies of {other}"
    else:
        message = f"{hertz(frequency_hz[row])} is missing, which {other} has"
    raise InputError(
        message,
        file=log.path,
        line=int(log.lines[min(row, len(own) - 1)]),
        fix="measure both at the same frequencies, or upload the whole file",
    )
