"""Each measurement against the first that can be compared with it."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.kinds.cell_drift.series import Measurement, drift_between, setup_differences


@dataclass(frozen=True)
class Comparison:
    """A measurement and its drift. A baseline is compared with nothing, and has no drift."""

    measurement: Measurement
    baseline: Measurement
    frequency_hz: Floats = field(default_factory=lambda: np.empty(0))
    drift_db: Floats = field(default_factory=lambda: np.empty(0))
    obstacle: str = ""
    """Why some or all of it could not be compared with earlier ones of its subject."""

    @property
    def largest_db(self) -> float:
        """The drift furthest from 0; NaN for a baseline."""
        return self._at_largest(self.drift_db)

    @property
    def largest_at_hz(self) -> float:
        """Where the largest drift is; NaN for a baseline."""
        return self._at_largest(self.frequency_hz)

    def _at_largest(self, values: Floats) -> float:
        return float(values[np.abs(self.drift_db).argmax()]) if values.size else np.nan


def compare(
    measurements: Sequence[Measurement], changed: datetime.date | None, tolerance_hz: float | None
) -> list[Comparison]:
    """Compare in order of date. A change to the facility starts every series anew."""

    def era(measurement: Measurement) -> tuple[str, bool]:
        return measurement.subject, changed is not None and measurement.date >= changed

    baselines: list[Measurement] = []
    comparisons = []
    for measurement in sorted(measurements, key=lambda m: (m.date, m.campaign)):
        candidates = [baseline for baseline in baselines if era(baseline) == era(measurement)]
        comparison = _against(measurement, candidates, tolerance_hz)
        if comparison.baseline is measurement:
            baselines.append(measurement)
        comparisons.append(comparison)
    return comparisons


def _against(
    measurement: Measurement, baselines: Sequence[Measurement], tolerance_hz: float | None
) -> Comparison:
    obstacle = ""
    for baseline in baselines:
        differing = setup_differences(baseline, measurement)
        if not differing:
            frequency_hz, drift_db = drift_between(baseline, measurement, tolerance_hz)
            found = np.isfinite(drift_db)
            if found.any():
                lost = _lost(measurement, baseline, frequency_hz[~found])
                return Comparison(measurement, baseline, frequency_hz[found], drift_db[found], lost)
            differing = ["frequencies"]
        obstacle = (
            f"{measurement.campaign} cannot be compared with {baseline.campaign}: "
            f"they differ in {' and '.join(differing)}."
        )
    return Comparison(measurement, measurement, obstacle=obstacle)


def _lost(measurement: Measurement, baseline: Measurement, frequency_hz: Floats) -> str:
    """A line that has sunk into the noise may be the largest drift of all."""
    if not frequency_hz.size:
        return ""
    return (
        f"{measurement.campaign} has nothing, or only noise, at {count(len(frequency_hz), 'line')} "
        f"of {baseline.campaign}, first at {hertz(frequency_hz[0])}."
    )
