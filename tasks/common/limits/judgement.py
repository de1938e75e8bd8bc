"""A scan and its final measurements against every line of a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.limits import Limit, Line
from emcflow.schemas.columns import repeated
from emcflow.schemas.findings import STATUSES
from emcflow.schemas.tables.limits import BANDS, DETECTORS
from emcflow.tasks.common.limits.finals import (
    Estimates,
    NeededFinal,
    drop_superseded,
    estimate_signals,
    needed_finals,
)
from emcflow.tasks.common.limits.margins import FAIL, NONE, PASS, Points, against
from emcflow.tasks.common.limits.readings import Reading


@dataclass(frozen=True)
class Judgement:
    """The results of comparing a scan and its final measurements with a limit."""

    limit: Limit
    readings: Sequence[Reading]
    points: Sequence[Points]
    """The results of each reading, in the same order."""
    bands: pd.DataFrame = field(repr=False)
    """A table of schema `BANDS`."""
    estimates: Sequence[Estimates]
    needed: Sequence[NeededFinal]
    """The finals still to measure, by frequency. There are none once a reading has failed."""


def judge(limit: Limit, readings: Sequence[Reading]) -> Judgement:
    """Judge each line of a limit on its own. The first reading is the scan.

    Where readings of several detectors meet at a frequency, the one that says most about the
    line decides. A final measurement also decides the rest of its signal, if its margin allows.
    """
    sizes, worst = [len(reading.frequency_hz) for reading in readings], dict[int, Points]()
    bands, estimates, needed = [], list[Estimates](), list[NeededFinal]()
    for line in limit.lines_for(readings[0].frequency_hz):
        parts = [against(line, reading) for reading in readings]
        if len(readings) > 1:
            drop_superseded(line, readings, parts)
            estimates += estimate_signals(line, readings, parts)
        needed += needed_finals(line, readings[0], parts[0])
        if row := _band(line, readings, parts):
            bands.append(row | {"unit": limit.unit})
        for at, (reading, part) in enumerate(zip(readings, parts, strict=True)):
            if at not in worst and len(part.status) == sizes[at] and part.status.min() != NONE:
                worst[at] = part  # it is all there is so far, and a long sweep is not copied
            elif len(part.status):
                worst[at] = worst.get(at) or _unjudged(sizes[at])
                _keep_worse(worst[at], line.within(reading.frequency_hz), part)
    points = [worst.get(at) or _unjudged(size) for at, size in enumerate(sizes)]
    for estimated in estimates:
        _pass_by_estimate(readings[0], points[0], estimated)
    if any(row["status"] == STATUSES[FAIL] for row in bands):
        needed = []
    once = {(f.point, f.detector): f for f in sorted(needed, key=lambda f: -f.margin_db)}
    columns = {name: _band_column(name, [row[name] for row in bands]) for name in BANDS.columns}
    table = pd.DataFrame(columns, copy=False)
    return Judgement(limit, readings, points, table, estimates, [once[key] for key in sorted(once)])


def _pass_by_estimate(scan: Reading, points: Points, estimated: Estimates) -> None:
    """Give a status, but no margin, to the estimated points that no other line has judged."""
    own = estimated.points[points.status[estimated.points] == NONE]
    points.status[own] = PASS
    points.limit_db[own] = estimated.line.at(scan.frequency_hz[own])
    points.limit_detector[own] = DETECTORS.index(estimated.line.detector)


def _band_column(name: str, cells: list[Any]) -> Any:
    is_label = BANDS.columns[name].coerce and cells
    return repeated(cells, [1] * len(cells), sorted(set(cells))) if is_label else np.array(cells)


def _unjudged(size: int) -> Points:
    status, reason, detector = np.full((3, size), NONE, dtype=np.int8)
    return Points(np.full(size, np.nan), np.full(size, np.nan), status, reason, detector)


def _keep_worse(total: Points, band: slice, part: Points) -> None:
    before = total.status[band]
    tighter = (part.status == before) & (part.margin_db < total.margin_db[band])
    worse = (part.status > before) | tighter
    for name, values in vars(part).items():
        np.copyto(getattr(total, name)[band], values, where=worse)


def _band(line: Line, readings: Sequence[Reading], parts: Sequence[Points]) -> dict[str, Any]:
    """A line's row of `BANDS`; empty if it holds no reading."""
    candidates = []
    for reading, part in zip(readings, parts, strict=True):
        most_severe = int(part.status.max(initial=NONE))
        if most_severe == NONE:
            continue
        among = part.status == most_severe
        least_db = np.fmin.reduce(part.margin_db, where=among, initial=np.inf)
        worst = int(np.argmax(among & (part.margin_db == least_db) if least_db < np.inf else among))
        index = line.within(reading.frequency_hz).start + worst
        candidates.append(
            {
                "frequency_hz": reading.frequency_hz[index],
                "detector": reading.detector,
                "level_db": reading.level_db[index],
                "limit_db": part.limit_db[worst],
                "margin_db": part.margin_db[worst],
                "status": STATUSES[most_severe],
            }
        )
    if not candidates:
        return {}
    return max(candidates, key=lambda row: (STATUSES.index(row["status"]), -row["margin_db"])) | {
        "start_hz": line.start_hz,
        "stop_hz": line.stop_hz,
        "limit_detector": line.detector,
        "points": sum(int(np.count_nonzero(part.status != NONE)) for part in parts),
    }
