"""The rule of earlier editions, which counts points. It is reported for information only."""

import numpy as np

from emcflow.physics.uniform_area import count_points
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.wording import count
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.grid import Grid
from emcflow.tasks.context import Context, Tables


def compare_rules(context: Context[CellValidation]) -> Tables:
    """Add a note where the earlier rule and the draft's rule give different results."""
    if "uniformity" not in context.tables:
        return {}
    grid, usable = Grid.of(context), context.tables["uniformity"]["usable"].to_numpy()
    ratios = grid["secondary_v_per_m"] / grid["primary_v_per_m"]
    holds = count_points(grid.normalised_db, ratios).holds
    context.facts["counting_rule_failures"] = int(np.count_nonzero(~holds))
    differences = {"refuse": usable & ~holds}
    if context.tables["uniformity"]["q75"].notna().all():
        differences["accept"] = holds & ~usable
    for verb, mask in differences.items():
        if number := int(np.count_nonzero(mask)):
            context.note(
                f"For information, the earlier rule of 75 % of the points would {verb} "
                f"{count(number, 'frequency', 'frequencies')} that the draft's rule does not: "
                f"{describe_ranges(grid.frequency_hz, mask)}."
            )
    return {}
