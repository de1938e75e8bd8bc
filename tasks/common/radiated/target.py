"""From radiated power to the field on a target site."""

import math

import numpy as np

from emcflow.physics.chunks import by_chunks
from emcflow.physics.constants import Floats
from emcflow.physics.height_scan import geometry_factors
from emcflow.physics.radiation import DIRECTIVITIES, field_dbuv_m, sphere_directivity
from emcflow.schemas.manifests.radiated import Radiated, Target
from emcflow.tasks.context import Context


def directivity(context: Context[Radiated], frequency_hz: Floats, default: float) -> float | Floats:
    """The manifest's directivity as a ratio. Publishes the fact."""
    choice, edges_m = context.manifest.directivity or default, context.manifest.eut_dimensions_m
    if choice == "from-size" and edges_m:
        context.facts["directivity"] = choice
        return sphere_directivity(frequency_hz, math.hypot(*edges_m) / 2)
    ratio = DIRECTIVITIES[choice] if isinstance(choice, str) else choice
    context.facts["directivity"] = ratio
    return ratio


def describe_target(context: Context[Radiated], target: Target) -> None:
    """Publish the facts that say which site the field is for."""
    context.facts.update(target_type=target.type, distance_m=target.distance_m)
    if target.has_ground:
        context.facts["eut_height_m"] = target.eut_height_m


def target_fields(
    target: Target, frequency_hz: Floats, power_dbm: Floats, ratio: float | Floats
) -> dict[str, Floats]:
    """The field columns. Only a height scan tells the polarisations apart."""
    if not target.has_ground or target.height_scan == "bound":
        factor = (2 if target.has_ground else 1) / target.distance_m
        return {"field_dbuv_m": by_chunks(field_dbuv_m, power_dbm, factor, ratio)}
    factors = geometry_factors(
        frequency_hz, target.distance_m, target.eut_height_m, target.antenna_height_m
    )
    horizontal, vertical = (by_chunks(field_dbuv_m, power_dbm, g, ratio, out=g) for g in factors)
    return {
        "horizontal_dbuv_m": horizontal,
        "vertical_dbuv_m": vertical,
        "field_dbuv_m": np.maximum(horizontal, vertical),
    }
