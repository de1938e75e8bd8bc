"""Checks that a comparison with the limit means what it seems to."""

import math

import numpy as np
import pandas as pd

from emcflow.physics.constants import SPEED_OF_LIGHT, Bools, Floats
from emcflow.physics.limits import Limit
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.limits.judgement import Judgement
from emcflow.tasks.context import Context

_FREE_SPACE_FROM_HZ = 1e9
_GROUND_GAIN_DB = 6.0
_MIN_STANDARD_M = 3.0


def check_scaling(context: Context[Radiated], limit: Limit, frequency_hz: Floats) -> Bools:
    """Where a limit that was scaled by 1/r holds. Publishes `limit_distance` if not everywhere.

    The near field reaches to λ/2π, and to a whole wavelength at less than the standards' 3 m.
    """
    valid, findings = np.ones(len(frequency_hz), dtype=bool), []
    for line, given_m in limit.scaled:
        nearer_m = min(given_m, line.distance_m or given_m)
        from_hz = SPEED_OF_LIGHT / nearer_m / (1 if nearer_m < _MIN_STANDARD_M else 2 * math.pi)
        near = (frequency_hz >= line.start_hz) & (frequency_hz < min(from_hz, line.stop_hz))
        if near.any():
            valid &= ~near
            text = (
                f"The limit for {given_m:g} m was scaled to {line.distance_m:g} m, but "
                f"{nearer_m:g} m is in the near field under {hertz(float(f'{from_hz:.3g}'))}."
            )
            remedy = f"measure at {given_m:g} m, or use a limit that is made for this distance"
            findings.append(
                Finding(
                    "inconclusive", text, remedy, key="limit", values={"near_field_to_hz": from_hz}
                )
            )
    if findings:
        context.judge("limit_distance", findings[:1], "", clause=OWN_RULE, role="aside")
    return valid


def check_site_type(context: Context[Radiated], judgement: Judgement) -> None:
    """Publish `limit_site`. A built-in limit is for a ground plane only up to 1 GHz."""
    limit, bands = judgement.limit, judgement.bands
    site = getattr(context.manifest, "target", None) or context.room
    below_db = bands["margin_db"].to_numpy()[bands["start_hz"].to_numpy() < _FREE_SPACE_FROM_HZ]
    if limit.is_automotive:
        if context.manifest.field_distance_m != 1:
            raise InputError(
                f"{limit.name} holds for an antenna at 1 m, and cannot be scaled",
                key="limit",
                fix="set distance_m = 1, or give a limit file for this distance",
            )
        text = f"{limit.name} is for the absorber-lined set-up of CISPR 25, which this is not."
        finding = Finding("warning", text, "confirm the result in that set-up", code="not_an_alse")
    elif site.type != "far":
        if len(below_db) < len(bands):
            context.note(
                f"Above 1 GHz, {limit.title} is for free space. A field over a reflecting ground "
                "is up to 6 dB higher, which errs on the safe side."
            )
        return
    elif len(below_db):
        finding = Finding(
            "inconclusive" if 0 <= np.fmin.reduce(below_db) < _GROUND_GAIN_DB else "warning",
            f"Up to 1 GHz, {limit.title} is for a site with a ground plane, where a field can be "
            "6 dB higher than in free space.",
            "use a limit for a fully anechoic room",
            code="no_ground_plane",
            key="limit",
        )
    else:
        return
    context.judge("limit_site", [finding], "", clause=limit.source)


def check_ambient(context: Context[Radiated], field: pd.DataFrame) -> None:
    """Publish the check `ambient`, which warns of noise near the limit.

    An ambient above the level counts in its place, since the two files may have been swapped.
    """
    noisy, room_db = field["noise_limited"], context.manifest.ambient_margin_db
    detail = (
        f"The level is within {room_db:g} dB of the ambient at {int(noisy.sum()):,} of "
        f"{count(len(field), 'frequency', 'frequencies')}."
    )
    if "margin_db" not in field:
        context.note(detail)
        return
    margins_db = (field["margin_db"] + field["above_ambient_db"].clip(upper=0))[noisy].dropna()
    near = int((margins_db < room_db).sum())
    places = count(near, "frequency", "frequencies")
    detail = (
        f"The noise comes within {room_db:g} dB of the limit at {places}. {detail}"
        if near
        else f"Every reading that may be only noise is at least {room_db:g} dB under the "
        f"limit. {detail}"
    )
    remedy = "lower the ambient or the receiver's noise there"
    findings = [Finding("warning", detail, remedy, code="noise_near_limit")]
    # In a shielded room nothing comes and goes but the EUT.
    unseen = (field["above_ambient_db"] < -room_db) & (field["margin_db"] >= 0)
    unseen &= field["margin_db"] + field["above_ambient_db"] < 0
    if unseen.any() and context.site and context.site.type != "oats":
        where = hertz(field.loc[unseen, "frequency_hz"].iloc[0])
        text = f"The ambient is over the limit at {where}, but the traces with the EUT on are not."
        remedy = "check that the files were not swapped"
        findings = [Finding("inconclusive", text, remedy, code="ambient_over_limit", key="ambient")]
    context.judge(
        "ambient",
        findings if near else [],
        detail,
        value=float(margins_db.min()) if len(margins_db) else None,
        bound=room_db,
        unit="dB",
        clause=OWN_RULE,
    )
