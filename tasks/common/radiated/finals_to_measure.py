"""The table `finals_to_measure`: what the operator must measure next."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from emcflow.schemas.columns import labels, repeated
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.tables.limits import DETECTORS, REASONS
from emcflow.tasks.common.limits.judgement import Judgement
from emcflow.tasks.common.radiated.arrays import Sweep
from emcflow.tasks.context import Context


def finals_to_measure(
    context: Context[Radiated], judgement: Judgement, scan_sweep: Callable[[], Sweep]
) -> pd.DataFrame:
    """One row for each signal that is still undecided."""
    scan, needed = judgement.readings[0], judgement.needed

    def cells(name: str, dtype: type = float) -> Any:
        return np.array([getattr(final, name) for final in needed], dtype=dtype)

    points = cells("point", np.intp)
    strongest: list[str | None] = [None] * len(needed)
    if needed and context.manifest.trace_sources:
        sweep = scan_sweep()
        strongest = [sweep.names[row] for row in sweep.levels[:, points].argmax(axis=0)]
    columns = {
        "frequency_hz": scan.frequency_hz[points],
        "detector": repeated([final.detector for final in needed], [1] * len(needed), DETECTORS),
        "bandwidth_hz": cells("bandwidth_hz"),
        "start_hz": cells("start_hz"),
        "stop_hz": cells("stop_hz"),
        "strongest_trace": pd.array(strongest, dtype="string"),
        "peak_db": scan.level_db[points],
        "limit_db": cells("limit_db"),
        "margin_db": cells("margin_db"),
        "reason": labels(cells("reason", np.int8), REASONS),
    }
    return pd.DataFrame(columns, copy=False)
