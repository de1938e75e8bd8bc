"""Which section of the harness radiates at the worst frequencies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.stretches import stretch_edges
from emcflow.physics.peaks import highest_peaks
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.tables.current_scan import POLARISATIONS
from emcflow.tasks.common.current_scan.arrays import level
from emcflow.tasks.common.current_scan.field import Line
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.current_scan.transfer import stages
from emcflow.tasks.context import Context, Tables

_PEAKS = 5


def locate_sources(context: Context[HarnessScan]) -> Tables:
    """Return the table `stretches`, with the share of each section of the harness in the field."""
    field, setup = context.tables["field"], Setup.of(context.manifest, context.site)
    frequency_hz, line = field["frequency_hz"].to_numpy(), Line.of(context)
    worst = _worst_rows(context, frequency_hz)
    edges_m = stretch_edges(setup.harness_m, context.manifest.length_m)
    is_horizontal = (frequency_hz >= ROD_BELOW_HZ) & (
        field["horizontal_dbuv_m"] == field["field_dbuv_m"]
    ).to_numpy()
    frames = []
    for whole in stages(context, setup, frequency_hz):
        if not len(rows := np.intersect1d(whole.rows, worst)):
            continue
        stage = replace(whole, rows=rows)
        middles = line.at(stage, (edges_m[:-1] + edges_m[1:]) / 2)
        for row, both, current in zip(rows, line.parts(stage, edges_m), middles, strict=True):
            parts = both[int(is_horizontal[row])]
            in_phase = (parts * np.exp(-1j * np.angle(parts.sum()))).real
            columns = {
                "frequency_hz": frequency_hz[row],
                "polarisation": POLARISATIONS[int(is_horizontal[row])],
                "from_m": edges_m[:-1],
                "to_m": edges_m[1:],
                "current_dbua": level(current),
                "share_percent": 100 * in_phase / max(abs(parts.sum()), 1e-30),
            }
            frames.append(pd.DataFrame(columns)[np.diff(edges_m) > 0])
    return {"stretches": pd.concat(frames, ignore_index=True)} if frames else {}


def _worst_rows(context: Context[HarnessScan], frequency_hz: Floats) -> Ints:
    """The deciding frequency of each band; or, with none, the highest peaks."""
    if "bands" in context.tables:
        deciding = np.isin(frequency_hz, context.tables["bands"]["frequency_hz"])
        if deciding.any():
            return np.flatnonzero(deciding)
    level_db = context.tables["field"]["field_dbuv_m"].to_numpy()
    known = np.flatnonzero(~np.isnan(level_db))
    if len(known) <= _PEAKS:
        return known
    return known[highest_peaks(frequency_hz[known], level_db[known].__getitem__, _PEAKS, np.inf)]
