"""Read the sweeps of a site validation, and check that each is a separate measurement."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.grids import same_grid
from emcflow.physics.site_attenuation import VSWR_OFFSETS_M
from emcflow.readers.data import Correction, Spectrum
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_validation import Position, SiteValidation
from emcflow.schemas.wording import count, span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.signal_level import check_signal_level, flat_or_copied
from emcflow.tasks.common.rules.variation import check_variation, clipped_sweep
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges, within
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.site_validation.sweeps import (
    LEVEL_COLUMNS,
    Sweep,
    read_sweep,
    require_unit,
)

_OVER_AMBIENT_DB = 15.0  # an ambient this far below a reading changes it by up to 1.7 dB
_MIN_ALIKE = 5  # a few rounded readings may well coincide


def ingest(context: Context[SiteValidation]) -> Tables:
    """Read every position's sweeps."""
    manifest, frames, traces = context.manifest, [], {}
    first: Sweep | None = None
    with Problems() as problems:
        for position in manifest.positions:
            with problems.catch():
                for offset_m, sweep in _read_position(context, position).items():
                    first = first or sweep
                    trace = require_unit(sweep, first.unit, first.trace.path)
                    at = f" at {100 * offset_m:g} cm" if position.files else ""
                    traces[f'"{position.title}{at}"'] = trace
                    columns = {
                        "frequency_hz": trace.frequency_hz,
                        LEVEL_COLUMNS[sweep.unit]: trace.level,
                    }
                    frames.append(pd.DataFrame(named(position) | {"offset_m": offset_m} | columns))
    check_signal_level(context, list(_identical(traces)) or flat_or_copied(traces))
    assert first is not None
    for name, trace in traces.items():
        subject = f"Trace {name} ({trace.path})"
        check_variation(context, clipped_sweep(subject, trace.level, first.unit))
    if manifest.ambient:
        ambient = require_unit(read_sweep(context, manifest.ambient), first.unit, first.trace.path)
        _check_ambient(context, ambient, traces)
    elif manifest.method == "vswr":
        context.note(
            "No ambient is given, so the readings are assumed to lie well above the noise."
        )
    return {"measurements": pd.concat(frames, ignore_index=True)}


def named(position: Position) -> dict[str, Any]:
    """The column values that identify a position's rows."""
    return {
        "position": position.place,
        "polarisation": position.polarisation,
        "height_m": float(position.height_m),
    }


def _read_position(context: Context[SiteValidation], position: Position) -> dict[float, Sweep]:
    sources = position.files or (context.manifest.source(position, "file"),)
    sweeps = [read_sweep(context, source) for source in sources]
    first, *others = (sweep.trace for sweep in sweeps)
    for trace in others:
        if not same_grid(trace.frequency_hz, first.frequency_hz):
            raise InputError(
                f"it has {_extent(trace)}, but {first.path} has {_extent(first)}",
                file=trace.path,
                fix="take all six readings at the same frequencies, or upload the whole file",
            )
    return dict(zip(VSWR_OFFSETS_M, sweeps, strict=False))


def _extent(trace: Spectrum) -> str:
    return f"{count(len(trace.level), 'point')} from {span(*trace.frequency_hz[[0, -1]])}"


def _identical(traces: dict[str, Spectrum]) -> Iterator[Finding]:
    """Find exact copies. A site's sweeps are often too smooth for the test of their noise."""
    seen: dict[bytes, str] = {}
    for name, trace in traces.items():
        original = seen.setdefault(trace.level.tobytes(), name)
        if original != name and len(trace.level) >= _MIN_ALIKE:
            text = f"Trace {name} ({trace.path}) repeats {original} point for point."
            yield Finding(
                "inconclusive",
                text,
                "supply a separate measurement for each",
                code="copied_trace",
                key="positions",
                values={"file": trace.path},
            )


def _check_ambient(
    context: Context[SiteValidation], ambient: Spectrum, traces: dict[str, Spectrum]
) -> None:
    findings, least_db = [], np.inf
    for name, trace in traces.items():
        rows = within(trace.frequency_hz, *context.manifest.range_hz)
        frequency_hz = trace.frequency_hz[rows]
        noise_db = Correction(ambient.path, ambient.frequency_hz, ambient.level).at(frequency_hz)
        above_db = trace.level[rows] - noise_db
        least_db = min(least_db, above_db.min())
        if (near := above_db < _OVER_AMBIENT_DB).any():
            text = f"Trace {name} is near the ambient at {describe_ranges(frequency_hz, near)}."
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    "raise the generator's level",
                    values={"trace": name.strip('"'), **affected(frequency_hz, near)},
                )
            )
    context.judge(
        "ambient",
        findings,
        "Every reading lies well above the ambient.",
        value=least_db,
        bound=_OVER_AMBIENT_DB,
        unit="dB",
        clause=OWN_RULE,
    )
