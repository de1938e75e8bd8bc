"""Probe positions that disagree with the line which the others describe.

A standing wave lowers one position at some frequencies. A wrong gain or an open probe moves it
at all of them. Currents are shaped (frequencies, positions): amplitudes, or complex.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import percentile_filter

from emcflow.physics.constants import Bools, Complexes, Floats, Ints
from emcflow.physics.grids import runs
from emcflow.physics.harness.linefit import fit_amplitudes, fit_phasors
from emcflow.physics.harness.waves import on_line

OFF_LINE_DB = 4.0
STEP_DB = 7.0  # a branch into two equal legs makes 6 dB
_MAX_FREQUENCIES = 40
_TELLING, _NULL, _NODE = 0.3, 0.15, 0.63  # of the RMS current
_SCATTERS = 4.0
_FLOOR_POINTS = 51


@dataclass(frozen=True)
class Departures:
    """In dB at each position; 0 unless three quarters of the frequencies agree."""

    off_db: Floats
    """Measured less the line."""
    step_db: Floats
    """How much that changes from the position before."""
    in_node: Bools
    """The line itself is low there at most frequencies, as at an open end."""


def departures(frequency_k: Floats, at_m: Floats, current: Floats | Complexes) -> Departures:
    """Judge each position at some of the wavenumbers, of those that the steps are fine for."""
    rows = np.flatnonzero(frequency_k * np.diff(at_m).max() < math.pi / 2)
    rows = rows[:: 1 + len(rows) // _MAX_FREQUENCIES]
    if not len(rows):
        return Departures(0 * at_m, 0 * at_m, np.zeros(len(at_m), dtype=bool))
    k, current = frequency_k[rows], current[rows]
    measured, used = np.abs(current), np.ones(len(at_m), dtype=bool)
    line = _line(k, at_m, current, used)
    if len(at_m) > (4 if np.iscomplexobj(current) else 6):  # the worst must not bend the line
        used[np.median(np.abs(measured - line) / _rms(line), axis=0).argmax()] = False
        line = _line(k, at_m, current, used)
    measured, line = measured / _rms(line), line / _rms(line)
    ratio_db = 20 * np.log10(np.maximum(measured, _NULL) / np.maximum(line, _NULL))
    telling = np.maximum(measured, line) > _TELLING
    steps_db = _agreed(np.diff(ratio_db), telling[:, 1:] & telling[:, :-1], STEP_DB)
    return Departures(
        _agreed(ratio_db, telling, OFF_LINE_DB),
        np.append(0.0, steps_db),
        np.median(line, axis=0) < _NODE,
    )


def _line(k: Floats, at_m: Floats, current: Floats | Complexes, used: Bools) -> Floats:
    """The amplitude at every position of the line through those `used`."""
    if np.iscomplexobj(current):
        fit = fit_phasors(k, at_m[used], current[:, used].astype(complex))
    else:
        fit = fit_amplitudes(k, at_m[used], np.abs(current[:, used]))
    return np.abs(on_line(fit.gamma, at_m[used], fit.current, at_m))


def _rms(amplitude: Floats) -> Floats:
    return np.asarray(np.sqrt((amplitude**2).mean(axis=1, keepdims=True)).clip(min=1e-150))


def _agreed(values_db: Floats, telling: Bools, least_db: float) -> Floats:
    """Each column's median, if its quartiles are both well clear of 0 and of the scatter."""
    found = np.zeros(values_db.shape[1])
    scatter_db = np.median(np.abs(values_db[telling])) if telling.any() else 0.0
    bound_db = max(least_db, _SCATTERS * scatter_db / math.sqrt(len(values_db)))
    for column in np.flatnonzero(telling.any(axis=0)):
        low, middle, high = np.quantile(values_db[telling[:, column], column], [0.25, 0.5, 0.75])
        if abs(middle) > bound_db and max(low, -high) > bound_db / 2:
            found[column] = middle
    return found


def prominence_db(level_db: Floats) -> Floats:
    """How far each point of a sweep stands over the lower quartile of the points around it."""
    return np.asarray(level_db - percentile_filter(level_db, 25, _FLOOR_POINTS, mode="mirror"))


def tops(level_db: Floats, marked: Bools) -> Ints:
    """The index of the highest point of each marked run."""
    return np.array([run.start + level_db[run].argmax() for run in runs(marked)], dtype=np.intp)
