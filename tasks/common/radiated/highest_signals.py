"""The table `signals`: the highest signals, from the receiver's reading to the margin."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.signals import excursion_db, extent_of_peak, thinned
from emcflow.schemas.columns import labels, repeated
from emcflow.schemas.findings import STATUSES
from emcflow.schemas.tables.limits import DETECTORS, REASONS
from emcflow.tasks.common.limits.judgement import Judgement
from emcflow.tasks.common.limits.margins import FAIL, INCONCLUSIVE, NONE, NOT_VALID, statuses
from emcflow.tasks.common.limits.readings import Reading
from emcflow.tasks.common.radiated.signal_lists import POLARISATIONS

Columns: TypeAlias = Mapping[str, Any]

_LISTED = 6
_MAX_LISTED = 100  # of the signals that are over the limit
_MAX_MARGIN_DB = 20.0
_MAX_POINTS = 20_000
_STATUS_OF = np.array(
    [[statuses(np.array([1.0, -1.0]), own, limit) for limit in DETECTORS] for own in DETECTORS]
)
"""By the reading's detector, the limit's detector, and whether the level is over the limit."""


def signals_table(
    columns: Columns, level: str, judgement: Judgement, reading_unit: str
) -> pd.DataFrame:
    """For each polarisation, the six signals with the least margin, and all over the limit.

    `columns` hold each detector's judged rows, the scan's first. `level` names the judged column.
    """
    scan = judgement.readings[0]
    names = [name for name in sorted(POLARISATIONS) if f"{name}_dbuv_m" in columns]
    own_levels = [f"{name}_dbuv_m" for name in names] if "polarisation" in columns else [level]
    parts = []
    for own_level in own_levels:
        scan_rows, readings = _judged_readings(columns, level, own_level, judgement)
        listed = _worst_of_each_signal(scan, scan_rows, columns[own_level][scan_rows], readings)
        parts.append({name: cells[listed] for name, cells in readings.items()})
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    table = {"frequency_hz": rows["frequency_hz"], "detector": columns["detector"][rows["row"]]}
    if "polarisation" in columns:
        table["polarisation"] = repeated(names, [len(part["row"]) for part in parts], names)
    if "orientation" in columns:
        table["orientation"] = columns["orientation"][rows["row"]]
    table["reading_unit"] = repeated([reading_unit], [len(rows["row"])], [reading_unit])
    return pd.DataFrame(table | _from_reading_to_margin(columns, rows), copy=False)


def _judged_readings(
    columns: Columns, level: str, own_level: str, judgement: Judgement
) -> tuple[Ints, Columns]:
    """The rows that outline the scan, and the readings of one polarisation that have a margin."""
    scan, *finals = judgement.readings
    size, level_db = len(scan.frequency_hz), columns[own_level]
    scan_rows = thinned(level_db[:size], _MAX_POINTS)
    judged = np.concatenate([scan_rows, np.arange(size, len(level_db))])
    # Where only the other polarisation needed a final, this one's peak is its result.
    peaks = np.concatenate([scan_rows, *(final.match.peak for final in finals if final.match)])
    rows = np.where(np.isnan(level_db[judged]) & (peaks >= 0), peaks, judged)
    margin_db = columns["margin_db"][judged] + (columns[level][judged] - level_db[rows])
    known = ~np.isnan(margin_db)
    judged, rows, margin_db = judged[known], rows[known], margin_db[known]

    status, reason = columns["status"].codes[judged], columns["reason"].codes[judged]
    limit_detector = columns["limit_detector"].codes[judged]
    own = _STATUS_OF[columns["detector"].codes[rows], limit_detector, (margin_db < 0).astype(int)]
    is_weaker = (level_db[rows] != columns[level][judged]) & (reason != NOT_VALID)
    status = np.where(is_weaker, np.minimum(own, status), status)
    return scan_rows, {
        "row": rows,
        "frequency_hz": columns["frequency_hz"][rows],
        "level_db": level_db[rows],
        "limit_detector": limit_detector,
        "margin_db": margin_db,
        "status": status,
        "reason": np.where(status == INCONCLUSIVE, reason, NONE),
    }


def _worst_of_each_signal(
    scan: Reading, scan_rows: Ints, scan_db: Floats, readings: Columns
) -> Ints:
    """Which readings to list: each signal's worst against each detector of the limit.

    A signal reaches to the lowest level before the next one, so that a hump is listed once.
    """
    margin_db = readings["margin_db"]
    order = np.flatnonzero(margin_db <= _MAX_MARGIN_DB)
    order = order[np.lexsort((margin_db[order], readings["status"][order] != FAIL))]
    place = nearest(scan.frequency_hz[scan_rows], readings["frequency_hz"][order])
    excursion, listed = excursion_db(scan_db), [order[:0]]
    for rank in range(_MAX_LISTED):
        if not len(order) or (rank >= _LISTED and margin_db[order[0]] >= 0):
            break
        is_own = place == place[0]
        if scan.is_sweep:
            extent = extent_of_peak(scan_db, place[0], excursion)
            is_own = (place >= extent.start) & (place < extent.stop)
        own = order[is_own]
        _, firsts = np.unique(readings["limit_detector"][own], return_index=True)
        listed.append(own[np.sort(firsts)])
        order, place = order[~is_own], place[~is_own]
    return np.concatenate(listed)


def _from_reading_to_margin(columns: Columns, rows: Columns) -> dict[str, Any]:
    def term(name: str) -> Floats:
        if name not in columns:
            return np.zeros(len(rows["row"]))
        return np.asarray(np.nan_to_num(columns[name][rows["row"]]))

    level_db = rows["level_db"]
    if "port_voltage_dbuv" in columns:
        received_db = term("port_voltage_dbuv")
    elif "chamber_loss_db" in columns:
        received_db = term("trp_dbm") - term("chamber_loss_db")
    else:
        received_db = level_db - term("antenna_factor_db_m")
    return {
        "reading_db": received_db - term("path_loss_db"),
        "path_loss_db": term("path_loss_db"),
        "conversion_db": level_db - received_db,
        "level_db": level_db,
        "excess_db": term("excess_db"),
        "limit_db": level_db + term("excess_db") + rows["margin_db"],
        "limit_detector": labels(rows["limit_detector"], DETECTORS),
        "margin_db": rows["margin_db"],
        "status": labels(rows["status"], STATUSES),
        "reason": labels(rows["reason"], REASONS),
    }
