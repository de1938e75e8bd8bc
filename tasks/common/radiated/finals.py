"""Matching final measurements with the scan: which peak each measures, and whether it caught it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.limits import Limit
from emcflow.physics.signals import floor_under_humps, highest_within, prominence_db
from emcflow.schemas.columns import labels
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.radiated import FINAL_OUTCOMES
from emcflow.schemas.wording import hertz, listing
from emcflow.tasks.common.limits.judgement import judge
from emcflow.tasks.common.limits.margins import PASS, Points
from emcflow.tasks.common.limits.readings import Match, Reading, reads_at_least
from emcflow.tasks.common.radiated.arrays import Sweep, Trace
from emcflow.tasks.context import Context

_SCATTER_DB = 6.0  # between two readings of one steady signal
_ISOLATED_PULSE_DB = 43.5  # the furthest that the quasi-peak detector reads under the peak
_MAX_QUASI_PEAK_DROP_DB = 26.0  # at 10 pulses a second
_MAX_AVERAGE_DROP_DB = 40.0  # unless the average lies at the noise floor
_AVERAGE_NOISE_DB = 20.0  # the furthest that averaged noise lies under its peaks
_TUNING_DB = 3.0
_SIGNAL_DB, _NOISE_DB, _UNEVEN_DB = 8.0, 3.0, 8.0


@dataclass(frozen=True)
class _Levels:
    """The receiver's readings at each final, shaped (traces of the scan, finals)."""

    scan_db: Floats
    final_db: Floats
    """NaN in a trace that has no final there."""
    list_peak_db: Floats
    """The peak that was read with the final. NaN if its file has none."""
    floor_db: Floats


def match_sweep(scan: Reading, other: Reading) -> Match:
    """Match a sweep that another detector took at the same time as the scan, point by point."""
    peak = nearest(scan.frequency_hz, other.frequency_hz)
    away_hz = np.abs(scan.frequency_hz[peak] - other.frequency_hz)
    is_close = away_hz <= scan.meeting_window_at(other.frequency_hz)
    drop_db = scan.level_db[peak] - other.level_db
    if reads_at_least(other.detector, scan.detector):
        missed = drop_db > _SCATTER_DB
    else:
        missed = (drop_db > _ISOLATED_PULSE_DB) & (other.detector == "quasi-peak")
    return Match(np.where(is_close, peak, -1), missed & is_close, np.full(len(peak), np.nan))


def match_finals(
    context: Context[Radiated],
    limit: Limit,
    readings: tuple[Reading, Reading],
    sweeps: tuple[Sweep, Sweep],
    list_peaks: Mapping[str, Trace],
) -> Match:
    """Match final measurements with the scan. `readings` and `sweeps` each hold scan and finals.

    `list_peaks` are the readings of the scan's detector in the finals' own files, by trace.
    """
    scan, final = readings
    peak, is_mistuned = _measured_peaks(scan, final)
    has_peak = peak >= 0
    drop_db = scan.level_db[peak] - final.level_db
    if reads_at_least(final.detector, scan.detector):
        return Match(peak, has_peak & (drop_db > _SCATTER_DB), np.full(len(peak), np.nan))

    levels = _levels_at(scan, peak, sweeps, list_peaks)
    missed = is_mistuned | _missed_signal(final.detector, levels)
    for frequency_hz in context.manifest.intermittent_hz:
        away_hz = np.abs(final.frequency_hz - frequency_hz)
        missed &= away_hz > 2 * scan.meeting_window_at(final.frequency_hz)
    missed |= _other_polarisation_undecided(context, limit, readings, peak, levels)

    is_strong = levels.scan_db >= levels.scan_db.max(axis=0) - _SCATTER_DB
    each_drop_db = np.where(is_strong, levels.scan_db - levels.final_db, np.nan)
    drop_db = np.fmin(drop_db, np.fmin.reduce(each_drop_db, axis=0))
    if final.marked is not None:
        drop_db[final.marked] = np.nan
    return Match(peak, missed & has_peak, drop_db)


def _measured_peaks(scan: Reading, final: Reading) -> tuple[Ints, Bools]:
    """The point of the scan that each final measures, and whether it is mistuned from a line.

    That is the highest point at which a signal at the final's frequency shows. But a final that
    reads more than the scan there has followed a signal that moved, by up to one step.
    """
    scan_hz, scan_db, final_hz = scan.frequency_hz, scan.level_db, final.frequency_hz
    bandwidth_hz = scan.bandwidth_at(final_hz)
    tuned_hz = np.maximum(scan.latitude_at(final_hz) + bandwidth_hz / 4, bandwidth_hz / 2)
    own = highest_within(scan_hz, scan_db, final_hz, tuned_hz)
    top = highest_within(scan_hz, scan_db, final_hz, np.maximum(scan.reach_at(final_hz), tuned_hz))
    there_db = scan_db[nearest(scan_hz, final_hz)]
    has_moved = final.level_db > there_db + _TUNING_DB

    top_hz = scan_hz[top]
    is_nearest = nearest(final_hz, top_hz) == np.arange(len(final_hz))
    away_hz = np.abs(top_hz - final_hz)
    is_beside = is_nearest & (away_hz > tuned_hz) & (away_hz <= scan.meeting_window_at(final_hz))
    is_mistuned = is_beside & ~has_moved & (scan_db[top] > final.level_db + _TUNING_DB)
    if scan.is_sweep:  # it must show a line, and the final on that line's skirt
        is_mistuned &= prominence_db(scan_hz, scan_db, top, bandwidth_hz) > _TUNING_DB
        is_mistuned &= scan_db[top] > there_db + _TUNING_DB
    return np.where(has_moved | is_mistuned | (own < 0), top, own), is_mistuned


