"""Levels and limits between facilities, at equal radiated power (IEC 61000-4-20, Annex H)."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from emcflow.physics.constants import Floats
from emcflow.physics.height_scan import geometry_factors
from emcflow.physics.limits import Line
from emcflow.physics.radiation import field_dbuv_m, radiated_power_dbm

FacilityType: TypeAlias = Literal["oats", "sac", "far", "tem-line", "tem-port", "reverberation"]

_CORNER_STEP = 0.01


@dataclass(frozen=True)
class Facility:
    """Where a level is observed.

    `oats`, `sac`, `far` and `tem-line` give a field in dBµV/m at `distance_m`; in a TEM line that
    is the distance from port to EUT. `reverberation` gives total radiated power in dBm.
    `tem-port` gives dBµV at the port of a cell with `field_factor`, as the root sum of squares of
    three orientations (eq. A.1).

    Over ground the field is twice that in free space; with `eut_height_m` it is the exact
    maximum of a 1 to 4 m height scan instead.
    """

    type: FacilityType
    distance_m: float | None = None
    eut_height_m: float | None = None
    field_factor: float | None = None
    impedance_ohm: float = 50.0

    def __post_init__(self) -> None:
        folded = "-".join(str(self.type).lower().replace("_", " ").split())
        object.__setattr__(self, "type", folded)  # as a manifest may spell it
        if self.type not in get_args(FacilityType):
            choices = ", ".join(get_args(FacilityType))
            raise ValueError(f'"{self.type}" is not a facility; choose from {choices}')
        needed = {"reverberation": None, "tem-port": "field_factor"}.get(self.type, "distance_m")
        if needed and getattr(self, needed) is None:
            raise ValueError(f"{self.type} needs {needed}")
        allowed = {needed, "impedance_ohm", "eut_height_m" if self.has_ground else None}
        for name in ("distance_m", "eut_height_m", "field_factor", "impedance_ohm"):
            value = getattr(self, name)
            if value is not None and name not in allowed:
                raise ValueError(f"{self.type} has no {name}")
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"{name} must be a positive number")
        if (self.eut_height_m or 0) > 20 or (self.distance_m or 0) > 300:
            raise ValueError("distance and EUT height are in metres")

    @property
    def has_ground(self) -> bool:
        """Whether a ground plane reflects."""
        return self.type in ("oats", "sac")

    @property
    def unit(self) -> str:
        """The unit of a level here."""
        return {"reverberation": "dBm", "tem-port": "dBuV"}.get(self.type, "dBuV/m")

    @property
    def needs_frequency(self) -> bool:
        """Whether the level for a given power depends on frequency."""
        return self.type == "tem-port" or self.eut_height_m is not None

    def level_at_0_dbm(self, frequency_hz: Floats, directivity: float | Floats) -> Floats:
        """The level here of an EUT that radiates one milliwatt."""
        zero = np.zeros(frequency_hz.shape)
        if self.field_factor is not None:
            return -radiated_power_dbm(frequency_hz, zero, self.field_factor, self.impedance_ohm)
        if self.distance_m is None:
            return zero
        if self.eut_height_m is None:
            return field_dbuv_m(zero, (2 if self.has_ground else 1) / self.distance_m, directivity)
        factors = geometry_factors(frequency_hz, self.distance_m, self.eut_height_m)
        return field_dbuv_m(zero, np.maximum(*factors), directivity)


def convert_level(
    level: ArrayLike,
    source: Facility,
    target: Facility,
    *,
    frequency_hz: ArrayLike | None = None,
    directivity: float | Floats = 3.0,
) -> Floats:
    """A level or limit in `source`, as the same EUT would show it in `target`.

    Levels are in each facility's `unit`. The directivity cancels between two fields.

    >>> level = convert_level(40, Facility("oats", 10), Facility("tem-line", 1))
    >>> round(float(level), 1)
    54.0
    """
    if frequency_hz is None:
        if source.needs_frequency or target.needs_frequency:
            raise ValueError("a port voltage or a height scan needs the frequency")
        frequency_hz = 1.0  # it has no effect
    frequencies = np.asarray(frequency_hz, dtype=float)
    if not np.all((frequencies > 0) & (frequencies <= 1e12)):
        raise ValueError("frequencies must be positive numbers, up to 1 THz; check their unit")
    if not np.all((np.asarray(directivity) >= 1) & np.isfinite(directivity)):
        raise ValueError("a directivity is a ratio of at least 1")
    power_dbm = np.asarray(level, dtype=float) - source.level_at_0_dbm(frequencies, directivity)
    return power_dbm + target.level_at_0_dbm(frequencies, directivity)


def convert_line(line: Line, source: Facility, target: Facility, directivity: float = 3.0) -> Line:
    """A limit line in `source` as a line in `target`.

    A height scan bends the line, so it then gets a corner at every 1 % of frequency.
    """
    frequency_hz, level_db = line.frequency_hz, line.level_db
    is_sloped = ((np.diff(level_db) != 0) & (np.diff(frequency_hz) != 0)).any()
    if source.eut_height_m or target.eut_height_m or (is_sloped and not line.logarithmic):
        steps = math.ceil(math.log(line.stop_hz / line.start_hz) / _CORNER_STEP)
        between = np.geomspace(line.start_hz, line.stop_hz, steps + 1)[1:-1]
        order = np.argsort(np.concatenate([frequency_hz, between]), kind="stable")
        level_db = np.concatenate([level_db, line.at(between)])[order]
        frequency_hz = np.concatenate([frequency_hz, between])[order]
    level_db = convert_level(
        level_db, source, target, frequency_hz=frequency_hz, directivity=directivity
    )
    return Line(line.detector, frequency_hz, level_db, open_start=line.open_start)
