"""Measurements that cannot have been made in a facility of the stated size."""

import math
from typing import Any

from emcflow.physics.plausibility import first_resonance_hz
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.chamber_loading import ChamberLoading
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.schemas.sites import Room
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.plausibility import report
from emcflow.tasks.context import Context

_USUAL_LOWEST_RATIO = 3.0  # of a chamber's lowest usable frequency to its first resonance


def check_facility(context: Context[Any]) -> None:
    """Report what does not fit the site's dimensions, as far as `sites.toml` states them."""
    site = context.site
    if isinstance(site, Room) and site.type != "oats" and site.length_m and site.width_m:
        _check_fit(context, math.hypot(site.length_m, site.width_m), site)
        if site.type == "reverberation" and site.height_m:
            _check_resonance(
                context, first_resonance_hz(site.length_m, site.width_m, site.height_m)
            )


def _check_fit(context: Context[Any], diagonal_m: float, room: Room) -> None:
    manifest, remedy = context.manifest, "check this value, and the chamber's dimensions"
    distance_m = getattr(manifest, "distance_m", None)
    if distance_m and distance_m > diagonal_m:
        text = (
            f"The measuring distance is {distance_m:g} m, but the diagonal of the chamber's floor "
            f"is only {diagonal_m:.1f} m."
        )
        report(context, Finding("warning", text, remedy, code="does_not_fit", key="distance_m"))
    longest_m = max(getattr(manifest, "eut_dimensions_m", None) or [0])
    if room.height_m and longest_m > math.hypot(diagonal_m, room.height_m):
        text = f"The EUT has an edge of {longest_m:g} m, which does not fit into the chamber."
        finding = Finding("warning", text, remedy, code="does_not_fit", key="eut_dimensions_m")
        report(context, finding)


def _check_resonance(context: Context[Any], resonance_hz: float) -> None:
    """Under its first resonance, a chamber has no modes to stir."""
    manifest = context.manifest
    table = context.tables.get("plan", context.tables.get("measurements"))
    if table is None or not isinstance(manifest, ChamberLoading | ReverberationCalibration):
        return
    required_hz = getattr(manifest, "required_range_hz", None) or [0]
    start_hz = getattr(manifest, "start_hz", None) or required_hz[0]
    lowest_hz = max(float(table["frequency_hz"].min()), start_hz)
    text = (
        f"The chamber is used from {hertz(lowest_hz)}, and its dimensions put its first resonance "
        f"at {hertz(float(f'{resonance_hz:.3g}'))}"
    )
    is_unvalidated = isinstance(manifest, ChamberLoading) and not manifest.site_validations
    if lowest_hz < resonance_hz:
        remedy = "use another facility at the low frequencies, or correct the site's dimensions"
        text += ", under which no field can be stirred."
        values = {"lowest_hz": lowest_hz, "resonance_hz": resonance_hz}
        report(
            context,
            Finding("inconclusive", text, remedy, code="under_first_resonance", values=values),
        )
    elif is_unvalidated and lowest_hz < _USUAL_LOWEST_RATIO * resonance_hz:
        context.note(f"{text}. Few chambers are usable under three times that frequency.")