def _levels_at(
    scan: Reading, peak: Ints, sweeps: tuple[Sweep, Sweep], list_peaks: Mapping[str, Trace]
) -> _Levels:
    scans, finals = sweeps
    scan_db, final_hz = scans.levels[:, peak], finals.frequency_hz
    final_db, list_peak_db = np.full((2, *scan_db.shape), np.nan)
    floor_db = np.full_like(scan_db, -np.inf)
    for row, name in enumerate(scans.names):
        if name in finals.names:
            final_db[row] = _own_or_beside(scan, final_hz, finals.levels[finals.names.index(name)])
        if name in list_peaks:
            list_peak_db[row] = _level_near(*list_peaks[name], final_hz, scan.reach_at(final_hz))
        if scan.is_sweep:
            floor_db[row] = floor_under_humps(scans.frequency_hz, scans.levels[row], final_hz)
    if not set(finals.names) & set(scans.names):  # only the strongest of each can be compared
        final_db[:] = finals.levels.max(axis=0) - (scan_db.max(axis=0) - scan_db)
    return _Levels(scan_db, final_db, list_peak_db, floor_db)


def _own_or_beside(scan: Reading, final_hz: Floats, level_db: Floats) -> Floats:
    """A polarisation's finals. Its maximum may lie a little beside that of the other."""
    is_read = ~np.isnan(level_db)
    if is_read.all() or not is_read.any():
        return level_db
    return _level_near(final_hz[is_read], level_db[is_read], final_hz, scan.reach_at(final_hz))


def _level_near(frequency_hz: Floats, level_db: Floats, at_hz: Floats, window_hz: Floats) -> Floats:
    """The nearest reading to each frequency; NaN if it lies outside the window."""
    place = nearest(frequency_hz, at_hz)
    return np.where(np.abs(frequency_hz[place] - at_hz) <= window_hz, level_db[place], np.nan)


def _missed_signal(detector: str, levels: _Levels) -> Bools:
    """Finals that read noise, or far too little, in a trace in which the peak is strong."""
    scan_db, final_db, floor_db = levels.scan_db, levels.final_db, levels.floor_db
    highest_db, drop_db = scan_db.max(axis=0), scan_db - final_db
    measured_db = np.where(np.isnan(final_db), -np.inf, scan_db).max(axis=0)
    is_strongest, is_strong = scan_db >= measured_db, scan_db >= highest_db - _SCATTER_DB
    is_signal, in_noise = scan_db > floor_db + _SIGNAL_DB, final_db < floor_db + _NOISE_DB
    if detector == "quasi-peak":
        was_there = levels.list_peak_db >= scan_db - _SCATTER_DB
        too_low = drop_db > _MAX_QUASI_PEAK_DROP_DB
        too_low |= is_signal & in_noise & (drop_db > _SCATTER_DB) & ~was_there
    else:  # an average of pulses can lie at the noise floor
        at_floor = in_noise & (final_db > floor_db - _AVERAGE_NOISE_DB)
        too_low = (drop_db > _MAX_AVERAGE_DROP_DB) & ~at_floor
    # One signal has one ratio of peak to final, whichever way the EUT is turned.
    least_drop_db = np.fmin.reduce(np.where(is_strong & ~in_noise, drop_db, np.nan), axis=0)
    is_uneven = drop_db > least_drop_db + _UNEVEN_DB
    peak_fell = levels.list_peak_db < scan_db - _SCATTER_DB
    missed = (is_strongest & (too_low | peak_fell)) | (
        is_strong & is_signal & (is_uneven | peak_fell)
    )
    return np.asarray(missed.any(axis=0) | (highest_db > measured_db + 1))


def _other_polarisation_undecided(
    context: Context[Radiated],
    limit: Limit,
    readings: tuple[Reading, Reading],
    peak: Ints,
    levels: _Levels,
) -> Bools:
    """A final in one polarisation decides nothing while the other's peak does not pass."""
    scan, final = readings
    weaker_db = levels.scan_db.max(axis=0) - levels.scan_db
    unread_db = np.where(np.isnan(levels.final_db), scan.level_db[peak] - weaker_db, -np.inf)
    is_unread = np.isnan(levels.final_db).any(axis=0) & (peak >= 0)
    if not is_unread.any():
        return is_unread
    level_db = np.where(is_unread, unread_db.max(axis=0), final.level_db)
    peaks = replace(final, detector=scan.detector, level_db=level_db, valid=None, drifting=None)
    is_undecided = is_unread & (judge(limit, [peaks]).points[0].status > PASS)
    if is_undecided.any():
        context.note(
            f"At {listing([hertz(at) for at in final.frequency_hz[is_undecided]])}, only one "
            f"polarisation has a {final.detector} reading, and the other's peak needs one too."
        )
    return np.asarray(is_undecided)


def finals_table(scan: Reading, final: Reading, match: Match, points: Points) -> pd.DataFrame:
    """The rows of `finals` for one detector. `points` are its results against the limit."""
    has_peak = match.peak >= 0
    peak_db = np.where(has_peak, scan.level_db[match.peak], np.nan)
    return pd.DataFrame(
        {
            "detector": final.detector,
            "frequency_hz": final.frequency_hz,
            "final_db": final.level_db,
            "peak_frequency_hz": np.where(has_peak, scan.frequency_hz[match.peak], np.nan),
            "peak_db": peak_db,
            "drop_db": peak_db - final.level_db,
            "outcome": labels(np.where(has_peak, match.missed, 2), FINAL_OUTCOMES),
            "margin_db": points.margin_db,
        }
    )
