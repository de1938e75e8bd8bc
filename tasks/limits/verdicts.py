"""Publishing a judgement against a limit: its tables, and `limit` and `limit_coverage`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.limits import Limit
from emcflow.schemas.columns import arrays, repeated
from emcflow.schemas.records import Status, worst
from emcflow.schemas.wording import against_limit, count, fixed, hertz, span
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.limits import margins
from emcflow.tasks.limits.coverage import check_coverage
from emcflow.tasks.limits.margins import FAIL, INCONCLUSIVE, Judgement

_NO_EXCESS_DB = 1e-6
_OPEN_POINTS = {  # the order in which they are told, with why each is open and what settles it
    margins.FINAL_MISSES: (
        "a final reading seems to have missed the signal that the scan found at {}",
        "measure the final again in each orientation, tuned to the peak; if the signal comes only "
        "now and then, list it under intermittent_hz",
    ),
    margins.OTHER_DETECTOR: (
        "a final measurement with the limit's own detector is needed at {}",
        "measure it with the {detector} detector, and name the files under final_traces or "
        "signal_lists",
    ),
    margins.LINE_DRIFTS: (
        "a signal drifts in frequency between the traces, and is over the limit once its "
        "readings are combined, at {}",
        "let the EUT settle and measure again, or follow the line with final readings; if these "
        "are separate lines, state a smaller frequency_tolerance_hz",
    ),
    margins.AT_STEP: (
        "the sweep cannot tell on which side of the limit's step a signal lies at {}",
        "measure it again with a narrow span around the step",
    ),
    margins.NOISE_LIMITED: (
        "the level is over the limit at {}, but may be ambient noise",
        "lower the ambient or the receiver's noise there, and measure again",
    ),
    margins.NOT_VALID: (
        "the facility or method is not valid at {}",
        "",
    ),
}


def publish_judgement(
    context: Context[Any],
    judgement: Judgement,
    required_range_hz: tuple[float, float] | None = None,
) -> Tables:
    """Publish the verdicts `limit` and `limit_coverage`, and set the headline.

    Returns the tables `limit_lines` and, if any frequency was judged, `bands`.
    """
    limit, bands = judgement.limit, judgement.bands
    context.facts.update(limit=limit.title, limit_unit=limit.unit)
    _note_scaling(context, judgement)
    _limit_verdict(context, judgement)
    check_coverage(context, limit, judgement.readings[0], required_range_hz)
    return {"limit_lines": limit_lines(limit)} | ({"bands": bands} if len(bands) else {})


def _note_scaling(context: Context[Any], judgement: Judgement) -> None:
    for line, given_m in judgement.limit.scaled:
        if line.start_hz in arrays(judgement.bands)["start_hz"]:
            context.note(
                f"The limit from {span(line.start_hz, line.stop_hz)} is given at {given_m:g} m, "
                f"and was scaled to {line.distance_m:g} m by 1/r."
            )


def _limit_verdict(context: Context[Any], judgement: Judgement) -> None:
    limit, bands = judgement.limit, judgement.bands
    if bands.empty:
        context.headline = f"No measured frequency lies in the range of {limit.title}."
        context.verdict(
            "limit",
            "inconclusive",
            context.headline,
            remedy="check the unit of the frequencies, or name another limit",
            clause=limit.source,
            role="conclusion",
        )
        return
    columns = {name: np.asarray(cells).tolist() for name, cells in arrays(bands).items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    status: Status = worst(columns["status"])
    among = (row for row in rows if row["status"] == status)
    row = min(among, key=lambda row: (math.isnan(row["margin_db"]), row["margin_db"]))
    margin_db = float(row["margin_db"])
    where = (
        f"{against_limit(margin_db)} the {row['limit_detector']} limit of {limit.title} "
        f"at {hertz(row['frequency_hz'])}"
    )
    if row["detector"] != row["limit_detector"]:
        where += f", read with the {row['detector']} detector"
    if (excess_db := row["limit_db"] - row["level_db"] - margin_db) > _NO_EXCESS_DB:
        where += f", after adding {fixed(excess_db)} dB of excess uncertainty"
    context.facts.update(margin_db=margin_db, margin_frequency_hz=float(row["frequency_hz"]))
    open_points = _open_points(judgement)
    follows, remedy = "", "reduce the emission there, and test again"
    if status == "inconclusive":
        context.headline = f"The worst undecided reading is {where}."
        sentences = [open_points[0][0], context.headline, *(text for text, _ in open_points[1:])]
        remedy = open_points[0][1].format(detector=row["limit_detector"])
        if not remedy:
            follows = next((v.check for v in context.verdicts if v.status == "inconclusive"), "")
    else:
        context.headline = f"{where}."
        sentences = [context.headline, *_failures(judgement), *(text for text, _ in open_points)]
    context.verdict(
        "limit",
        status,
        " ".join(sentences),
        remedy=remedy,
        value=margin_db,
        bound=0.0,
        unit="dB",
        clause=limit.source,
        role="conclusion",
        follows=follows,
    )


def _failures(judgement: Judgement) -> list[str]:
    failed = sum(int(np.count_nonzero(points.status == FAIL)) for points in judgement.points)
    where = count(failed, "frequency", "frequencies")
    return [f"The limit is exceeded at {where}."] if failed else []


def _open_points(judgement: Judgement) -> list[tuple[str, str]]:
    """For each reason that leaves frequencies undecided: a sentence, and the remedy."""
    reasons = np.concatenate([p.reason[p.status == INCONCLUSIVE] for p in judgement.points])
    told = []
    for code, (text, remedy) in _OPEN_POINTS.items():
        if number := int(np.count_nonzero(reasons == code)):
            sentence = text.format(count(number, "frequency", "frequencies"))
            told.append((f"{sentence[0].upper()}{sentence[1:]}.", remedy))
    return told


def limit_lines(limit: Limit) -> pd.DataFrame:
    """A limit as a table of schema `LIMIT_LINES`."""
    sizes = [len(line.frequency_hz) for line in limit.lines]

    def label(names: list[str]) -> "pd.Categorical[str]":
        return repeated(names, sizes, sorted(set(names)))

    columns = {
        "line": np.repeat(np.arange(1, len(sizes) + 1, dtype=np.int64), sizes),
        "limit_detector": label([line.detector for line in limit.lines]),
        "frequency_hz": np.concatenate([line.frequency_hz for line in limit.lines]),
        "limit_db": np.concatenate([line.level_db for line in limit.lines]),
        "unit": label([limit.unit] * len(sizes)),
        "interpolation": label(["log" if line.logarithmic else "linear" for line in limit.lines]),
    }
    return pd.DataFrame(columns, copy=False)
