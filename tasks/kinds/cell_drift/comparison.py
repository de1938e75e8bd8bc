"""Compare each measurement with the first one that has the same set-up."""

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
    why_not_compared: str = ""
    """Why some or all of it could not be compared with earlier ones of its subject."""

    @property
    def largest_db(self) -> float:
        """The drift with the largest magnitude; NaN for a baseline."""
        return self._at_largest(self.drift_db)

    @property
    def largest_at_hz(self) -> float:
        """The frequency of the largest drift; NaN for a baseline."""
        return self._at_largest(self.frequency_hz)

    def _at_largest(self, values: Floats) -> float:
        return float(values[np.abs(self.drift_db).argmax()]) if values.size else np.nan


def compare(
    measurements: Sequence[Measurement], changed: datetime.date | None, tolerance_hz: float | None
) -> list[Comparison]:
    """Compare the measurements in order of date. A change to the facility restarts each series."""

    def series_key(measurement: Measurement) -> tuple[str, bool]:
        return measurement.subject, changed is not None and measurement.date >= changed

    baselines: list[Measurement] = []
    comparisons = []
    for measurement in sorted(measurements, key=lambda m: (m.date, m.campaign)):
        candidates = [
            baseline for baseline in baselines if series_key(baseline) == series_key(measurement)
        ]
        comparison = _against(measurement, candidates, tolerance_hz)
        if comparison.baseline is measurement:
            baselines.append(measurement)
        comparisons.append(comparison)
    return comparisons


def _against(
    measurement: Measurement, baselines: Sequence[Measurement], tolerance_hz: float | None
) -> Comparison:
    why_not_compared = ""
    for baseline in baselines:
        differing = setup_differences(baseline, measurement)
        if not differing:
            frequency_hz, drift_db = drift_between(baseline, measurement, tolerance_hz)
            found = np.isfinite(drift_db)
            if found.any():
                lost = _lost(measurement, baseline, frequency_hz[~found])
                return Comparison(measurement, baseline, frequency_hz[found], drift_db[found], lost)
            differing = ["frequencies"]
        why_not_compared = (
            f"{measurement.campaign} cannot be compared with {baseline.campaign}: "
            f"they differ in {' and '.join(differing)}."
        )
    return Comparison(measurement, measurement, why_not_compared=why_not_compared)


def _lost(measurement: Measurement, baseline: Measurement, frequency_hz: Floats) -> str:
    """Describe the lines that have dropped into the noise, which may be the largest drift."""
    if not frequency_hz.size:
        return ""
    return (
        f"{measurement.campaign} has no reading, or only noise, at "
        f"{count(len(frequency_hz), 'line')} of {baseline.campaign}, first at "
        f"{hertz(frequency_hz[0])}."
    )
