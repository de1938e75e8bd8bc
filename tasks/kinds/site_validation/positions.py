"""Compare each position with an ideal site, and find the frequencies at which all pass."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics import site_attenuation as physics
from emcflow.physics.constants import Floats
from emcflow.physics.grids import ROUNDING, octave_means, same_grid
from emcflow.readers.data import Correction
from emcflow.schemas.errors import Problems
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_validation import Position, SiteValidation
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import TEST_SITE
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges, within
from emcflow.tasks.common.validations import outcome
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.site_validation.corrections import PositionTables
from emcflow.tasks.kinds.site_validation.ingest import named
from emcflow.tasks.kinds.site_validation.sweeps import LEVEL_COLUMNS, Unit, read_sweep, require_unit
from emcflow.tasks.kinds.site_validation.variation import Measured, check_positions

_ROUNDING_DB = 1e-6
Curves = dict[str, tuple[Floats, Floats]]
"""By the position's title: its frequencies, and what is judged at them."""


def judge_positions(context: Context[SiteValidation]) -> Tables:
    """Add the check and the table `attenuation`, or `vswr`."""
    manifest = context.manifest
    is_vswr = manifest.method == "vswr"
    check, column = ("vswr", "vswr_db") if is_vswr else ("attenuation", "deviation_db")
    tolerance_db = physics.VSWR_BOUND_DB if is_vswr else physics.DEVIATION_BOUND_DB
    sweeps = context.tables["measurements"].groupby(
        list(named(manifest.positions[0])), observed=True
    )
    frames, curves, measured = [], Curves(), []
    with Problems() as problems:
        for position in manifest.positions:
            with problems.catch():
                rows = sweeps.get_group(tuple(named(position).values()))
                frequency_hz, levels_db = _judged_levels(context, position, rows)
                columns = _evaluate(context, position, frequency_hz, levels_db)
                status = np.where(
                    np.abs(columns[column]) > tolerance_db + _ROUNDING_DB, "fail", "pass"
                )
                frames.append(pd.DataFrame(named(position) | columns | {"status": status}))
                curves[position.title] = frequency_hz, columns[column]
                measured.append(Measured(position, frequency_hz, levels_db, columns[column]))
    _judge(context, check, curves, tolerance_db)
    check_positions(context, check, measured)
    context.facts |= {"method": manifest.method, "distance_m": manifest.distance_m}
    context.scope = f"{'Site VSWR' if is_vswr else 'Attenuation'} at {manifest.distance_m:g} m."
    outcome.publish_room(context)
    frequency_hz, worst_db = _worst(curves)
    what = "half of the site VSWR" if is_vswr else "deviation from the ideal site"
    # Ripple moves with every millimetre, so a VSWR is compared by its mean over an octave.
    followed = {t: (f, octave_means(f, db) if is_vswr else db) for t, (f, db) in curves.items()}
    return {
        check: pd.concat(frames, ignore_index=True),
        **outcome.publish_usable(context, frequency_hz, worst_db <= tolerance_db + _ROUNDING_DB),
        **outcome.spread_table(
            context, what, "rectangular", frequency_hz, worst_db / (1 + is_vswr)
        ),
        **outcome.drift_table(followed),
    }


def _unit(context: Context[SiteValidation]) -> Unit:
    return "dB" if LEVEL_COLUMNS["dB"] in context.tables["measurements"] else "dBuV"


def _judged_levels(
    context: Context[SiteValidation], position: Position, rows: pd.DataFrame
) -> tuple[Floats, Floats]:
    """The frequencies in the manifest's range, and the levels shaped (offsets, frequencies)."""
    manifest = context.manifest
    levels = rows[LEVEL_COLUMNS[_unit(context)]].to_numpy().reshape(len(position.files or "1"), -1)
    frequency_hz = rows["frequency_hz"].to_numpy()[: levels.shape[1]]
    judged = within(frequency_hz, *manifest.range_hz)
    if not judged.all():
        context.note("Readings outside the frequency range of the validation are not judged.")
    return frequency_hz[judged], levels[:, judged]


