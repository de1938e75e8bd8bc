"""Matching the peaks of several spectra. A level is read, and never interpolated."""

from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np
import pandas as pd

from emcflow.reports.blocks import Spectrum

SAME_SIGNAL = 0.002
"""The relative change of a clock's frequency that is allowed between two measurements."""


class _Trace:
    def __init__(self, frame: pd.DataFrame) -> None:
        columns = frame.reindex(columns=["frequency_hz", "level_db", "margin_db"])
        self._frequency_hz, self._level_db, self._margin_db = columns.to_numpy(float).T

    def half_step_hz(self, at_hz: float) -> float:
        """Half the sweep's step at a frequency, or 0 for a list of single readings."""
        at = int(np.searchsorted(self._frequency_hz, at_hz))
        steps = np.diff(self._frequency_hz[max(at - 2, 0) : at + 2])
        is_sweep = len(steps) > 1 and steps.max() < 1.1 * steps.min()
        return min(float(steps.max()) / 2, 0.01 * at_hz) if is_sweep else 0.0

    def near(self, at_hz: float, reach_hz: float) -> tuple[float, float]:
        """The highest level and the lowest margin within `reach_hz`. Either may be NaN."""
        low = np.searchsorted(self._frequency_hz, at_hz - reach_hz)
        rows = slice(low, np.searchsorted(self._frequency_hz, at_hz + reach_hz, "right"))
        level_db = np.fmax.reduce(self._level_db[rows], initial=np.nan)
        return level_db, np.fmin.reduce(self._margin_db[rows], initial=np.nan)


def peak_changes(spectra: Sequence[Spectrum], detectors: Sequence[str]) -> pd.DataFrame:
    """A row for each signal: `a_level_db`, `b_level_db`, `b_change_db`, `a_margin_db`, and so on.

    Levels are of the detector that decides there if all have its reading, and else of `detectors`.
    A margin is always that of the reading which decides.
    """
    traces = [{name: _Trace(frame) for name, frame in s.detectors.items()} for s in spectra]
    rows: list[dict[str, float | str]] = []
    last_hz, last_levels = -np.inf, list[float]()
    for peak_hz in sorted({at_hz for spectrum in spectra for at_hz in spectrum.peaks_hz}):
        reach_hz = max(
            SAME_SIGNAL * peak_hz,
            *(spectrum.bandwidth_hz / 2 for spectrum in spectra),
            *(
                each[name].half_step_hz(peak_hz)
                for each, name in zip(traces, detectors, strict=True)
            ),
        )
        read = [{name: t.near(peak_hz, reach_hz) for name, t in each.items()} for each in traces]
        chosen = [name] * len(read) if (name := _deciding(read)) else detectors
        levels = [each[name][0] for each, name in zip(read, chosen, strict=True)]
        if peak_hz - last_hz <= reach_hz and np.array_equal(levels, last_levels, equal_nan=True):
            continue
        last_hz, last_levels = peak_hz, levels
        rows.append({"frequency_hz": peak_hz, "detector": ", ".join(dict.fromkeys(chosen))})
        for letter, level_db, each in zip(ascii_lowercase, levels, read, strict=False):
            rows[-1][f"{letter}_level_db"] = level_db
            rows[-1][f"{letter}_margin_db"] = np.fmin.reduce(
                [margin for _, margin in each.values()]
            )
            if letter != "a":
                rows[-1][f"{letter}_change_db"] = level_db - levels[0]
    return pd.DataFrame(rows)


def _deciding(read: Sequence[dict[str, tuple[float, float]]]) -> str | None:
    """Of the detectors with a reading in every spectrum, the one with the least margin in any."""
    margins = {
        name: np.fmin.reduce([each[name][1] for each in read], initial=np.inf)
        for name in read[0]
        if all(name in each and not np.isnan(each[name][0]) for each in read)
    }
    return min(margins, key=margins.__getitem__, default=None)
