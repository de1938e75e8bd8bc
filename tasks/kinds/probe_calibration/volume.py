"""The calibration volume: its position, its grid, and the uniformity of its field."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from emcflow.physics import probes, sampling, uniformity
from emcflow.physics.constants import Floats
from emcflow.physics.traces import roughness_db
from emcflow.readers.data import Spectrum
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.probe_calibration import ProbeCalibration
from emcflow.tasks.common.rules.signal_level import flat_or_copied
from emcflow.tasks.common.rules.variation import check_variation, clipped_probe_logs, unmoved_probe
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.probe_calibration.conditions import (
    CLAUSE,
    check_condition,
    warn_unknown,
)

SIGMA_BOUND_DB = {1: 1.0, 2: 0.6}  # by the number of ports
_LONGEST_SIDE, _WIDEST_STEP, _OFF_CENTRE = 0.2, 0.125, 0.05  # of the septum height
_SAME = 1e-3
_NOISY_DB = 0.02
_MIN_ALIKE = 5
_GRID = "measure a three-dimensional grid of 0.1 h around half the septum height"


def check_volume(context: Context[ProbeCalibration]) -> Tables:
    """Add the checks `volume_size`, `volume_grid`, `volume_coverage` and `volume_uniformity`."""
    source, height_m = context.manifest.volume, context.cell.septum_height_m
    if source is None:
        checks = ("volume_size", "volume_grid", "volume_coverage", "volume_uniformity")
        warn_unknown(context, "The field over the calibration volume", "volume", *checks)
        return {}
    places_m, points = _read(context, source)
    if height_m:
        side_m, gap_m = np.ptp(places_m, axis=0).max(), sampling.nearest_neighbours(places_m).max()
        check_condition(
            context,
            "volume_size",
            "The volume's longest side",
            (float(side_m), "at most", _LONGEST_SIDE * height_m, "m"),
            "keep it within a fifth of the septum height",
        )
        check_condition(
            context,
            "volume_grid",
            "The volume's widest gap to a neighbouring point",
            (float(gap_m), "at most", _WIDEST_STEP * height_m, "m"),
            _GRID,
        )
    else:
        warn_unknown(
            context, "The septum height", "site.septum_height_m", "volume_size", "volume_grid"
        )

    frequency_hz = points[0].frequency_hz
    levels_db = np.stack([point.level for point in points])
    _, sigma_db = uniformity.field_statistics(levels_db.T)
    names = [str(number) for number in range(1, len(points) + 1)]
    check_variation(context, unmoved_probe(names, places_m, levels_db, may_be_uniform=True))
    findings = [
        *_misplaced(context, places_m),
        *_unmeasured(context, frequency_hz),
        *_flat_or_repeated(points, sigma_db),
    ]
    passed = f"A three-dimensional grid of {len(points)} points is measured at every frequency."
    context.judge("volume_coverage", findings, passed, clause=CLAUSE)
    check_condition(
        context,
        "volume_uniformity",
        "The field's largest σ over the volume",
        (float(sigma_db.max()), "under", SIGMA_BOUND_DB[context.cell.ports], "dB"),
        "use a smaller volume or a larger cell, or leave out the non-uniform frequencies",
        blocked_by="volume_coverage" if findings else "",
    )
    return {"volume": pd.DataFrame({"frequency_hz": frequency_hz, "sigma_db": sigma_db})}


def _read(context: Context[ProbeCalibration], source: Source) -> tuple[Floats, list[Spectrum]]:
    """Read the places, shaped (points, 2 or 3), and the field for one watt at each."""
    places = [
        probe_logs.PLACES["x"],
        probe_logs.PLACES["y"],
        probe_logs.optional(probe_logs.PLACES["z"]),
    ]
    log = probe_logs.read(context, source, [*places, probe_logs.FORWARD, probe_logs.FIELDS["y"]])
    probe_logs.require(log, log.numbers["ey"] > 0, "Ey is not above zero")
    points = probe_logs.split_by_place(log, "xyz" if "z" in log.numbers else "xy")
    if not 2 <= len(points) <= 1000:
        raise InputError(
            f"the volume has {len(points)} points", file=log.path, fix="give 2 to 1000 of them"
        )
    frequency_hz = points[0][1].numbers["frequency"]
    for _, sweep in points:
        probe_logs.require_frequencies(sweep, frequency_hz, "its first point")
    field, power_dbm = (
        np.stack([sweep.numbers[role] for _, sweep in points]) for role in ("ey", "forward_power")
    )
    check_variation(context, clipped_probe_logs({"Ey": field}, power_dbm))
    fields = [
        Spectrum(
            log.path,
            frequency_hz,
            uniformity.normalised_field(sweep.numbers["ey"], sweep.numbers["forward_power"]),
        )
        for _, sweep in points
    ]
    return np.array([place for place, _ in points]), fields


def _misplaced(context: Context[ProbeCalibration], places_m: Floats) -> Iterator[Finding]:
    head_m, height_m = context.manifest.probe_head_m, context.cell.septum_height_m
    sides_m = np.ptp(places_m, axis=0)
    size = " × ".join(f"{side_m * 1e3:.3g}" for side_m in sides_m)
    if np.count_nonzero(sides_m) < 3:
        text = f"The volume's points span {size} mm, in fewer than three dimensions."
        yield Finding(
            "inconclusive",
            text,
            f"{_GRID}, and log x, y and z",
            code="flat_volume",
            key="volume",
            values={"sides_m": sides_m.tolist()},
        )
    elif head_m and round(sides_m.min() - head_m, 9) <= 0:
        text = f"The volume of {size} mm is not larger than the probe's {head_m * 1e3:g} mm."
        yield Finding(
            "inconclusive",
            text,
            _GRID,
            code="volume_too_small",
            key="volume",
            values={"sides_m": sides_m.tolist(), "probe_head_m": head_m},
        )
    elif height_m and sides_m.max() <= 1.001 * _LONGEST_SIDE * height_m:
        step_m = _WIDEST_STEP * height_m
        is_reported = sampling.nearest_neighbours(places_m).max() > step_m  # by volume_grid
        if not is_reported and (gaps := probes.empty_nodes(places_m, step_m)):
            text = f"The volume's grid has no point at {gaps} of its nodes."
            yield Finding(
                "inconclusive",
                text,
                _GRID,
                code="missing_points",
                key="volume",
                values={"points": gaps},
            )
    middle_m = (places_m[:, 1].min() + places_m[:, 1].max()) / 2
    if height_m and round(abs(middle_m - height_m / 2) - _OFF_CENTRE * height_m, 9) > 0:
        text = f"The volume lies around y = {middle_m:.3g} m, and not {height_m / 2:.3g} m."
        yield Finding(
            "inconclusive",
            text,
            f"{_GRID}, and log y from the floor",
            code="volume_off_centre",
            key="volume",
            values={"middle_m": middle_m},
        )


def _unmeasured(context: Context[ProbeCalibration], measured_hz: Floats) -> Iterator[Finding]:
    needed_hz = np.unique(context.tables["calibration"]["frequency_hz"].to_numpy())
    nearest = np.minimum(
        np.searchsorted(measured_hz, needed_hz * (1 - _SAME)), measured_hz.size - 1
    )
    if (missing := np.abs(measured_hz[nearest] / needed_hz - 1) > _SAME).any():
        text = f"The volume is not measured at {describe_ranges(needed_hz, missing)}."
        yield Finding(
            "inconclusive",
            text,
            "measure it at every frequency of the calibration",
            code="missing_frequencies",
            key="volume",
            values=affected(needed_hz, missing),
        )


def _flat_or_repeated(points: list[Spectrum], sigma_db: Floats) -> list[Finding]:
    """Find flat or repeated points, which make the field look more uniform than it is."""
    remedy = "move the sensor to each point, and measure again"
    if sigma_db.max() < _SAME:
        text = "Every point of the volume has the same readings."
        return [Finding("inconclusive", text, remedy, code="probe_not_moved")]
    named = {f"of point {number}": point for number, point in enumerate(points, start=1)}
    if found := flat_or_copied(named):
        return found
    rough = {
        name: point.level
        for name, point in named.items()
        if point.level.size >= _MIN_ALIKE and roughness_db(point.level) > _NOISY_DB
    }
    return [
        Finding(
            "inconclusive",
            f"In the volume, the log {second} repeats the log {first}.",
            remedy,
            code="copied_trace",
            key="volume",
        )
        for (first, ours), (second, theirs) in combinations(rough.items(), 2)
        if np.array_equal(ours, theirs)
    ]
