"""Which steps of a test are judged: those of the plan, or the test system's own.

A test system may round each step and continue from there, or start again at each change of
amplifier. Such a log is valid if it covers the range, and none of its steps is too wide.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import nearest
from emcflow.physics.sampling import rounding, stepped_frequencies, steps_too_wide
from emcflow.schemas.columns import blocks
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.tasks.context import Tables

ORIENTATION = ["side", "polarisation"]
MISSING = -1
"""Stands for the row of a step that is not in the log."""
_SAME = 1e-4  # of the frequency
_NEIGHBOURS = 7
_UNEVEN = 1.25  # of the neighbouring steps: more than rounding explains


def sweeps(table: pd.DataFrame) -> dict[tuple[str, ...], pd.DataFrame]:
    """Split a plan or a log by orientation, of which a reverberation chamber has none."""
    names = [name for name in ORIENTATION if name in table]
    return {tuple(key): table.iloc[rows] for key, rows in blocks(table, *names)}


def match(planned_hz: Floats, logged_hz: Floats) -> Ints:
    """Find the logged row of each planned frequency, or `MISSING`. The log may have rounded it."""
    if len(logged_hz) == 0:
        return np.full(len(planned_hz), MISSING)
    rows = nearest(logged_hz, planned_hz)
    slack_hz = np.maximum(rounding(logged_hz)[rows], _SAME * planned_hz)
    return np.where(np.abs(logged_hz[rows] - planned_hz) <= slack_hz, rows, MISSING)


def resolution(logged_hz: Floats) -> Floats:
    """The unit to which each frequency was rounded: the finest among its neighbours."""
    unit_hz: Floats = ndimage.minimum_filter1d(rounding(logged_hz), _NEIGHBOURS)
    return unit_hz


@dataclass(frozen=True)
class PlannedSweep:
    """The frequencies that each orientation's log is compared with."""

    manifest: Immunity
    frequency_hz: Floats
    ends_hz: tuple[float, float]
    """The range to cover. Extra frequencies may lie outside it."""

    def own_frequencies(self, logged_hz: Floats) -> Floats:
        """The logged frequencies that take the place of planned ones.

        A log that contains the whole plan and a few rows more has none.
        """
        rows = match(self.frequency_hz, logged_hz)
        others_hz = np.delete(logged_hz, rows[rows != MISSING])
        others_hz = others_hz[(others_hz > self.ends_hz[0]) & (others_hz < self.ends_hz[1])]
        if (rows != MISSING).all() and 2 * len(others_hz) < len(rows):
            return others_hz[:0]
        return others_hz

    def all_own_frequencies(self, tables: Tables) -> Floats:
        """The frequencies that any orientation's log has in the place of planned ones."""
        logs = sweeps(tables["measurements"]).values() if "measurements" in tables else ()
        found = [self.own_frequencies(log["frequency_hz"].to_numpy()) for log in logs]
        return np.unique(np.concatenate([np.empty(0), *found]))

    def own_steps(self, logged_hz: Floats, is_calibrated: Bools) -> tuple[Floats, Ints]:
        """The frequencies to judge in a log with its own steps, and the logged row of each.

        They are the logged ones and, as `MISSING`, those that would complete the log.
        `is_calibrated` marks the logged frequencies at which the needed power is known.
        """
        allowed = self._allowed_steps(logged_hz)
        steps = self._from_end_to_end(logged_hz, is_calibrated, steps_too_wide(logged_hz, allowed))
        swept_hz = np.array(sorted(steps))
        allowed = self._allowed_steps(swept_hz)
        for at in np.flatnonzero(steps_too_wide(swept_hz, allowed)):
            filled_hz = stepped_frequencies(swept_hz[at], swept_hz[at + 1], allowed[at])
            inside = (filled_hz > swept_hz[at] + 1) & (filled_hz < swept_hz[at + 1])
            steps |= dict.fromkeys(filled_hz[inside].tolist(), MISSING)
        extra_hz = np.array(self.manifest.extra_frequencies_hz, dtype=float)
        for one_hz, row in zip(extra_hz.tolist(), match(extra_hz, logged_hz).tolist(), strict=True):
            if row == MISSING or row not in steps.values():
                steps[one_hz] = row
        frequency_hz = sorted(steps)
        return np.array(frequency_hz), np.array([steps[one_hz] for one_hz in frequency_hz])

    def _from_end_to_end(
        self, logged_hz: Floats, is_calibrated: Bools, is_wide: Bools
    ) -> dict[float, int]:
        """The logged row at each frequency in the range, with both ends of the range."""
        rows = np.flatnonzero((logged_hz >= self.ends_hz[0]) & (logged_hz <= self.ends_hz[1]))
        steps = dict(zip(logged_hz[rows].tolist(), rows.tolist(), strict=True))
        first, last = int(rows[0]), int(rows[-1])
        outward = zip(self.ends_hz, (first - 1, last + 1), (first - 1, last), strict=True)
        for end_hz, beyond, step in outward:
            row = int(match(np.array([end_hz]), logged_hz)[0])
            if row != MISSING:
                steps[float(np.clip(logged_hz[row], *self.ends_hz))] = row
            elif 0 <= beyond < len(logged_hz) and is_calibrated[beyond] and not is_wide[step]:
                steps[float(logged_hz[beyond])] = beyond  # the sweep steps over the end
            else:
                steps[end_hz] = MISSING
        return steps

    def _allowed_steps(self, swept_hz: Floats) -> Floats:
        """The widest relative size of each step of a sweep.

        In a reverberation chamber with no stated `step_percent`, the steps may be as wide as
        those of the loading log, but one that is much wider than its neighbours is a gap.
        """
        manifest, planned_hz = self.manifest, self.frequency_hz
        allowed = np.full(len(swept_hz) - 1, manifest.step_percent / 100)
        if not manifest.loading or "step_percent" in manifest.model_fields_set:
            return allowed
        if len(planned_hz) < 2:
            return allowed
        middle_hz = np.sqrt(swept_hz[:-1] * swept_hz[1:])
        planned = _relative_steps(planned_hz)[np.searchsorted(planned_hz[1:-1], middle_hz)]
        usual = ndimage.median_filter(_relative_steps(swept_hz), _NEIGHBOURS, mode="mirror")
        widest: Floats = np.maximum(allowed, np.minimum(planned, _UNEVEN * usual))
        return widest


def _relative_steps(frequency_hz: Floats) -> Floats:
    return np.diff(frequency_hz) / frequency_hz[:-1]
