"""The frequencies and the time for which a cell may be used."""

import numpy as np

from emcflow.physics import uniformity as physics
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.tasks.common.validations.outcome import check_range, publish_term, publish_usable
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.cell_validation.tem_mode import beside_failures


def usable_range(context: Context[CellValidation]) -> Tables:
    """Publish the frequency ranges in which every measured criterion is met."""
    tables: Tables = {}
    balance = context.tables.get("two_port")
    if (table := context.tables.get("uniformity")) is not None:
        frequency_hz = table["frequency_hz"].to_numpy()
        criteria = [
            np.minimum(table[name].cat.codes.to_numpy(), physics.FAIL).astype(np.intp)
            for name in ("uniformity_status", "tem_mode_status")
        ]
        usable = physics.usable_frequencies(*criteria)
        if balance is not None:
            usable[beside_failures(frequency_hz, balance)] = False
        tables["uniformity"] = table.assign(usable=usable)
    else:
        balance = context.tables["two_port"]
        frequency_hz = balance["frequency_hz"].to_numpy()
        usable = (balance["status"] == "pass").to_numpy()
    tables |= publish_usable(context, frequency_hz, usable)
    check_range(context, frequency_hz, context.manifest.from_hz, context.manifest.to_hz)
    publish_term(context)
    return tables
