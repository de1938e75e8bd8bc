"""Applies the check `variation` to traces that were taken at each stirrer step."""

import numpy as np

from emcflow.physics.grids import same_grid
from emcflow.readers.data import Spectrum
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.tasks.context import Context
from emcflow.tasks.radiated.arrays import AMBIENT, REFERENCE, is_product, stored_traces
from emcflow.tasks.rules.variation import check_variation, stirred_signals


def check_stirred_traces(context: Context[SiteEmission]) -> None:
    """Judge the scans of the EUT, and those of a reference source."""
    traces = next(iter(stored_traces(context, "level_dbm").values()))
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
