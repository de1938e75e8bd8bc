"""A chamber's quality factor and time constant, where its volume and the antennas are known."""

import math
from typing import Any

import numpy as np

from emcflow.physics import reverberation as physics
from emcflow.physics.constants import Floats
from emcflow.tasks.context import Context


def decay_columns(
    context: Context[Any], frequency_hz: Floats, factor: Floats, efficiency: float | None
) -> dict[str, Floats]:
    """Calculate the columns `quality_factor` and `time_constant_s` from AVF or CVF."""
    room, quality = context.room, np.full_like(frequency_hz, np.nan)
    volume_m3 = math.prod(side or 0 for side in (room.length_m, room.width_m, room.height_m))
    if volume_m3 and efficiency:
        quality = physics.quality_factor(frequency_hz, factor, volume_m3, efficiency)
    else:
        context.note("Q and τ need the antenna efficiency and the chamber's three dimensions.")
    return {
        "quality_factor": quality,
        "time_constant_s": physics.time_constant(frequency_hz, quality),
    }
