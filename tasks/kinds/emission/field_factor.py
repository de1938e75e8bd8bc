"""Which field factor a campaign uses. The choice is always published."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.field_factor import (
    grid_weights,
    parallel_plate_field_factor,
    rectangular_field_factor,
)
from emcflow.physics.uniformity import normalised_field
from emcflow.readers.data import Correction
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.result import Result
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.plausibility import report
from emcflow.tasks.common.rules.eut_fit import eut_centre_m
from emcflow.tasks.context import Context

UNIT = "√Ω/m"
_ANY_CELL = (0.5, 1500.0)  # septum heights from 14 m down to 5 mm
_PLAUSIBLE = 2.0  # a stated factor further than this from √Zc/h is more likely a mistake
_MIN_GTEM_HEIGHT_M = 0.2
_SOURCES = {
    "campaign": "Stated in the campaign.",
    "site": "Stated in the site's description.",
    "measured": "Measured in the validation, and interpolated to the EUT's centre.",
    "geometry": "Calculated from the cell's cross-section at the EUT's position.",
    "septum-height": "The field factor is estimated as √Zc/h, which ignores the cell's shape.",
}

_from_geometry = lru_cache(rectangular_field_factor)


@dataclass(frozen=True)
class _Choice:
    """The field factor that was used."""

    source: str
    value: float | None = None
    """None for a measured one, which depends on frequency."""
    is_weakest_point: bool = False


def has_field_factor(context: Context[Emission]) -> bool:
    """Whether the manifest or the site gives enough to determine a field factor."""
    cell = context.cell
    return bool(context.manifest.field_factor or cell.field_factor or cell.septum_height_m)


def field_factor(context: Context[Emission], frequency_hz: Floats) -> float | Floats:
    """e0y: the campaign's, or else the site's, from its geometry, or √Zc/h. Publishes the facts."""
    manifest = context.manifest
    if manifest.field_factor == "measured":
        context.facts["field_factor_source"] = "measured"
        return _measured(context, str(manifest.validation), frequency_hz)
    value, source = _constant(context, manifest.field_factor)
    context.facts.update(field_factor=value, field_factor_source=source)
    context.hand_on(_Choice(source, value))
    return value


def _constant(context: Context[Emission], stated: float | None) -> tuple[float, str]:
    cell = context.cell
    if stated:
        return stated, "campaign"
    if cell.field_factor:
        return cell.field_factor, "site"
    height_m = context.dimension("septum_height_m", "without a stated field_factor, correlation")
    if not (cell.width_m and cell.gap_m):
        return parallel_plate_field_factor(height_m, cell.impedance_ohm), "septum-height"
    if context.manifest.eut_position_m is None:
        context.note(
            "The EUT's position is not stated, so the field factor is that half way up on the "
            "centre line."
        )
    x_m, y_m = eut_centre_m(cell, context.manifest.eut_position_m) or (0.0, height_m / 2)
    value = _from_geometry(cell.width_m, height_m, cell.gap_m, x_m, y_m, cell.impedance_ohm)
    return float(value), "geometry"


def _measured(context: Context[Emission], reference: str, frequency_hz: Floats) -> Floats:
    validation = context.result(reference, "cell-validation", key="validation")
    if not validation.has("uniformity"):
        raise InputError(
            f'"{reference}" has no field readings',
            key="field_factor",
            fix="name a validation with points, or remove this line",
        )
    known_hz, factor_db = _at_centre(context, validation)
    factors = Correction(reference, known_hz, factor_db)
    try:
        return np.asarray(10 ** (factors.at(frequency_hz) / 20))
    except InputError:
        raise InputError(
            f'"{reference}" measured it from {span(known_hz[0], known_hz[-1])}, but it is needed '
            f"from {span(frequency_hz.min(), frequency_hz.max())}",
            key="field_factor",
            fix="sweep within that range, or remove this line; it is never extrapolated",
        ) from None


def _at_centre(context: Context[Emission], validation: Result) -> tuple[Floats, Floats]:
    """The validation's frequencies, and E/√P in dB at the EUT's centre.

    Where that is unknown or outside the grid, the weakest point serves: it gives the most power.
    """
    rows = validation.table("measurements")
    points = rows["point"].nunique()
    frequency_hz, x_m, y_m, field, power = (
        rows[name].to_numpy().reshape(points, -1)
        for name in ("frequency_hz", "x_m", "y_m", "primary_v_per_m", "forward_power_dbm")
    )
    low, high = validation.table("uniformity")["frequency_hz"].iloc[[0, -1]]
    judged = (frequency_hz[0] >= low) & (frequency_hz[0] <= high)
    level_db = normalised_field(field, power)[:, judged]
    centre_m = eut_centre_m(context.cell, context.manifest.eut_position_m)
    weights = grid_weights(x_m[:, 0], y_m[:, 0], centre_m) if centre_m else None
    context.facts["field_factor_at_centre"] = weights is not None
    context.hand_on(_Choice("measured", is_weakest_point=weights is None))
    return frequency_hz[0, judged], level_db.min(axis=0) if weights is None else weights @ level_db


def check_field_factor(context: Context[Emission]) -> None:
    """Publish the check `field_factor`, for a method that has used one."""
    choice = context.handed(_Choice)
    context.judge(
        "field_factor",
        islice(_findings(context, choice), 1),
        _SOURCES[choice.source],
        value=choice.value,
        unit=UNIT,
        clause=f"{DRAFT}, eq. {'A.3' if choice.source == 'measured' else 'A.4'}",
    )
    if choice.value and choice.source in ("campaign", "site") and not context.cell.septum_height_m:
        _check_implied_height(context, choice.value)


def _check_implied_height(context: Context[Emission], factor: float) -> None:
    """With no septum height to compare it with, a field factor must at least suit the EUT."""
    height_m = parallel_plate_field_factor(1.0, context.cell.impedance_ohm) / factor
    is_too_low = context.cell.type == "gtem" and height_m < _MIN_GTEM_HEIGHT_M
    if is_too_low or height_m < min(context.manifest.eut_dimensions_m or [0]):
        text = (
            f"The field factor of {factor:g} implies a septum height of only "
            f"{100 * height_m:.0f} cm, which is too low for "
            f"{'a GTEM cell' if is_too_low else 'the EUT'}."
        )
        remedy = "check its decimal point, or state the cell's septum height"
        finding = Finding("warning", text, remedy, code="cell_too_low", key="site.septum_height_m")
        report(context, finding)


def _findings(context: Context[Emission], choice: _Choice) -> Iterator[Finding]:
    cell, source, value = context.cell, choice.source, choice.value
    if choice.is_weakest_point:
        text = (
            "The EUT's centre is not known to lie in the validation's grid, so the field factor "
            "of the grid's weakest point is used."
        )
        remedy = "state the EUT's position, inside the validated area"
        yield Finding("warning", text, remedy, code="weakest_point_used", key="eut_position_m")
    if value is None:
        return
    if not _ANY_CELL[0] <= value <= _ANY_CELL[1]:
        text = f"A field factor of {value:.3g} {UNIT} is not plausible for any cell."
        yield Finding(
            "warning", text, "check that the dimensions are in metres", code="implausible_value"
        )
    if source == "septum-height":
        remedy = "state the cell's width and the gap beside its septum"
        key = "site.gap_m" if cell.width_m else "site.width_m"
        yield Finding("warning", _SOURCES[source], remedy, code="estimated", key=key)
    expected = {}
    if source in ("campaign", "site") and cell.septum_height_m:
        estimate = parallel_plate_field_factor(cell.septum_height_m, cell.impedance_ohm)
        expected["septum height"] = estimate
    validation = context.upstream.get(context.manifest.validation or "")
    if source == "campaign" and validation and validation.facts.get("field_factor"):
        expected["validation"] = float(validation.facts["field_factor"] or 0)
    for origin, estimate in expected.items():
        if not 1 / _PLAUSIBLE < value / estimate < _PLAUSIBLE:
            text = (
                f"The stated field factor is {value:.3g}, but the {origin} suggests {estimate:.3g}."
            )
            yield Finding(
                "warning",
                text,
                f"check its unit, which is {UNIT}",
                code="far_from_estimate",
                key="field_factor" if source == "campaign" else "site.field_factor",
                values={"stated": value, "estimate": estimate},
            )
