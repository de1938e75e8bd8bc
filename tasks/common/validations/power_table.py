"""The forward power for each test level."""

import numpy as np
import pandas as pd

from emcflow.physics.probes import watts
from emcflow.schemas.manifests.validations import ProbedArea
from emcflow.tasks.context import Context, Tables

STANDARD_LEVELS_V_PER_M = (1.0, 3.0, 10.0)


def power_table(context: Context[ProbedArea]) -> Tables:
    """The table `test_power`, from the column `test_power_dbm` of `uniformity`."""
    if "uniformity" not in context.tables:
        return {}
    level, table = context.manifest.test_field_v_per_m, context.tables["uniformity"]
    levels = sorted({*STANDARD_LEVELS_V_PER_M, level})
    field = np.repeat(levels, len(table))
    power_dbm = np.tile(table["test_power_dbm"].to_numpy(), len(levels))
    power_dbm = power_dbm + 20 * np.log10(field / level)
    context.facts["test_field_v_per_m"] = level
    columns = {
        "field_v_per_m": field,
        "frequency_hz": np.tile(table["frequency_hz"].to_numpy(), len(levels)),
        "forward_power_dbm": power_dbm,
        "forward_power_w": watts(power_dbm),
    }
    return {"test_power": pd.DataFrame(columns)}