def _evaluate(
    context: Context[SiteValidation], position: Position, frequency_hz: Floats, levels: Floats
) -> dict[str, Any]:
    manifest = context.manifest
    if manifest.method != "vswr":
        return _attenuation(context, position, frequency_hz, levels[0])
    distance_m = position.distance_m or manifest.distance_m
    vswr_db = physics.site_vswr(levels, distance_m if manifest.vswr_distance_correction else None)
    return {"frequency_hz": frequency_hz, "vswr_db": vswr_db}


def _attenuation(
    context: Context[SiteValidation], position: Position, frequency_hz: Floats, site_db: Floats
) -> dict[str, Any]:
    manifest = context.manifest
    tables = PositionTables(context, position, frequency_hz, lambda s: read_sweep(context, s).trace)
    table = tables.table
    unit, site = _unit(context), manifest.source(position, "file").name
    direct = require_unit(read_sweep(context, manifest.source(position, "direct")), unit, site)
    direct_db = Correction(direct.path, direct.frequency_hz, direct.level).at(frequency_hz)
    if not same_grid(
        direct.frequency_hz[within(direct.frequency_hz, *manifest.range_hz)], frequency_hz
    ):
        context.note(
            "The direct reading has other frequencies than the site's, and is interpolated."
        )
    measured_db = tables.attenuation_db(direct_db, site_db)
    if manifest.method == "reference-site":
        theory_db = table("reference", "loss")
    else:
        measured_db -= table("transmit_factor", "antenna-factor")
        measured_db -= table("receive_factor", "antenna-factor")
        if position.coupling_correction:
            measured_db -= table("coupling_correction", "factor")
        theory_db = _ideal(context, position, frequency_hz)
    return {
        "frequency_hz": frequency_hz,
        "direct_s21_db" if unit == "dB" else "direct_dbuv": direct_db,
        "measured_db": measured_db,
        "theory_db": theory_db,
        "deviation_db": measured_db - theory_db,
    }


def _ideal(context: Context[SiteValidation], position: Position, frequency_hz: Floats) -> Floats:
    distance_m, is_vertical = context.manifest.distance_m, position.polarisation == "vertical"
    if context.room.type == "far":
        return physics.in_free_space(frequency_hz, distance_m)
    return physics.over_ground(frequency_hz, distance_m, position.height_m, is_vertical=is_vertical)


def _judge(
    context: Context[SiteValidation], check: str, curves: Curves, tolerance_db: float
) -> None:
    what = "The site VSWR" if check == "vswr" else "The deviation from the ideal site"
    largest = {title: float(np.abs(values_db).max()) for title, (_, values_db) in curves.items()}
    titles = sorted(curves, key=largest.__getitem__, reverse=True)
    remedy = "check the antennas and cables, then look for reflecting objects"
    findings = []
    for title in titles:
        frequency_hz, values_db = curves[title]
        if (beyond := np.abs(values_db) > tolerance_db + _ROUNDING_DB).any():
            where = describe_ranges(frequency_hz, beyond)
            text = f"{what} is over {tolerance_db:g} dB for {title}, at {where}."
            findings.append(
                Finding(
                    "fail",
                    text,
                    remedy,
                    values={"position": title, **affected(frequency_hz, beyond)},
                )
            )
    frequency_hz, values_db = curves[titles[0]]
    at = int(np.abs(values_db).argmax())
    passed = (
        f"{what} is largest for {titles[0]}: {values_db[at]:.2f} dB at {hertz(frequency_hz[at])}."
    )
    context.judge(
        check,
        findings,
        passed,
        value=largest[titles[0]],
        bound=tolerance_db,
        unit="dB",
        clause=TEST_SITE,
    )


def _worst(curves: Curves) -> tuple[Floats, Floats]:
    """Every frequency of any position, and the largest value there; NaN where one has no sweep."""
    every_hz: Floats = reduce(np.union1d, (frequency_hz for frequency_hz, _ in curves.values()))
    every_hz = every_hz[np.diff(every_hz, prepend=0) > ROUNDING * every_hz]
    worst_db = np.zeros_like(every_hz)
    for frequency_hz, values_db in curves.values():
        low, high = frequency_hz[[0, -1]] * (1 - ROUNDING, 1 + ROUNDING)
        own_db = np.interp(every_hz, frequency_hz, np.abs(values_db))
        worst_db = np.maximum(
            worst_db, np.where((every_hz < low) | (every_hz > high), np.nan, own_db)
        )
    return every_hz, worst_db
