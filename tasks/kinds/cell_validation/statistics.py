"""Field uniformity, and the grading of a criterion at each frequency."""

import numpy as np
import pandas as pd

from emcflow.physics import uniformity as physics
from emcflow.physics.constants import Floats, Ints
from emcflow.schemas.columns import labels
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.store_records import ValidationException
from emcflow.schemas.tables.validations import GRADES
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.grid import Grid, note_left_out, require_spread
from emcflow.tasks.context import Context, Tables

UNKNOWN = GRADES.index("inconclusive")


def uniformity(context: Context[CellValidation]) -> Tables:
    """Judge the standard deviation of the primary field over the points."""
    if "measurements" not in context.tables:
        detail = "Only the power balance was measured, and no grid."
        remedy = "measure the primary field on a grid of points"
        context.add_check(
            "uniformity", "warning", detail, remedy=remedy, clause=f"{DRAFT}, 5.2.2.2", key="points"
        )
        return {}
    manifest, grid = context.manifest, Grid.of(context)
    mean_db, sigma_db = physics.field_statistics(grid.normalised_db)
    require_spread(context, sigma_db)
    grades = judge_criterion(
        context,
        "uniformity",
        ("σ", "dB", f"{DRAFT}, 5.2.2.2, eq. 2 and 7"),
        grid.frequency_hz,
        sigma_db,
        physics.SIGMA_BOUNDS_DB,
    )
    note_left_out(context, grid)
    context.facts["coverage_factor"] = manifest.coverage_factor
    table = {
        "frequency_hz": grid.frequency_hz,
        "sigma_db": sigma_db,
        "uniformity_status": labels(grades, GRADES),
        "q75": np.nan,
        "tem_mode_status": labels(np.full_like(grades, UNKNOWN), GRADES),
        "usable": False,
        "test_power_dbm": physics.power_for_field(
            manifest.test_field_v_per_m, mean_db, sigma_db, manifest.coverage_factor
        ),
        "field_factor": 10 ** (mean_db / 20),
    }
    return {"uniformity": pd.DataFrame(table)}


def judge_criterion(
    context: Context[CellValidation],
    check: str,
    naming: tuple[str, str, str],
    frequency_hz: Floats,
    values: Floats,
    bounds: tuple[float, float],
) -> Ints:
    """Grade each frequency, and add the check with the acceptance limit that decided it."""
    symbol, unit, clause = naming
    grades = physics.grade(values, bounds)
    exceptions, failures = (int((grades == g).sum()) for g in (physics.EXCEPTION, physics.FAIL))
    allowed, peak = physics.allowed_exceptions(len(grades)), int(values.argmax())
    largest = f"{values[peak]:.3g} {unit}".strip()
    sentences = [
        f"Largest {symbol} is {largest} at {hertz(frequency_hz[peak])}.",
        f"{symbol} is between {bounds[0]} and {bounds[1]}{unit and ' '}{unit} at {exceptions:,} "
        f"of {len(grades):,} frequencies. This exception is allowed at no more than {allowed}.",
    ]
    context.exceptions += [
        ValidationException(
            campaign=context.inputs.campaign,
            quantity=symbol,
            frequency_hz=frequency_hz[at],
            value=values[at],
            bound=bounds[0],
            unit=unit,
        )
        for at in np.flatnonzero(grades == physics.EXCEPTION)
    ]
    value, bound = float(values[peak]), bounds[1] if exceptions or failures else bounds[0]
    if failures:
        where = describe_ranges(frequency_hz, grades == physics.FAIL)
        sentences.insert(
            0, f"{symbol} fails its acceptance limit of {bound}{unit and ' '}{unit} at {where}."
        )
    elif exceptions > allowed:
        value, bound, unit = exceptions, allowed, "exceptions"
        sentences.reverse()
    context.facts[f"{check}_exceptions"] = exceptions
    context.add_check(
        check,
        "pass" if physics.meets_rule(grades) else "fail",
        " ".join(sentences),
        remedy="check the absorbers and the probe's support, or validate a smaller area or range",
        value=value,
        bound=bound,
        unit=unit,
        clause=clause,
    )
    return grades
