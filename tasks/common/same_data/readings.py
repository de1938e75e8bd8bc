"""Measurements that were saved again in another format, found by their published readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.traces import copy_offset_db, possible_copies
from emcflow.schemas.columns import arrays, blocks
from emcflow.tasks.common.radiated.arrays import AMBIENT, PATTERN, REFERENCE
from emcflow.tasks.common.same_data.chain import Link, must_differ
from emcflow.tasks.registry import KINDS

_READINGS = (  # the columns of `measurements` that hold an instrument's own reading
    "level_dbuv",
    "level_dbuv_m",
    "level_dbm",
    "s21_db",
    "probe_dbuv",
    "primary_v_per_m",
    "field_v_per_m",
    "probe_v_per_m",
    "received_power_w",
)
_LABELS = ("trace", "detector", "point", "position", "polarisation", "axis")
_MIN_NOISY_POINTS = 16
_EQUAL_DB, _ROUNDED_DB, _BEND_DB = 1e-6, 0.06, 0.02


@dataclass(frozen=True)
class Series:
    """The readings of one trace, point or position, in dB."""

    link: Link
    title: str
    level_db: Floats
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def shared_role(self) -> str | None:
        """The role of a trace that several campaigns or detectors may have in common."""
        name = self.labels.get("trace", "")
        return next((role for role in (AMBIENT, REFERENCE) if name.startswith(role)), None)


def repeated_readings(chain: Sequence[Link]) -> Iterator[tuple[Series, Series]]:
    """The pairs of series that are one measurement, each in the chain's order."""
    for column in _READINGS:
        links = [link for link in chain if _may_have(link, column)]
        wanted = [
            link
            for place, link in enumerate(links)
            if any(must_differ(earlier, link) for earlier in links[:place])
            or any(must_differ(link, later) for later in links[place + 1 :])
            or (not link.through and "trace" in link.table("measurements"))
        ]
        yield from _copies([series for link in wanted for series in _measured(link, column)])
    if "loading" in chain[0].tables:
        yield from _loading_copies(chain)


def _may_have(link: Link, column: str) -> bool:
    """Whether `measurements` can have a column, without reading it."""
    has_table = "measurements" in link.tables
    return has_table and column in KINDS[link.inputs.kind].tables["measurements"].columns


def _measured(link: Link, column: str) -> Iterator[Series]:
    table = link.table("measurements")
    if column not in table or table.empty:
        return
    level_db = _in_db(arrays(table), column)
    if "stirrer" in table:  # its rows are in order of frequency, so a position has no run of rows
        for (state,), rows in blocks(table, "state"):
            yield Series(link, f"the {state} chamber's log", level_db[rows])
    elif names := [name for name in _LABELS if name in table]:
        for values, rows in blocks(table, *names):
            labels = dict(zip(names, values, strict=True))
            if not labels.get("trace", "").startswith(PATTERN):
                details = f" ({', '.join(values[1:])})" if values[1:] else ""
                yield Series(link, f"{names[0]} {values[0]}{details}", level_db[rows], labels)
    else:
        yield Series(link, "the current scan", level_db)


def _in_db(columns: dict[str, Floats], column: str) -> Floats:
    """A field is taken for 1 mW, since either it or the power may have been held constant."""
    if "_db" in column:
        return columns[column]
    power_db = 10 * np.log10(np.maximum(columns[column], 1e-30))
    return power_db if column.endswith("_w") else 2 * power_db - columns["forward_power_dbm"]


def _copies(found: list[Series]) -> Iterator[tuple[Series, Series]]:
    by_length: dict[int, list[Series]] = {}
    for series in found:
        by_length.setdefault(len(series.level_db), []).append(series)
    for alike in by_length.values():
        for earlier, later in possible_copies([series.level_db for series in alike]):
            first, second = alike[earlier], alike[later]
            if _must_differ(first, second) and _is_copy(first, second):
                yield first, second


def _must_differ(first: Series, second: Series) -> bool:
    if first.shared_role and first.shared_role == second.shared_role:
        return False
    if first.link is not second.link:
        return must_differ(first.link, second.link)
    if first.link.through or "trace" not in first.labels:
        return False
    detectors = {first.labels["detector"], second.labels["detector"]}
    if len(detectors) == 1:  # `signal_level` compares the EUT's traces and the ambient
        return REFERENCE in (first.shared_role, second.shared_role)
    return not detectors <= set(getattr(first.link.manifest, "detector", ()))


def _is_copy(first: Series, second: Series) -> bool:
    """Equal readings, or equal noise. An unmodulated line reads the same with every detector."""
    points, offset_db = len(first.level_db), copy_offset_db(first.level_db, second.level_db)
    has_same_noise = offset_db is not None and abs(offset_db) < _ROUNDED_DB
    if first.link is second.link:
        return has_same_noise and points >= SWEEP_POINTS
    if has_same_noise and points >= _MIN_NOISY_POINTS:
        return True
    is_equal = np.allclose(first.level_db, second.level_db, rtol=0, atol=_EQUAL_DB)
    return is_equal and _is_irregular(first.level_db)


def _is_irregular(level_db: Floats) -> bool:
    """Whether a curve bends both ways. Smooth ones, as from a simulation, may well be equal."""
    bends_db = np.diff(level_db, 2)
    return bool((bends_db > _BEND_DB).any() and (bends_db < -_BEND_DB).any())


def _loading_copies(chain: Sequence[Link]) -> Iterator[tuple[Series, Series]]:
    """A loading log that is one position of a calibration, at all or some of its frequencies."""
    own, loading = chain[0], chain[0].table("loading")
    frequency_hz = loading["frequency_hz"].to_numpy()
    logged = Series(own, "the loading log", _transfer_db(loading["chamber_validation_factor"]))
    for link in chain[1:]:
        if "turns" not in link.tables:
            continue
        turns = link.table("turns")
        turns = turns[turns["frequency_hz"].isin(frequency_hz)]
        for (state, position), rows in turns.groupby(["state", "position"], observed=True):
            level_db = _transfer_db(rows["mean_received_w"] / rows["forward_power_w"])
            series = Series(link, f"position {position} in the {state} chamber's log", level_db)
            if len(rows) == len(loading) and _is_copy(logged, series):
                yield logged, series


def _transfer_db(ratio: "pd.Series[float]") -> Floats:
    return np.asarray(10 * np.log10(ratio.to_numpy()))
