"""Final readings beside the peaks that they settle, and whether they have caught them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emcflow.physics.combs import noise_floor
from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import SWEEP_POINTS, nearest
from emcflow.physics.limits import Limit, standard_bandwidth_hz
from emcflow.schemas.columns import labels
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.radiated import FINAL_OUTCOMES
from emcflow.schemas.wording import hertz, listing
from emcflow.tasks.context import Context
from emcflow.tasks.limits.margins import (
    PASS,
    Reading,
    judge,
    latitude_hz,
    meeting_window,
    reads_at_least,
)
from emcflow.tasks.radiated.arrays import Sweep

_SCATTER_DB = 6.0  # between two readings of one steady signal
_ISOLATED_PULSE_DB = 43.5  # the furthest that the quasi-peak detector reads under the peak
_LIKELY_DB = {"quasi-peak": 26.0, "rms": 40.0, "average": 40.0}  # 26 dB is 10 pulses a second
_INTO_NOISE_DB = {"quasi-peak": 6.0, "rms": 20.0, "average": 20.0}
_OFF_CENTRE_DB, _MISTUNED_DB = 12.0, 3.0
_LINE_DB, _NOISE_DB, _UNEVEN_DB = 8.0, 3.0, 8.0


@dataclass(frozen=True)
class Finals:
    """For each final reading, the scan's point that it settles (-1: none), and if it missed it."""

    peak: Ints
    missed: Bools
    unread_db: Floats
    """The scan's highest level there in a polarisation that has no final; else minus infinity."""


def match_finals(context: Context[Radiated], scan: Reading, peaks: Sweep, finals: Sweep) -> Finals:
    """Judge each final against the highest point of the scan that it would set aside."""
    scan_hz, final_hz = scan.frequency_hz, finals.frequency_hz
    partner = nearest(final_hz, scan_hz)
    window_hz = meeting_window(scan, standard_bandwidth_hz(scan_hz))
    close = np.flatnonzero(np.abs(final_hz[partner] - scan_hz) <= window_hz)
    close = close[np.argsort(scan.level_db[close], kind="stable")]
    peak = np.full(len(final_hz), -1)
    peak[partner[close]] = close  # the highest is written last
    peak_db = np.full((len(peaks.names), len(final_hz)), -np.inf)
    for row, levels in zip(peak_db, peaks.levels, strict=True):
        np.maximum.at(row, partner[close], levels[close])

    drop_db = peak_db.max(axis=0) - np.nanmax(finals.levels, axis=0)
    if reads_at_least(finals.detector, scan.detector):
        missed = drop_db > _SCATTER_DB
    elif finals.detector in context.manifest.detector:  # read at the same time as the scan
        missed = (drop_db > _ISOLATED_PULSE_DB) & (finals.detector == "quasi-peak")
    else:
        missed = _lost(peaks, finals, peak_db) | _mistuned(scan, peak, final_hz, drop_db)
        for frequency_hz in context.manifest.intermittent_hz:
            missed &= np.abs(final_hz - frequency_hz) > 2 * window_hz[peak]
    unread_db = np.full(len(final_hz), -np.inf)
    if (unread := np.isnan(finals.levels) & (peak >= 0)).any():
        gain_db = scan.level_db[peak] - np.where(peak >= 0, peak_db.max(axis=0), 0.0)
        unread_db = np.where(unread, peak_db + gain_db, -np.inf).max(axis=0)
    return Finals(peak, missed & (peak >= 0), unread_db)


def with_unread_peaks(
    context: Context[Radiated], found: Finals, limit: Limit, scan: Reading, final: Reading
) -> Finals:
    """A final in one polarisation settles nothing while the other's peak does not pass."""
    if not (unread := np.isfinite(found.unread_db)).any():
        return found
    level_db = np.where(unread, found.unread_db, final.level_db)
    peaks = Reading(scan.detector, final.frequency_hz, level_db, excess_db=final.excess_db)
    is_open = unread & (judge(limit, [peaks]).points[0].status > PASS)
    if is_open.any():
        context.note(
            f"At {listing([hertz(at) for at in final.frequency_hz[is_open]])}, the list has the "
            f"{final.detector} reading of one polarisation, and the other's peak needs one too."
        )
    return replace(found, missed=found.missed | is_open)


def _mistuned(scan: Reading, peak: Ints, final_hz: Floats, drop_db: Floats) -> Bools:
    """Finals that lie beside their peak and read less. Inside a wide bin, either may be right."""
    half_width_hz = (scan.rbw_hz or standard_bandwidth_hz(final_hz)) / 2
    away_hz = np.abs(final_hz - scan.frequency_hz[peak])
    unknown_hz = latitude_hz(scan)[peak]
    beside = (away_hz > half_width_hz) & (drop_db > _OFF_CENTRE_DB)
    return beside | ((away_hz > np.maximum(half_width_hz, unknown_hz)) & (drop_db > _MISTUNED_DB))


def _lost(peaks: Sweep, finals: Sweep, peak_db: Floats) -> Bools:
    """Finals that read noise, or far too little, in a trace in which the peak is strong."""
    highest_db = peak_db.max(axis=0)
    final_db = np.full_like(peak_db, np.nan)
    shared = [name for name in finals.names if name in peaks.names]
    for name in shared:
        final_db[peaks.names.index(name)] = finals.levels[finals.names.index(name)]
    if not shared:  # named another way, so only the strongest of each can be compared
        final_db[:] = finals.levels.max(axis=0) - (highest_db - peak_db)
    floor_db = np.full_like(peak_db, -np.inf)
    if len(peaks.frequency_hz) >= SWEEP_POINTS:
        for row, levels in zip(floor_db, peaks.levels, strict=True):
            row[:] = noise_floor(peaks.frequency_hz, levels, finals.frequency_hz)
    with np.errstate(invalid="ignore"):
        drop_db, is_line = peak_db - final_db, peak_db > floor_db + _LINE_DB
        in_noise = final_db < floor_db + _NOISE_DB
        measured_db = np.where(np.isnan(final_db), -np.inf, peak_db).max(axis=0)
        strongest, strong = peak_db >= measured_db, peak_db >= highest_db - _SCATTER_DB
        # One signal has one ratio of peak to final, whichever way the EUT is turned.
        least_drop_db = np.fmin.reduce(np.where(strong & ~in_noise, drop_db, np.nan), axis=0)
        lost = strongest & (drop_db > _LIKELY_DB[finals.detector])
        lost |= strongest & is_line & in_noise & (drop_db > _INTO_NOISE_DB[finals.detector])
        lost |= strong & is_line & (drop_db > least_drop_db + _UNEVEN_DB)
        return np.asarray(lost.any(axis=0) | (highest_db > measured_db + 1))


def finals_table(scan: Reading, final: Reading, found: Finals) -> pd.DataFrame:
    """The rows of `finals` for one detector."""
    has_peak = found.peak >= 0
    peak_db = np.where(has_peak, scan.level_db[found.peak], np.nan)
    return pd.DataFrame(
        {
            "detector": final.detector,
            "frequency_hz": final.frequency_hz,
            "final_db": final.level_db,
            "peak_frequency_hz": np.where(has_peak, scan.frequency_hz[found.peak], np.nan),
            "peak_db": peak_db,
            "drop_db": peak_db - final.level_db,
            "outcome": labels(np.where(has_peak, found.missed, 2), FINAL_OUTCOMES),
        }
    )
