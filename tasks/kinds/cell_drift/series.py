"""Sort a facility's measurements into series that can be compared."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from emcflow.physics.combs import default_tolerance, is_dense, swept_lines
from emcflow.physics.constants import Floats
from emcflow.physics.grids import ROUNDING
from emcflow.physics.orientations import position
from emcflow.schemas.comparability import plain_name
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.result import Result
from emcflow.tasks.common.upstream.reference_source import Trace, detector_rows
from emcflow.tasks.registry import KINDS

FIELD_FACTOR = "field factor"


@dataclass(frozen=True)
class Measurement:
    """A validation or a reference-source check."""

    campaign: str
    date: datetime.date
    subject: str
    """The field factor, a validation's aspect, or the source's name."""
    setup: dict[str, Hashable]
    """The settings that must be equal for a comparison, by their names in messages."""
    traces: dict[str, Trace]
    """The curves by name. A site's validation has one for each position."""
    is_validation: bool = True
    largest_sigma_db: float | None = None

    def is_copy_of(self, other: "Measurement") -> bool:
        """Whether any curve is too similar to the other's to be a separate measurement."""
        shared = self.traces.keys() & other.traces.keys()
        return any(self.traces[name].is_copy_of(other.traces[name]) for name in shared)


def read_measurement(result: Result) -> Measurement:
    """Take the curves and the set-up from a result."""
    manifest = result.manifest(KINDS[result.kind].manifest)
    assert manifest.date, "only dated campaigns are chosen"
    if isinstance(manifest, Emission):
        detector, rows = max(detector_rows(result).items(), key=lambda item: len(item[1]))
        setup: dict[str, Hashable] = {
            "serial number": manifest.eut_details and manifest.eut_details.serial,
            "detector": detector,
            "bandwidth": result.facts.get("rbw_hz"),
            "orientations": frozenset(map(position, manifest.traces or manifest.two_port_traces)),
            "position": manifest.eut_position_m,
        }
        subject = f"source: {plain_name(manifest.eut) or 'unnamed'}"
        trace = Trace.of(rows, "port_voltage_dbuv")
        return Measurement(result.campaign, manifest.date, subject, setup, {subject: trace}, False)
    if manifest.aspect:
        curves = result.table("drift_curves").groupby("curve", observed=True)
        traces = {str(name): Trace.of(rows, "level_db") for name, rows in curves}
        method: dict[str, Hashable] = {"method": result.facts.get("method")}
        return Measurement(result.campaign, manifest.date, manifest.aspect, method, traces)
    table = result.table("uniformity")
    points = result.table("measurements")[["x_m", "y_m"]].drop_duplicates().round(3)
    return Measurement(
        result.campaign,
        manifest.date,
        FIELD_FACTOR,
        {"grid of points": frozenset(map(tuple, points.to_numpy().tolist()))},
        {FIELD_FACTOR: Trace.of(table.assign(db=20 * np.log10(table["field_factor"])), "db")},
        largest_sigma_db=float(table["sigma_db"].max()),
    )


def setup_differences(first: Measurement, second: Measurement) -> list[str]:
    """List the settings in which two measurements differ. An unstated one counts as equal."""
    differing = [
        name
        for name, own in first.setup.items()
        if None not in (own, second.setup[name]) and own != second.setup[name]
    ]
    if first.traces.keys().isdisjoint(second.traces):
        differing.append("positions")
    return differing


def drift_between(
    baseline: Measurement, later: Measurement, tolerance_hz: float | None
) -> tuple[Floats, Floats]:
    """The baseline's frequencies inside the later range, and the drift there in dB.

    The drift is NaN where the later measurement lacks a line, or has only noise. Of several
    curves, the one that has moved furthest counts at each frequency.
    """
    parts = [
        _drift(old, later.traces[name], tolerance_hz, is_validation=baseline.is_validation)
        for name, old in baseline.traces.items()
        if name in later.traces
    ]
    frequency_hz, drift_db = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((-np.abs(drift_db), frequency_hz))
    order = order[np.diff(frequency_hz[order], prepend=0) > 0]
    return frequency_hz[order], drift_db[order]


def _drift(
    old: Trace, new: Trace, tolerance_hz: float | None, *, is_validation: bool
) -> tuple[Floats, Floats]:
    swept = (swept_lines(trace.frequency_hz, trace.level_db) for trace in (old, new))
    peaks_hz = None if is_validation else next((p for p in swept if p is not None), None)
    is_sweep = is_dense(old.frequency_hz) and is_dense(new.frequency_hz)
    if is_validation or (is_sweep and peaks_hz is None):
        frequency_hz = min(old.frequency_hz, new.frequency_hz, key=_density)
        before, after = old.interpolated(frequency_hz), new.interpolated(frequency_hz)
    else:
        frequency_hz = old.frequency_hz if peaks_hz is None else peaks_hz
        within_hz = tolerance_hz or default_tolerance(frequency_hz)
        before, after = old.at_lines(frequency_hz, within_hz), new.at_lines(frequency_hz, within_hz)
    inside = (frequency_hz >= new.frequency_hz[0]) & (frequency_hz <= new.frequency_hz[-1])
    expected = np.isfinite(before) & (inside | np.isfinite(after))
    return frequency_hz[expected], (after - before)[expected]


def _density(frequency_hz: Floats) -> float:
    return len(frequency_hz) / float(np.log(frequency_hz[-1] / frequency_hz[0]) + ROUNDING)
