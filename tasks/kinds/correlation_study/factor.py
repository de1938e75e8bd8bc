"""The correction factor, and whether it improves a cell that did not contribute to it."""

import numpy as np
import pandas as pd

from emcflow.physics import correction_factor as physics
from emcflow.physics.constants import Floats
from emcflow.schemas.wording import count
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Tables
from emcflow.tasks.kinds.correlation_study.groups import Group
from emcflow.tasks.kinds.correlation_study.members import Study

_PLAUSIBLE_DB = 10.0
_SAMPLING_DB = 2.0
"""Where cells and sites agree already, the factor is only sampling noise, and adds up to this."""


def correction_factor(context: Study) -> Tables:
    """Compute every term of the factor, with its confidence interval."""
    cells, sites = Group.of(context, "cell"), Group.of(context, "reference")
    terms = physics.correction_terms(cells.field_db, sites.field_db, cells.pattern_db)
    margin = physics.mean_difference_margin(cells.field_db, sites.field_db)
    below, above = physics.correction_margins(cells.field_db, sites.field_db)

    without_pattern = int(np.isnan(cells.pattern_db).all(axis=0).sum())
    if without_pattern == len(cells.frequency_hz):
        context.note(
            "No cell has a measured radiation pattern, so the pattern factor is taken as 0."
        )
    elif without_pattern:
        lines = count(without_pattern, "line")
        context.note(
            f"No cell's pattern was measured at {lines}; the pattern factor is taken as 0 there."
        )
    if len(sites.names) == 1:
        context.note("One reference site shows no spread, so there is no confidence interval.")
    mean_db = context.facts["mean_correction_db"] = float(terms.correction.mean())
    is_plausible = abs(mean_db) <= _PLAUSIBLE_DB
    context.add_check(
        "correction_size",
        "pass" if is_plausible else "warning",
        f"The correction is {mean_db:+.1f} dB on average.",
        remedy="check each member's signal path, antenna and field factor",
        value=abs(mean_db),
        bound=_PLAUSIBLE_DB,
        unit="dB",
        clause=OWN_RULE,
    )
    context.headline = (
        f"Correction {terms.correction.min():+.1f} to {terms.correction.max():+.1f} dB from "
        f"{count(len(cells.names), 'cell')} and {count(len(sites.names), 'site')}."
    )
    table = {
        "frequency_hz": cells.frequency_hz,
        "cell_mean_dbuv_m": cells.field_db.mean(axis=0),
        "reference_mean_dbuv_m": sites.field_db.mean(axis=0),
        "cell_spread_db": physics.spread(cells.field_db),
        "reference_spread_db": physics.spread(sites.field_db),
        "mean_difference_db": terms.mean_difference,
        "spread_difference_db": terms.spread_difference,
        "pattern_db": terms.pattern,
        "correction_db": terms.correction,
        "mean_difference_low_db": terms.mean_difference - margin,
        "mean_difference_high_db": terms.mean_difference + margin,
        "correction_low_db": terms.correction - below,
        "correction_high_db": terms.correction + above,
    }
    return {"correction": pd.DataFrame(table)}


def leave_one_out(context: Study) -> Tables:
    """Correct each cell with the factor of the others, and compare it with the sites."""
    cells, sites = Group.of(context, "cell"), Group.of(context, "reference")
    if len(cells.names) < 2:
        return {}
    correction = physics.leave_one_out(cells.field_db, sites.field_db, cells.pattern_db)
    uncorrected = cells.field_db - sites.field_db.mean(axis=0)
    corrected = uncorrected - correction
    before, after = _rms(uncorrected), _rms(corrected)
    worse = [
        site
        for site, old, new in zip(cells.sites, uncorrected, corrected, strict=True)
        if _rms(new) > _rms(old)
    ]
    if before < after <= before + _SAMPLING_DB:
        context.note(
            "The correction does not bring the cells closer to the sites. This is expected where "
            "the cells differ as much from each other as from the sites."
        )
    context.compare(
        "correction_helps",
        (after, "<=", before if after <= before else before + _SAMPLING_DB),
        f"The cells differ from the sites' mean by {before:.2f} dB RMS, and by "
        f"{after:.2f} dB once each is corrected with the factor from the other cells."
        + (f" The correction takes {', '.join(worse)} further away." if worse else ""),
        otherwise="warning",
        remedy="look for a member that differs from the others, or test without the correction",
        unit="dB",
        clause=OWN_RULE,
    )
    residuals = cells.long(
        correction_db=correction, uncorrected_db=uncorrected, corrected_db=corrected
    )
    return {"residuals": residuals}


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
