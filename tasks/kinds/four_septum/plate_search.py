"""The search for the best plate width and spacing."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from emcflow.physics import four_septum
from emcflow.physics.constants import Floats
from emcflow.schemas.manifests.four_septum import FourSeptum
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.four_septum.design import CHECKS, BestPlates, goals_db

_CELLS = 6
_SIZES = ("septum_width_m", "septum_spacing_m")


def sweep_designs(context: Context[FourSeptum]) -> Tables:
    """Try each width and spacing whose plates do not touch, and choose among them."""
    manifest, sweep = context.manifest, context.manifest.sweep
    if sweep is None:
        return {}
    widths, spacings = (
        np.unique(np.linspace(*ends, sweep.steps).round(9))
        for ends in (sweep.septum_width_m, sweep.septum_spacing_m)
    )
    designs = pd.DataFrame(
        design
        for width_m in widths
        for design in _designs(manifest, width_m, spacings[spacings > width_m])
    )
    good = designs[designs["margin_db"] >= 0]
    merit = good["field_factor"] if sweep.goal == "field" and len(good) else designs["margin_db"]
    designs["best"] = designs.index == merit.idxmax()

    best = designs[designs["best"]].iloc[0]
    context.facts |= {f"best_{name}": float(best[name]) for name in (*_SIZES, "margin_db")}
    context.hand_on(BestPlates(*(float(best[name]) for name in _SIZES)))
    if good.empty:
        context.note(
            "No design of the sweep meets the design goals; the best is the closest to them."
        )
    ranges = zip(_SIZES, (widths, spacings), strict=True)
    if any(tried.size > 1 and best[name] in tried[[0, -1]] for name, tried in ranges):
        context.note("The best design lies on the edge of the sweep; a better one may lie beyond.")
    return {"sweep": designs}


def _designs(
    manifest: FourSeptum, width_m: float, spacings_m: Floats
) -> Iterator[dict[str, float | bool]]:
    """One width at each spacing, and at the spacing between them that cancels the reflection.

    Good matches lie in a valley so narrow that even steps would usually miss it.
    """

    @cache
    def modes(spacing_m: float) -> four_septum.Modes:
        return four_septum.solve_modes(manifest.side_m, width_m, spacing_m, _CELLS)

    def mismatch(spacing_m: float) -> float:
        return four_septum.mismatch(modes(spacing_m).impedance_ohm)

    matched = dict.fromkeys(spacings_m.tolist(), False)
    for step in np.flatnonzero(np.diff([mismatch(spacing_m) > 0 for spacing_m in matched])):
        root_m = brentq(mismatch, spacings_m[step], spacings_m[step + 1], rtol=1e-4)
        matched.setdefault(root_m, True)
    for spacing_m in sorted(matched):
        worst_db = four_septum.worst_case_db(modes(spacing_m).impedance_ohm)
        yield {
            "septum_width_m": width_m,
            "septum_spacing_m": spacing_m,
            **{f"{name}_db": level_db for name, level_db in zip(CHECKS, worst_db, strict=True)},
            "margin_db": (goals_db(manifest.bounds) - worst_db).min(),
            "field_factor": modes(spacing_m).field_factor,
            "matched": matched[spacing_m],
        }
