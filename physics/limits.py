"""Emission limits: the built-in ones, which come from secondary sources, and a lab's own lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcflow.physics.chunks import by_chunks
from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING

_TITLES = {
    "cispr32-a": "CISPR 32 class A",
    "cispr32-b": "CISPR 32 class B",
    "cispr11-a": "CISPR 11 class A",
    "cispr11-b": "CISPR 11 class B",
    "fcc15-a": "FCC Part 15 class A",
    "fcc15-b": "FCC Part 15 class B",
    **{f"cispr25-{number}": f"CISPR 25 class {number}" for number in range(1, 6)},
}
_BAND_EDGES_HZ, _BANDWIDTHS_HZ = (150e3, 30e6, 1e9), np.array([200.0, 9e3, 120e3, 1e6])


def standard_bandwidth_hz(frequency_hz: Floats) -> Floats:
    """The measuring bandwidth of CISPR 16-1-1. The edge of two bands takes the narrower."""
    return np.asarray(_BANDWIDTHS_HZ[np.searchsorted(_BAND_EDGES_HZ, frequency_hz)])


@dataclass(frozen=True)
class Line:
    """The limit for one detector in one band, as corners. A frequency appears twice at a step."""

    detector: str
    frequency_hz: Floats
    level_db: Floats
    distance_m: float | None = None
    """The distance at which `level_db` holds, if it is a field that falls with distance."""
    logarithmic: bool = True
    """Slopes are straight over lg f, not over f."""
    open_start: bool = False
    """The line holds above its first frequency, but not at it."""
    bandwidth_hz: float | None = None
    """The bandwidth that it is for, if its source says."""

    @property
    def start_hz(self) -> float:
        """The band's lower edge."""
        return float(self.frequency_hz[0])

    @property
    def stop_hz(self) -> float:
        """The band's upper edge."""
        return float(self.frequency_hz[-1])

    def within(self, frequency_hz: Floats) -> slice:
        """The part of a rising grid that lies in the band."""
        start = self.start_hz * (1 + ROUNDING if self.open_start else 1 - ROUNDING)
        first, last = np.searchsorted(frequency_hz, [start, self.stop_hz * (1 + ROUNDING)])
        return slice(int(first), int(last))

    def at(self, frequency_hz: Floats) -> Floats:
        """The limit on a rising grid: NaN outside the band, and the lower value at a step."""
        axis = np.log if self.logarithmic else np.asarray
        band = self.within(frequency_hz)
        inside = frequency_hz[band]
        corners, limit = axis(self.frequency_hz), np.full(len(frequency_hz), np.nan)
        levels = limit[band]
        by_chunks(lambda hz: np.interp(axis(hz), corners, self.level_db), inside, out=levels)
        for step in self.frequency_hz[1:][np.diff(self.frequency_hz) == 0]:
            first, last = np.searchsorted(inside, [step * (1 - ROUNDING), step * (1 + ROUNDING)])
            levels[first:last] = self.level_db[self.frequency_hz == step].min()
        return limit

    def bandwidth_at(self, frequency_hz: Floats) -> Floats:
        """Its own bandwidth, or else the standard one."""
        if self.bandwidth_hz:
            return np.full(len(frequency_hz), self.bandwidth_hz)
        return standard_bandwidth_hz(frequency_hz * (1 + ROUNDING))

    def moved_to(self, distance_m: float) -> "Line":
        """The line at another distance, by 1/r."""
        if self.distance_m is None:
            return self
        shift_db = 20 * math.log10(self.distance_m / distance_m)
        return replace(self, level_db=self.level_db + shift_db, distance_m=distance_m)


@dataclass(frozen=True)
class Limit:
    """A set of lines, each judged on its own. They may overlap."""

    name: str
    lines: tuple[Line, ...]
    unit: str = "dBuV/m"
    source: str = ""
    """The standard in full, for the verdict's clause."""
    scaled: tuple[tuple[Line, float], ...] = ()
    """Lines that were moved by 1/r, each with the distance at which it was given."""

    @property
    def title(self) -> str:
        """The name as a report prints it."""
        return _TITLES.get(self.name, self.name)

    @property
    def is_built_in(self) -> bool:
        """Whether it is none of the lab's own."""
        return self.name in _TITLES

    @property
    def is_automotive(self) -> bool:
        """Whether it is a class of CISPR 25, which holds for that set-up alone."""
        return self.is_built_in and self.name.startswith("cispr25")

    def covers(self, frequency_hz: Floats) -> Bools:
        """Where on a rising grid any line applies."""
        inside = np.zeros(len(frequency_hz), dtype=bool)
        for line in self.lines:
            inside[line.within(frequency_hz)] = True
        return inside

    def at(self, frequency_hz: Floats, detector: str | None = None) -> Floats:
        """The lowest line on a rising grid, of one detector or of all; NaN where there is none."""
        lowest = np.full(len(frequency_hz), np.nan)
        for line in self.lines:
            if detector in (None, line.detector):
                np.fmin(lowest, line.at(frequency_hz), out=lowest)
        return lowest

    def lines_for(self, scan_hz: Floats) -> tuple[Line, ...]:
        """The lines that judge a scan. One that starts at 1 GHz is a scan above 1 GHz."""
        starts_hz = [line.start_hz for line in self.lines if line.open_start]
        if len(scan_hz) < 2 or not np.isclose(starts_hz, scan_hz[0], rtol=ROUNDING).any():
            return self.lines
        return tuple(replace(line, open_start=False) for line in self.lines if line.open_start)

    def moved_to(self, distance_m: float) -> "Limit":
        """The limit at another distance, by 1/r."""
        lines = tuple(line.moved_to(distance_m) for line in self.lines)
        scaled = tuple(
            (moved, given.distance_m)
            for moved, given in zip(lines, self.lines, strict=True)
            if given.distance_m is not None and given.distance_m != distance_m
        )
        return replace(self, lines=lines, scaled=scaled)


