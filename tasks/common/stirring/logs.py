"""Logs with a row for each frequency, position and stirrer step, sorted into rotations."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.regularity import covered_angle_deg
from emcflow.physics.reverberation import group_maxima, group_means, group_sizes
from emcflow.readers.data import Column, Log
from emcflow.readers.logs import find_roles, read_log
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import FileSpec, Source
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.rules.variation import check_variation, short_angles
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.context import Context

_STIRRERS = ("stirrer", "tuner", "paddle", "rührer")


def _of_stirrer(*words: str) -> tuple[str, ...]:
    return tuple(f"{stirrer} {word}" for stirrer in _STIRRERS for word in words)


_PLACES = (
    "pos",
    "point",
    "location",
    "probe position",
    "probe pos",
    "probe location",
    "position no",
)
_ANGLES = ("angle", "winkel", *_of_stirrer("", "angle", "position", "pos"))
_RECEIVED = (
    "received",
    "receive power",
    "rec power",
    "p received",
    "p rec",
    "p rx",
    "rx power",
    "rx",
)
LABELS = (
    Column("position", None, _PLACES, required=False),
    Column("stirrer", None, _ANGLES, required=False),
    Column("step", None, _of_stirrer("step", "index", "no"), required=False),
)
"""A step serves where there is no angle. As text, they may have any unit or none."""
FORWARD = Column("forward_power", "W", ("input power", "p input"))
RECEIVED = Column("received_power", "W", (*_RECEIVED, "power received", "empfangsleistung"))

_NAMED_ANGLE = Column("angle", None, ("winkel", *_of_stirrer("angle", "winkel")))
_SAME = 1e-6  # relative: one frequency, written in other units or to fewer digits
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Rotations:
    """A log's rows by frequency, position and stirrer step, grouped into stirrer rotations."""

    numbers: dict[str, Floats]
    """The columns by role, including `frequency` and `stirrer`."""
    position: Ints
    """Each row's position, as an index into `names`."""
    names: list[str]
    starts: Ints
    """The first row of each rotation."""
    paths: list[str]
    origin: Ints
    """Each row's file, as an index into `paths`."""
    lines: Ints

    @property
    def path(self) -> str:
        """The log's name for messages."""
        return self.paths[0] + (f" and {len(self.paths) - 1} more" if self.paths[1:] else "")

    @property
    def steps(self) -> Ints:
        """The number of steps in each rotation."""
        return group_sizes(self.starts, len(self.lines))

    @property
    def frequency_hz(self) -> Floats:
        """The frequency of each rotation."""
        return self.numbers["frequency"][self.starts]

    @property
    def frequency_starts(self) -> Ints:
        """The first rotation at each frequency."""
        return changes(self.frequency_hz)

    def mean(self, role: str) -> Floats:
        """Return a channel's mean over each rotation."""
        return group_means(self.numbers[role], self.starts)

    def largest(self, role: str) -> Floats:
        """Return a channel's maximum in each rotation."""
        return group_maxima(self.numbers[role], self.starts)

    def error(self, row: int, message: str, fix: str) -> InputError:
        """Make the error for a row, with its file and line."""
        path, line = self.paths[self.origin[row]], int(self.lines[row])
        return InputError(message, file=path, line=line, fix=fix)

    def require_readings(self, role: str) -> None:
        """Refuse a rotation in which a channel reads nothing at all."""
        if (silent := self.largest(role) <= 0).any():
            row = int(self.starts[silent.argmax()])
            where = hertz(self.numbers["frequency"][row])
            message = f"{channel_name(role)} is zero throughout the rotation at {where}"
            raise self.error(
                row, message, "measure this rotation again, if necessary with more power"
            )


def channel_name(role: str) -> str:
    """Name a channel for a message, such as `Ex` or `the received power`."""
    return f"the {role.replace('_', ' ')}" if "_" in role else role.capitalize()


def changes(*columns: "np.typing.NDArray[Any]") -> Ints:
    """The first row, and each one at which a column's value changes."""
    differs: Bools = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.append(0, np.flatnonzero(differs) + 1)


def read_turns(context: Context[Any], source: Source, columns: Sequence[Column]) -> Rotations:
    """Read one or more stirrer logs. A file with no column `position` is a position of its own.

    Stirrer angles that cover much less than a rotation go to the check `variation`.
    """
    logs = []
    with Problems() as problems:
        for spec in source.root:
            with problems.catch():
                logs.append(probe_logs.read(context, Source((spec,)), [*LABELS, *columns]))
                _require_labels(logs[-1])
    roles = set.intersection(*(set(log.numbers) for log in logs))
    numbers = {role: np.concatenate([log.numbers[role] for log in logs]) for role in sorted(roles)}
    at_frequency, frequency_hz = _frequencies(numbers["frequency"])
    probe_logs.require_radio_frequencies(logs[0].path, frequency_hz)
    position, names = _positions(logs)
    at_step, stirrer = _steps(logs)
    keys = (at_step, position, at_frequency)
    order = np.lexsort([key.astype(np.min_scalar_type(key.max())) for key in keys])  # for speed
    numbers |= {"frequency": frequency_hz[at_frequency], "stirrer": stirrer[at_step]}
    turns = Rotations(
        {role: values[order] for role, values in numbers.items()},
        position[order],
        names,
        changes(at_frequency[order], position[order]),
        [log.path for log in logs],
        np.repeat(np.arange(len(logs)), [len(log.lines) for log in logs])[order],
        np.concatenate([log.lines for log in logs])[order],
    )
    _require_whole(turns)
    if all("stirrer" in log.texts for log in logs):
        covered_deg = covered_angle_deg(turns.numbers["stirrer"], turns.starts)
        findings = list(short_angles(turns.path, turns.frequency_hz, covered_deg))
        if findings and _states_degrees(context, source.root[0], columns, stirrer):
            check_variation(context, findings)
    return turns


