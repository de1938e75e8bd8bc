"""What a validation tells the campaigns that depend on it: where it holds, and how long."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import runs
from emcflow.schemas.columns import repeated
from emcflow.schemas.manifests.validations import RoomValidation
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.upstream.validation import valid_until, validation_clause
from emcflow.tasks.context import Context, Tables


def publish_usable(context: Context[Any], frequency_hz: Floats, usable: Bools) -> Tables:
    """Return the table `usable_ranges`, and publish its facts and the headline."""
    ranges = [(frequency_hz[s.start], frequency_hz[s.stop - 1]) for s in runs(usable)]
    context.facts |= {"judged_from_hz": frequency_hz[0], "judged_to_hz": frequency_hz[-1]}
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
    return {"usable_ranges": pd.DataFrame(ranges, columns=["from_hz", "to_hz"], dtype=float)}


def check_range(
    context: Context[Any], frequency_hz: Floats, from_hz: float | None, to_hz: float | None
) -> None:
    """Warn unless a sweep comes within 5 % of the range that the manifest asks about."""
    first, last = float(frequency_hz[0]), float(frequency_hz[-1])
    low, high = from_hz or first, to_hz or last
    if max(first / low, high / last) > 1.051:
        detail = f"The requested range is {span(low, high)}, but {span(first, last)} was measured."
        context.add_check("range", "warning", detail, remedy="sweep the rest", clause=OWN_RULE)


def publish_term(context: Context[Any], years: int = 1) -> None:
    """Publish the fact `valid_until`, or a warning that there is no date to count from."""
    if day := context.manifest.date:
        changed = context.site.changed if context.site else None
        context.facts["valid_until"] = valid_until(day, changed, years).isoformat()
    else:
        detail = "The validation has no date, so it is not known when it expires."
        clause = validation_clause(context)
        context.add_check(
            "date", "warning", detail, remedy="state its date", key="date", clause=clause
        )


def publish_room(context: Context[RoomValidation]) -> None:
    """Publish the expiry date of a chamber's or a site's validation, and what it validates."""
    manifest = context.manifest
    context.facts |= {"aspect": manifest.aspect, "valid_years": manifest.valid_years}
    publish_term(context, manifest.valid_years)


def spread_table(
    context: Context[Any],
    what: str,
    distribution: Literal["normal", "rectangular"],
    frequency_hz: Floats,
    spread_db: Floats,
) -> Tables:
    """The table `spread`, for budgets. Frequencies at which it is NaN are left out."""
    context.facts |= {"spread": what, "spread_distribution": distribution}
    frame = pd.DataFrame({"frequency_hz": frequency_hz, "spread_db": spread_db}).dropna()
    return {"spread": frame} if len(frame) else {}


def drift_table(curves: Mapping[str, tuple[Floats, Floats]]) -> Tables:
    """The table `drift_curves`, from the frequencies and levels of each curve."""
    frequencies, levels = zip(*curves.values(), strict=True)
    columns = {
        "curve": repeated(list(curves), [len(level) for level in levels], list(curves)),
        "frequency_hz": np.concatenate(frequencies),
        "level_db": np.concatenate(levels),
    }
    return {"drift_curves": pd.DataFrame(columns)}
