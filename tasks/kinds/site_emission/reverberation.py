"""Radiated power in a reverberation chamber, and its field on a target site."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.radiation import DIRECTIVITIES, mean_power_db, sphere_directivity
from emcflow.readers.data import Correction
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_emission import Reverberation, SiteEmission
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.radiated.arrays import (
    Sweep,
    stacked,
    sweep_columns,
    sweeps,
)
from emcflow.tasks.common.radiated.target import describe_target, directivity, target_fields
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.site_emission import calibrated, substitution

_SMALL_EUT = DIRECTIVITIES["combined-dipoles"]


@dataclass(frozen=True)
class _Directivity:
    """The directivity that was used for the scan, as a ratio."""

    ratio: float | Floats


def ingest(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """Read the EUT's traces, and those of a reference source."""
    read = calibrated.ingest if chamber.loading else substitution.ingest
    return read(context, chamber)


def field(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """The radiated power, and its field on the target site."""
    context.facts["method"] = "reverberation"
    scan, *finals = sweeps(context)
    tables = Tables()
    if chamber.loading:
        losses, tables["loading"] = calibrated.loss_columns(context, chamber.loading, scan)
    else:
        losses = substitution.loss_columns(context, chamber, scan)
    parts = []
    for final in finals:
        at_finals = {
            name: Correction("the scan", scan.frequency_hz, losses[name]).at(final.frequency_hz)
            for name in losses.keys() & {"chamber_loss_db", "path_loss_db"}
        }
        parts.append(_columns(context, final, at_finals))
    parts.insert(0, _columns(context, scan, losses))  # last, to keep the scan's directivity
    return {"detector_fields": stacked(parts), **tables}


def _columns(
    context: Context[SiteEmission], sweep: Sweep, losses: dict[str, Any]
) -> dict[str, Any]:
    received_dbm = mean_power_db(sweep.levels)
    power_dbm = received_dbm + losses["chamber_loss_db"] + losses.get("path_loss_db", 0)
    columns = sweep_columns(context, sweep, received_dbm) | losses | {"trp_dbm": power_dbm}
    if target := context.manifest.target:
        describe_target(context, target)
        ratio = _directivity(context, sweep.frequency_hz)
        context.hand_on(_Directivity(ratio))
        columns |= target_fields(target, sweep.frequency_hz, power_dbm, ratio)
    return columns


def _by_size(context: Context[SiteEmission], frequency_hz: Floats) -> Floats | None:
    edges_m = context.manifest.eut_dimensions_m
    return sphere_directivity(frequency_hz, math.hypot(*edges_m) / 2) if edges_m else None


def _directivity(context: Context[SiteEmission], frequency_hz: Floats) -> float | Floats:
    """Return the stated directivity, or else the larger of a small EUT's and that of its size."""
    by_size = None if context.manifest.directivity else _by_size(context, frequency_hz)
    if by_size is None or by_size.max() <= _SMALL_EUT:
        return directivity(context, frequency_hz, _SMALL_EUT)
    context.facts["directivity"] = "from-size, and at least 3"
    return np.maximum(by_size, _SMALL_EUT)


def check_directivity(context: Context[SiteEmission], rows: pd.DataFrame) -> None:
    """Publish `directivity`, if a margin depends on a directivity that nothing supports."""
    manifest, clause = context.manifest, f"{DRAFT}, eq. H.6 and H.23"
    if "margin_db" not in rows:
        return
    frequency_hz, used = rows["frequency_hz"].to_numpy(), context.handed(_Directivity).ratio
    by_size = _by_size(context, frequency_hz)
    if by_size is None and manifest.directivity is None:
        text = (
            "A reverberation chamber cannot measure directivity, and the EUT's size is not given."
        )
        remedy = "state the EUT's dimensions, or a known directivity"
        finding = Finding("warning", text, remedy, code="size_unknown", key="eut_dimensions_m")
        context.judge("directivity", [finding], "", clause=clause)
    elif by_size is not None and isinstance(used, float):
        margin_db = rows["margin_db"].to_numpy()
        if (decides := (margin_db >= 0) & (margin_db < 10 * np.log10(by_size / used))).any():
            at = int(decides.argmax())
            text = (
                f"The EUT's size suggests a directivity of {by_size[at]:.2g}, not {used:g}, and "
                f"with that it is over the limit at {hertz(frequency_hz[at])}."
            )
            remedy = "use the default directivity, unless the stated one was measured"
            finding = Finding("warning", text, remedy, code="low_directivity", key="directivity")
            context.judge("directivity", [finding], "", clause=clause)
