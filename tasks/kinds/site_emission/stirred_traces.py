"""Applies the check `variation` to traces that were taken at each stirrer step."""

from collections.abc import Iterator

import numpy as np

from emcflow.physics.grids import nearest, same_grid
from emcflow.physics.regularity import scatter
from emcflow.physics.signals import EXCURSION_DB, floor_under_humps
from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.tasks.common.radiated.arrays import (
    AMBIENT,
    REFERENCE,
    Trace,
    is_product,
    stored_traces,
)
from emcflow.tasks.common.rules.variation import (
    EUT_SCATTER,
    check_variation,
    steady_field,
    stirred_signals,
)
from emcflow.tasks.context import Context


def check_stirred_traces(context: Context[SiteEmission]) -> None:
    """Judge the scans and final measurements of the EUT, and the scans of a reference source."""
    traces, *finals = stored_traces(context, "level_dbm").values()
    ambient = Spectrum(AMBIENT, *traces[AMBIENT]) if AMBIENT in traces else None
    groups = {
        "The EUT's signal": [trace for name, trace in traces.items() if is_product(name)],
        "The reference source's signal": [
            trace for name, trace in traces.items() if name.startswith(REFERENCE)
        ],
    }
    for subject, steps in groups.items():
        if len(steps) < 2:
            continue
        grid_hz = steps[0][0]
        levels_db = np.stack(
            [
                level if same_grid(own_hz, grid_hz) else np.interp(grid_hz, own_hz, level)
                for own_hz, level in steps
            ]
        )
        check_variation(context, stirred_signals(subject, grid_hz, levels_db, ambient))
    for final in finals:
        check_variation(
            context, _steady_finals(groups["The EUT's signal"][0], list(final.values()))
        )


def _steady_finals(scan: Trace, steps: list[Trace]) -> Iterator[Finding]:
    """Only finals well above the noise are judged, since noise does not follow the stirrer."""
    final_hz = steps[0][0]
    levels_db = np.stack([level[nearest(own_hz, final_hz)] for own_hz, level in steps])
    is_signal = levels_db.mean(axis=0) > floor_under_humps(*scan, final_hz) + EXCURSION_DB
    amplitudes = 10 ** (levels_db[:, is_signal].T / 20)
    if len(amplitudes):
        each = scatter(amplitudes.ravel(), len(steps) * np.arange(len(amplitudes)))
        yield from steady_field(
            "The final measurement", final_hz[is_signal], each, len(steps), EUT_SCATTER
        )
