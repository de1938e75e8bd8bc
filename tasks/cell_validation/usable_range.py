"""The frequencies and the time for which a cell may be used."""

import numpy as np
import pandas as pd

from emcflow.physics import uniformity as physics
from emcflow.physics.constants import Floats
from emcflow.physics.grids import runs
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.wording import span
from emcflow.tasks.cell_validation.tem_mode import beside_failures
from emcflow.tasks.clauses import OWN_RULE
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.sweeps.ranges import describe_ranges
from emcflow.tasks.upstream.validation import CLAUSE, valid_until


def _check_range(context: Context[CellValidation], frequency_hz: Floats) -> None:
    """A sweep must come within its widest step of the range that the manifest asks about."""
    first, last = float(frequency_hz[0]), float(frequency_hz[-1])
    low, high = context.manifest.from_hz or first, context.manifest.to_hz or last
    if max(first / low, high / last) > 1.051:
        detail = f"The manifest asks for {span(low, high)}, but {span(first, last)} was measured."
        context.verdict("range", "warning", detail, remedy="sweep the rest", clause=OWN_RULE)


def usable_range(context: Context[CellValidation]) -> Tables:
    """Where every criterion that was measured is met."""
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
    ranges = [(frequency_hz[s.start], frequency_hz[s.stop - 1]) for s in runs(usable)]
    tables["usable_ranges"] = pd.DataFrame(ranges, columns=["from_hz", "to_hz"], dtype=float)
    if ranges:
        low, high = max(ranges, key=lambda ends: ends[1] / ends[0])
        context.facts |= {"usable_from_hz": low, "usable_to_hz": high}
        context.headline = (
            f"Usable from {span(low, high)}."
            if usable.all()
            else f"Not usable at {describe_ranges(frequency_hz, ~usable)}."
        )
    else:
        context.headline = "Not shown to be usable at any frequency."
    _check_range(context, frequency_hz)
    if day := context.manifest.date:
        context.facts["valid_until"] = valid_until(day, context.cell.changed).isoformat()
    else:
        detail = "The validation has no date, so nobody can tell when it expires."
        context.verdict("date", "warning", detail, remedy="state date", clause=CLAUSE)
    return tables
