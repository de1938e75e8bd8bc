"""The transfer from harness to antenna: which model serves which frequencies."""

import io
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from emcflow.physics.constants import Floats, Ints, wavenumber
from emcflow.physics.harness.bench import Layout
from emcflow.physics.harness.bench_transfer import EDGES_HZ, METHOD_VERSION, Span, solve
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.radiation import Pickup, pickup, table_terms
from emcflow.physics.harness.rational import Rational
from emcflow.schemas.manifest_limits import TABLE_TERMS
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.wording import hertz
from emcflow.tasks.context import Context
from emcflow.tasks.current_scan.geometry import Setup

_CHUNK = 2000  # frequencies at a time, which bounds the memory


@dataclass(frozen=True)
class Stage:
    """Some of a scan's frequencies, and their transfer."""

    rows: Ints
    model: str
    """One of the table's `GROUND_MODELS`."""
    layout: Layout
    pickup: Pickup
    miss: float = 0.0
    """Relative error of the interpolation between the solved frequencies."""


def stages(context: Context[CurrentScan], setup: Setup, frequency_hz: Floats) -> list[Stage]:
    """The stages that together hold each of the rising frequencies once, in their order."""
    found, left = [], np.ones(len(frequency_hz), dtype=bool)
    spans = _spans(setup, frequency_hz)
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
            layout = setup.layout(frequency_hz[rows[0]])
            highest_k = float(wavenumber(frequency_hz[rows])[-1])
            if table:
                TABLE_TERMS.require(table_terms(setup.harness_m, table, highest_k), "harness_m")
            model = "physical-optics" if table else "images"
            found.append(Stage(rows, model, layout, pickup(layout, table, highest_k)))
    return [
        Stage(stage.rows[at : at + _CHUNK], stage.model, stage.layout, stage.pickup, stage.miss)
        for stage in sorted(found, key=lambda stage: stage.rows[0])
        for at in range(0, len(stage.rows), _CHUNK)
    ]


def _spans(setup: Setup, frequency_hz: Floats) -> list[tuple[Span, Ints]]:
    """The spans that the method of moments takes, with the rows in each."""
    if setup.bench is None or setup.ground != "table":
        return []
    found = []
    for low_hz, high_hz in pairwise(EDGES_HZ):
        rows = np.flatnonzero((frequency_hz >= low_hz) & (frequency_hz < high_hz))
        if (
            len(rows)
            and (span := Span(setup.bench, setup.layout(low_hz), low_hz, high_hz)).is_solvable
        ):
            found.append((span, rows))
    return found


def _solved(context: Context[CurrentScan], span: Span, number: int, count: int) -> bytes:
    def tell(samples: int) -> None:
        share = min(samples / (4 * span.first_samples), 0.95)
        activity = f"Solving the bench up to {hertz(span.high_hz)}"
        context.progress(activity, round(100 * (number + share) / count), 100)

    sampled, saved = solve(span, tell), io.BytesIO()
    np.savez(saved, miss=sampled.error, **vars(sampled.rational))
    return saved.getvalue()