def _stairs(
    detector: str, edges_mhz: Sequence[float], levels_db: Sequence[float], distance_m: float | None
) -> Line:
    corners_hz = np.repeat(np.array(edges_mhz, dtype=float) * 1e6, 2)[1:-1]
    levels = np.repeat(np.array(levels_db, dtype=float), 2)
    bandwidth_hz = float(standard_bandwidth_hz(corners_hz[-1]))
    return Line(detector, corners_hz, levels, distance_m, False, bandwidth_hz=bandwidth_hz)


def _above_1_ghz(
    edges_mhz: Sequence[float], average_db: Sequence[float], distance_m: float
) -> tuple[Line, Line]:
    average = replace(_stairs("average", edges_mhz, average_db, distance_m), open_start=True)
    return average, replace(average, detector="peak", level_db=average.level_db + 20)


def _cispr(
    quasi_peak_db: Sequence[float], average_db: Sequence[float], distance_m: float | None
) -> tuple[Line, ...]:
    line = _stairs("quasi-peak", (30, 230, 1000), quasi_peak_db, 10.0)
    if distance_m == 3:  # the standards round 10.46 dB
        line = replace(line, level_db=line.level_db + 10, distance_m=3.0)
    return (line, *_above_1_ghz((1000, 3000, 6000), average_db, 3.0)) if average_db else (line,)


def _fcc(microvolts_per_m: Sequence[float], distance_m: float) -> tuple[Line, ...]:
    levels_db = [20 * math.log10(field) for field in microvolts_per_m]
    line = _stairs("quasi-peak", (30, 88, 216, 960, 1000), levels_db, distance_m)
    return (line, *_above_1_ghz((1000, 40_000), levels_db[-1:], distance_m))


# Bands in MHz, then the peak, quasi-peak and average limits.
_CISPR25_CLASS_5 = (
    (((0.15, 0.3),), (46, 33, 26)),
    (((0.53, 1.8), (5.9, 6.2), (26, 28), (30, 54)), (40, 27, 20)),
    (((41, 88),), (28, None, 18)),
    (((68, 87), (142, 175)), (35, 22, 15)),
    (((76, 108), (380, 512)), (38, 25, 18)),
    (((174, 230),), (32, None, 22)),
    (((300, 330), (420, 450)), (32, None, 18)),
    (((468, 944),), (41, None, 31)),
    (((820, 960),), (44, 31, 24)),
    (((1567, 1583),), (None, None, 10)),
    (((2400, 2500),), (44, None, 24)),
    (((171, 245),), (26, None, 16)),
    (((1447, 1494),), (28, None, 18)),
    (((2320, 2345),), (34, None, 24)),
    (((1803, 1882), (1850, 1990), (1900, 1992), (2010, 2025), (2108, 2172)), (44, None, 24)),
)
_CISPR25_PER_CLASS_DB = {0.15: 10, 0.53: 8}  # by the band's lower edge; 6 dB for the others
_CISPR25_NARROW_MHZ = 1567  # the band of satellite navigation


def _cispr25(number: int) -> tuple[Line, ...]:
    lines = []
    for bands, levels in _CISPR25_CLASS_5:
        for band in bands:
            laxer_db = (5 - number) * _CISPR25_PER_CLASS_DB.get(band[0], 6)
            bandwidth_hz = 9e3 if band[1] <= 30 or band[0] == _CISPR25_NARROW_MHZ else 120e3
            lines += [
                replace(
                    _stairs(detector, band, [level + laxer_db], None), bandwidth_hz=bandwidth_hz
                )
                for detector, level in zip(("peak", "quasi-peak", "average"), levels, strict=True)
                if level is not None
            ]
    return tuple(sorted(lines, key=lambda line: line.start_hz))


def builtin_limit(name: str, distance_m: float | None = None) -> Limit:
    """A built-in limit in dBµV/m, at `distance_m` or else at the distances of its standard.

    The classes of CISPR 25 belong to its 1 m set-up, and are never scaled.

    >>> builtin_limit("cispr32-b", 3).at(np.array([100e6, 230e6, 500e6])).tolist()
    [40.0, 40.0, 47.0]
    """
    limits = {
        "cispr32-a": ("CISPR 32:2015, class A", _cispr((40, 47), (56, 60), distance_m)),
        "cispr32-b": ("CISPR 32:2015, class B", _cispr((30, 37), (50, 54), distance_m)),
        "cispr11-a": ("CISPR 11, group 1 class A, up to 20 kVA", _cispr((40, 47), (), distance_m)),
        "cispr11-b": ("CISPR 11, group 1 class B", _cispr((30, 37), (), distance_m)),
        "fcc15-a": ("FCC Part 15, class A", _fcc((90, 150, 210, 300), 10.0)),
        "fcc15-b": ("FCC Part 15, class B", _fcc((100, 150, 200, 500), 3.0)),
    }
    if name.startswith("cispr25") and name in _TITLES:
        limits[name] = (f"CISPR 25, ALSE, class {name[-1]}", _cispr25(int(name[-1])))
    if name not in limits:
        raise ValueError(f'"{name}" is not a built-in limit; choose from {", ".join(_TITLES)}')
    source, lines = limits[name]
    limit = Limit(name, lines, source=source)
    return limit if distance_m is None else limit.moved_to(distance_m)
