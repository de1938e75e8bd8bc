"""The transfer from harness to antenna: which model serves which frequencies."""

import io
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emcflow.physics.constants import Floats, Ints, wavenumber
from emcflow.physics.harness.bench import Layout
from emcflow.physics.harness.bench_transfer import METHOD_VERSION, Span, solve, spans_for
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.radiation import Pickup, pickup, table_terms
from emcflow.physics.harness.rational import Rational
from emcflow.schemas.manifest_limits import TABLE_TERMS
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.context import Context

_CHUNK = 2000  # frequencies at a time, to save memory


@dataclass(frozen=True)
class Stage:
    """Some of a scan's frequencies, and their transfer."""

    rows: Ints
    model: str
    """The ground model: one of `GROUND_MODELS`."""
    layout: Layout
    pickup: Pickup
    miss: float = 0.0
    """Relative error of the interpolation between the solved frequencies."""


def stages(context: Context[CurrentScan], setup: Setup, frequency_hz: Floats) -> list[Stage]:
    """The stages that together hold each of the rising frequencies once, in their order."""
    found, left = [], np.ones(len(frequency_hz), dtype=bool)
    bench = setup.bench if setup.ground == "table" else None
    spans = spans_for(bench, setup.layout, frequency_hz) if bench else []
    for number, (span, rows) in enumerate(spans):
        saved = context.kept(
            f"bench transfer {METHOD_VERSION} {span}",
            partial(_solved, context, span, number, len(spans)),
        )
        with np.load(io.BytesIO(saved)) as arrays:
            rational = Rational(arrays["nodes"], arrays["weights"], arrays["values"])
            miss = float(arrays["miss"])
        found.append(Stage(rows, "moments", span.layout, span.pickup(rational), miss))
        left[rows] = False
    table = setup.table
    for is_low in (True, False):
        if len(rows := np.flatnonzero(left & ((frequency_hz < ROD_BELOW_HZ) == is_low))):
            layout = setup.layout.at(frequency_hz[rows[0]])
            highest_k = float(wavenumber(frequency_hz[rows])[-1])
            if table:
                TABLE_TERMS.require(table_terms(setup.harness_m, table, highest_k), "harness_m")
            model = "physical-optics" if table else "images"
            found.append(Stage(rows, model, layout, pickup(layout, table, highest_k)))
    return [
        replace(stage, rows=stage.rows[at : at + _CHUNK])
        for stage in sorted(found, key=lambda stage: stage.rows[0])
        for at in range(0, len(stage.rows), _CHUNK)
    ]


def _solved(context: Context[CurrentScan], span: Span, number: int, count: int) -> bytes:
    def tell(samples: int) -> None:
        share = min(samples / (4 * span.first_samples), 0.95)
        activity = f"Solving the bench up to {hertz(span.high_hz)}"
        context.progress(activity, round(100 * (number + share) / count), 100)

    sampled, saved = solve(span, tell), io.BytesIO()
    np.savez(saved, miss=sampled.error, **vars(sampled.rational))
    return saved.getvalue()
