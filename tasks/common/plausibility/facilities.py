"""Measurements that cannot have been made in a facility of the stated size."""

import math
from typing import Any

from emcflow.physics.field_factor import parallel_plate_field_factor
from emcflow.physics.plausibility import first_resonance_hz
from emcflow.schemas.manifests.chamber_loading import ChamberLoading
from emcflow.schemas.manifests.reverberation_calibration import ReverberationCalibration
from emcflow.schemas.sites import Cell, Room
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.plausibility import report
from emcflow.tasks.context import Context

_USUAL_LOWEST_RATIO = 3.0  # of a chamber's lowest usable frequency to its first resonance
_MIN_GTEM_HEIGHT_M = 0.2


def check_facility(context: Context[Any]) -> None:
    """Report what does not fit the site's dimensions, as far as `sites.toml` states them."""
    site = context.site
    if isinstance(site, Cell):
        _check_field_factor(context, site)
    elif site and site.type != "oats" and site.length_m and site.width_m:
        _check_fit(context, math.hypot(site.length_m, site.width_m), site)
        if site.type == "reverberation" and site.height_m:
            _check_resonance(
                context, first_resonance_hz(site.length_m, site.width_m, site.height_m)
            )


def _check_fit(context: Context[Any], diagonal_m: float, room: Room) -> None:
    manifest, remedy = context.manifest, "check that key, and the site's dimensions"
    distance_m = getattr(manifest, "distance_m", None)
    if distance_m and distance_m > diagonal_m:
        text = (
            f"The key distance_m is {distance_m:g}, but the diagonal of the chamber's floor is "
            f"only {diagonal_m:.1f} m."
        )
        report(context, text, remedy)
    longest_m = max(getattr(manifest, "eut_dimensions_m", None) or [0])
    if room.height_m and longest_m > math.hypot(diagonal_m, room.height_m):
        text = f"The key eut_dimensions_m has {longest_m:g}, which does not fit into the chamber."
        report(context, text, remedy)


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
        report(context, f"{text}, under which no field can be stirred.", remedy, "inconclusive")
    elif is_unvalidated and lowest_hz < _USUAL_LOWEST_RATIO * resonance_hz:
        context.note(f"{text}. Few chambers are usable under three times that frequency.")


def _check_field_factor(context: Context[Any], cell: Cell) -> None:
    """With no septum height to compare it with, a field factor must at least suit the EUT."""
    factor = context.facts.get("field_factor")
    is_stated = context.facts.get("field_factor_source") in ("campaign", "site")
    if cell.septum_height_m or not (is_stated and isinstance(factor, float)):
        return
    height_m = parallel_plate_field_factor(1.0, cell.impedance_ohm) / factor
    thinnest_m = min(getattr(context.manifest, "eut_dimensions_m", None) or [0])
    is_too_low = cell.type == "gtem" and height_m < _MIN_GTEM_HEIGHT_M
    if is_too_low or height_m < thinnest_m:
        text = (
            f"The field factor of {factor:g} implies a septum height of only "
            f"{100 * height_m:.0f} cm, which is too low for "
            f"{'a GTEM cell' if is_too_low else 'the EUT'}."
        )
        report(context, text, "check its decimal point, or state the site's septum_height_m")
