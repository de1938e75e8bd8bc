"""What the readers give to the steps: finite numbers in fixed units, on rising axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from emcflow.physics.constants import Complexes, Floats
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec
from emcflow.schemas.store_records import Fact
from emcflow.schemas.wording import span

Detector: TypeAlias = Literal["peak", "quasi-peak", "average", "rms", "sample", "min-peak"]
TraceMode: TypeAlias = Literal["clear-write", "max-hold", "min-hold", "average", "view", "blank"]
Origins: TypeAlias = dict[str, dict[str, Fact]]
"""By file path: `format`, and `instrument`, `serial`, `date`, `detector`, `rbw_hz` where given.

A sweep adds `trace_mode`, `offset_db`, `transducer`, `vbw_hz` and `overload`, likewise.
Any file may add the facts of `statements.py` and `serial_numbers.py`.
A file may add the facts of `ambiguity.py`, which the check `file_reading` turns into a warning.
"""

_ROUNDING = 1e-9  # relative: 0.03 GHz and 30 MHz are one frequency


class FileDetails(dict[str, Fact]):
    """One file's facts in `Origins`, together with how the file was read to get them.

    A file may be read several times, for other traces or sheets. `spec` tells these apart.
    """

    def __init__(
        self,
        facts: Mapping[str, Fact],
        spec: FileSpec,
        content: Literal["sweep", "log", "record", "network", "table"],
        frequency_hz: Floats | None = None,
    ) -> None:
        super().__init__({key: value for key, value in facts.items() if value is not None})
        self.spec = spec
        self.content = content
        self.points = 0
        self.range_hz = (0.0, np.inf)
        if frequency_hz is not None:
            self.points = len(frequency_hz)
            self.range_hz = (float(frequency_hz.min()), float(frequency_hz.max()))


@dataclass(frozen=True)
class Band:
    """A part of a sweep with one bandwidth: a file, or a range of a receiver's scan."""

    path: str
    start_hz: float
    stop_hz: float
    rbw_hz: float | None = None


@dataclass(frozen=True)
class Spectrum:
    """Levels over frequency, in the dB unit that was asked for."""

    path: str
    frequency_hz: Floats
    level: Floats
    detector: Detector | None = None
    rbw_hz: float | None = None
    """None if it is not stated, or differs between the bands."""
    origins: Origins = field(default_factory=dict)
    bands: tuple[Band, ...] = ()


@dataclass(frozen=True)
class Correction:
    """A table in dB: loss and gain positive, antenna factor in dB/m, impedance in dB(ohm)."""

    path: str
    frequency_hz: Floats
    value_db: Floats
    interpolation: Literal["log", "linear"] = "log"
    origins: Origins = field(default_factory=dict)

    def at(self, frequency_hz: Floats) -> Floats:
        """Interpolated values. A frequency outside the table is an error."""
        first, last = float(self.frequency_hz[0]), float(self.frequency_hz[-1])
        low, high = float(frequency_hz.min()), float(frequency_hz.max())
        if low < first * (1 - _ROUNDING) or high > last * (1 + _ROUNDING):
            raise InputError(
                f"the table covers {span(first, last)}, but is needed from {span(low, high)}",
                file=self.path,
                fix="give a table that covers the sweep; corrections are never extrapolated",
            )
        if self.interpolation == "linear":
            return np.interp(frequency_hz, self.frequency_hz, self.value_db)
        if first > 0:
            return np.interp(np.log(frequency_hz), np.log(self.frequency_hz), self.value_db)
        # 0 Hz has no logarithm, so a table that starts there is linear up to its second row.
        second = self.frequency_hz[1]
        above = np.log(np.maximum(frequency_hz, second))
        return np.where(
            frequency_hz < second,
            np.interp(frequency_hz, self.frequency_hz[:2], self.value_db[:2]),
            np.interp(above, np.log(self.frequency_hz[1:]), self.value_db[1:]),
        )


@dataclass(frozen=True)
class LimitLine:
    """Corner points of a limit. A frequency appears twice at a step."""

    path: str
    frequency_hz: Floats
    level: Floats
    unit: str
    """`dBuV/m`, `dBuV` or `dBuA`."""
    interpolation: Literal["log", "linear"] = "log"
    origins: Origins = field(default_factory=dict)
    distance_m: float | None = None
    """The measuring distance that the file names, in a title or in its own name."""
    detector: str | None = None
    """`peak`, `quasi-peak`, `average` or `rms`, where the file names one."""


@dataclass(frozen=True)
class Waveform:
    """One channel of an oscilloscope record, in its unit without prefix (`V`, `V/m`, `A/m`)."""

    path: str
    name: str
    time_s: Floats
    value: Floats
    unit: str
    origins: Origins = field(default_factory=dict)


@dataclass(frozen=True)
class Network:
    """S-parameters shaped (frequencies, ports, ports), renormalised to 50 ohm."""

    path: str
    frequency_hz: Floats
    s: Complexes
    origins: Origins = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    """A column to find in a log. `role` is its key in a manifest's `columns` and `units`."""

    role: str
    unit: str | None
    """Values are converted to this unit. `""`: a plain number. None: text."""
    names: tuple[str, ...] = ()
    """Headers that mean this column besides `role`, in any case and without the unit."""
    required: bool = True
    only_checked: bool = False
    """No result is computed from it, so a log in which it cannot be read is not refused."""


@dataclass(frozen=True)
class Log:
    """The columns found, by role, with rows in the file's order."""

    path: str
    numbers: dict[str, Floats]
    texts: dict[str, list[str]]
    lines: np.ndarray[tuple[int, ...], np.dtype[np.intp]]
    """Each row's line in its file, for messages."""
    origins: Origins = field(default_factory=dict)