def _states_degrees(
    context: Context[Any], spec: FileSpec, columns: Sequence[Column], stirrer: Floats
) -> bool:
    """Whether the stirrer's column is in degrees. Without a unit it may hold step numbers."""
    in_degrees = [replace(c, unit="deg") if c.role == "stirrer" else c for c in LABELS]
    with suppress(InputError):
        read_log(Source((spec,)), context.load, [probe_logs.FREQUENCY, *in_degrees, *columns])
        return True
    may_be_radians = np.ptp(stirrer) <= 2 * np.pi
    roles = find_roles(context.load(spec.file), spec, [probe_logs.FREQUENCY, _NAMED_ANGLE])
    return _NAMED_ANGLE.role in roles and not may_be_radians


def _require_labels(log: Log) -> None:
    if not {"stirrer", "step"} & log.texts.keys():
        raise InputError(
            "no column is recognised as the stirrer's step or angle",
            file=log.path,
            fix='title it "Stirrer", or name it as in columns = { stirrer = 2 }',
        )
    for role in ("position", "stirrer" if "stirrer" in log.texts else "step"):
        if "" in (cells := log.texts.get(role, [])):
            line = int(log.lines[cells.index("")])
            raise InputError(f"the {role} is empty", file=log.path, line=line, fix="fill it in")


def _frequencies(frequency_hz: Floats) -> tuple[Ints, Floats]:
    """Return each row's index into the rising frequencies, and those frequencies."""
    codes, distinct = pd.factorize(frequency_hz, sort=True)
    is_new = np.diff(distinct, prepend=0) > _SAME * distinct
    return (np.cumsum(is_new) - 1)[codes], np.asarray(distinct)[is_new]


def _coded(cells: list[str]) -> tuple[Ints, list[str]]:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    return codes, list(distinct)


def _positions(logs: list[Log]) -> tuple[Ints, list[str]]:
    """`P1` and `p1` are one position, which keeps its first spelling."""
    known: dict[str, tuple[int, str]] = {}
    parts = []
    for number, log in enumerate(logs, start=1):
        codes, labels = np.zeros(len(log.lines), dtype=np.intp), [str(number)]
        if "position" in log.texts:
            codes, labels = _coded(log.texts["position"])
        spelt = [re.sub(r"(?<=\d)[.,]0*$", "", label) for label in labels]
        indices = [known.setdefault(name.casefold(), (len(known), name))[0] for name in spelt]
        parts.append(np.array(indices)[codes])
    return np.concatenate(parts), [name for _, name in known.values()]


def _steps(logs: list[Log]) -> tuple[Ints, Floats]:
    """Return each row's index into the rising steps or angles, and those. Names count from 1."""
    columns = [log.texts.get("stirrer") or log.texts["step"] for log in logs]
    codes, labels = _coded(
        [cell for column in columns for cell in column] if logs[1:] else columns[0]
    )
    found = [_NUMBER.findall(label) for label in labels]
    values = np.arange(1.0, len(labels) + 1)
    if all(len(numbers) == 1 for numbers in found):
        values = np.array([float(numbers[0].replace(",", ".")) for numbers in found])
    distinct, ranks = np.unique(values, return_inverse=True)
    return ranks[codes], distinct


def _require_whole(turns: Rotations) -> None:
    """No row may come twice, and at one frequency every position has the same number of steps."""
    stirrer, frequency_hz = turns.numbers["stirrer"], turns.numbers["frequency"]
    repeats = np.append(False, stirrer[1:] == stirrer[:-1])
    repeats[turns.starts] = False
    if repeats.any():
        row = int(repeats.argmax())
        raise turns.error(
            row,
            f"stirrer step {stirrer[row]:g} comes twice at {hertz(frequency_hz[row])} for position "
            f"{turns.names[turns.position[row]]}",
            "keep one of the rows; if they are of different positions, give each its own number "
            'in a column "Position"',
        )
    steps, firsts = turns.steps, turns.frequency_starts
    most = np.repeat(np.maximum.reduceat(steps, firsts), group_sizes(firsts, len(steps)))
    if (steps < most).any():
        rotation = int(np.argmax(steps < most))
        row = int(turns.starts[rotation] + steps[rotation] - 1)
        raise turns.error(
            row,
            f"position {turns.names[turns.position[row]]} has "
            f"{count(int(steps[rotation]), 'step')} at {hertz(frequency_hz[row])}, "
            f"and another has {most[rotation]}",
            "measure the missing steps, or upload the whole file",
        )
