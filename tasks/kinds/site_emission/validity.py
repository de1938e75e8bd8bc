"""Whether the site or chamber was shown to be valid for this measurement."""

import math

import numpy as np

from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.tasks.common.radiated.arrays import distinct, with_columns
from emcflow.tasks.common.radiated.limit import limit_of
from emcflow.tasks.common.upstream import validation as upstream
from emcflow.tasks.context import Context, Tables


def check_site(context: Context[SiteEmission]) -> Tables:
    """Mark where some validation holds, for this distance, and none has failed."""
    manifest, frame = context.manifest, context.tables["detector_fields"]
    if not manifest.validation:
        context.note(f"No validation is named, so the {context.facility} is assumed to be valid.")
        return {}
    kind = "reverberation-calibration" if manifest.reverberation else "site-validation"
    named = [upstream.named_validation(context, name, kind) for name in manifest.validation]
    fitting = [
        validation
        for validation in named
        if math.isclose(
            float(validation.facts.get("distance_m") or 0), manifest.distance_m or 0, rel_tol=0.01
        )
    ]
    grid_hz, places = distinct(frame["frequency_hz"].to_numpy())
    usable, refused = np.zeros((2, len(grid_hz)), dtype=bool)
    for validation in fitting:
        usable |= upstream.usable_at(validation, grid_hz)
        refused |= upstream.refused_at(validation, grid_hz)
    limit = limit_of(context)
    valid = upstream.check_validations(
        context,
        named,
        grid_hz,
        usable & ~refused,
        judged=limit.covers(grid_hz) if limit else None,
        proviso=f" for a distance of {manifest.distance_m:g} m"
        if len(fitting) < len(named)
        else "",
    )
    return {"detector_fields": with_columns(frame, site_valid=valid[places])}
