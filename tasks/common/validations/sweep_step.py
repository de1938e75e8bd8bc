"""Whether a validation's frequencies are close enough to represent those between them."""

from typing import Any

import numpy as np

from emcflow.physics import sampling
from emcflow.physics.constants import Floats
from emcflow.schemas.findings import Status
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.context import Context


def check_steps(
    context: Context[Any],
    frequency_hz: Floats,
    allowed: Floats | float,
    rule: str,
    clause: str,
    otherwise: Status = "fail",
) -> None:
    """Publish `sweep_step`. `allowed` is each relative step upwards, and `rule` its words."""
    remedy = f"sweep in steps of {rule}"
    if len(frequency_hz) < 2:
        detail = "Only one frequency was measured."
        context.add_check("sweep_step", "warning", detail, remedy=remedy, clause=clause)
        return
    steps = np.diff(frequency_hz) / frequency_hz[:-1]
    allowed = np.broadcast_to(allowed, steps.shape)
    too_wide = sampling.steps_too_wide(frequency_hz, allowed)
    widest = int(np.argmax(steps / allowed + 1e6 * too_wide))
    detail = f"Steps are at most {rule}, within rounding."
    if too_wide.any():
        detail = (
            f"The sweep has {count(int(too_wide.sum()), 'step')} too wide, the worst from "
            f"{hertz(frequency_hz[widest])} to {hertz(frequency_hz[widest + 1])}."
        )
    context.add_check(
        "sweep_step",
        otherwise if too_wide.any() else "pass",
        detail,
        remedy=remedy,
        value=round(100 * steps[widest], 2),
        bound=round(100 * allowed[widest], 2),
        unit="%",
        clause=clause,
    )
