"""Publishing a judgement against a limit: its tables, and `limit` and `limit_coverage`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.limits import Limit
from emcflow.schemas.columns import arrays, repeated
from emcflow.schemas.findings import Status
from emcflow.schemas.store_records import worst
from emcflow.schemas.tables.limits import DETECTORS
from emcflow.schemas.wording import against_limit, count, fixed, hertz, listing, span
from emcflow.tasks.common.limits import margins
from emcflow.tasks.common.limits.coverage import check_coverage
from emcflow.tasks.common.limits.judgement import Judgement
from emcflow.tasks.common.limits.margins import FAIL, INCONCLUSIVE
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context, Tables

_NO_EXCESS_DB = 1e-6
_OPEN_POINTS = {  # in the order in which they are told: why each is undecided, and what to do
    margins.FINAL_MISSES: (
        "The final measurement seems to have missed the signal at {where}.",
        "measure it again {how}, at its maximum; if the signal comes only now and then, list it "
        "under intermittent_hz",
    ),
    margins.OTHER_DETECTOR: (
        "The {detector} detector cannot decide the {limit} limit at {where}.",
        "sweep again with the {limit} detector, or with the peak detector first",
    ),
    margins.LINE_DRIFTS: (
        "The signal at {where} drifts in frequency between the traces, and is over the limit once "
        "its readings are combined.",
        "let the EUT warm up and measure again, or follow the line with final measurements; if "
        "these are separate lines, state a smaller frequency_tolerance_hz",
    ),
    margins.AT_STEP: (
        "The sweep cannot tell on which side of the limit's step the signal at {where} lies.",
        "measure it again with a narrow span around the step",
    ),
    margins.NOISE_LIMITED: (
        "The level is over the limit at {where}, but may be ambient noise.",
        "lower the ambient or the receiver's noise there and measure again, or mark an ambient "
        "signal under marks",
    ),
    margins.NOT_VALID: ("The facility or method is not valid at {where}.", ""),
}
_FREQUENCIES_NAMED = 4


def publish_judgement(
    context: Context[Any],
    judgement: Judgement,
    required_range_hz: tuple[float, float] | None,
    how: str,
) -> Tables:
    """Publish the verdicts `limit` and `limit_coverage`, and set the headline.

    Returns the tables `limit_lines` and, if any frequency was judged, `bands`. `how` says how
    a final measurement is taken, such as `in each orientation`.
    """
    limit, bands = judgement.limit, judgement.bands
    context.facts.update(limit=limit.title, limit_unit=limit.unit)
    _note_scaling(context, judgement)
    _limit_verdict(context, judgement, how)
    check_coverage(context, limit, judgement.readings[0], required_range_hz)
    return {"limit_lines": limit_lines(limit)} | ({"bands": bands} if len(bands) else {})


def _note_scaling(context: Context[Any], judgement: Judgement) -> None:
    for line, given_m in judgement.limit.scaled:
        if line.start_hz in judgement.bands["start_hz"].to_numpy():
            context.note(
                f"The limit from {span(line.start_hz, line.stop_hz)} is given at {given_m:g} m, "
                f"and was scaled to {line.distance_m:g} m by 1/r."
            )


def _limit_verdict(context: Context[Any], judgement: Judgement, how: str) -> None:
    limit, bands = judgement.limit, judgement.bands
    if bands.empty:
        context.headline = f"No measured frequency lies in the range of {limit.title}."
        context.add_check(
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
    open_points = _open_points(judgement, how)
    follows, remedy = "", "reduce the emission there, and test again"
    if status == "inconclusive":
        context.headline = f"The worst undecided reading is {where}."
        sentences = [open_points[0][0], context.headline, *(text for text, _ in open_points[1:])]
        if open_points[0] == _finals_needed(judgement, how):  # it gives the worst margin itself
            del sentences[1]
            context.headline = sentences[0]
        remedy = open_points[0][1]
        if not remedy:
            follows = next((v.check for v in context.verdicts if v.status == "inconclusive"), "")
    else:
        context.headline = f"{where}."
        sentences = [context.headline, *_failures(judgement), *_estimates(judgement)]
    context.add_check(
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


def _estimates(judgement: Judgement) -> list[str]:
    if not judgement.estimates or (judgement.bands["status"] != "pass").any():
        return []
    worst = min(judgement.estimates, key=lambda estimated: estimated.margin_db.min())
    at = worst.margin_db.argmin()
    frequency_hz = judgement.readings[0].frequency_hz[worst.points[at]]
    return [
        "The rest of each measured signal is estimated from its final measurements, and is at "
        f"least {against_limit(worst.margin_db[at])} the limit ({hertz(frequency_hz)})."
    ]


def _open_points(judgement: Judgement, how: str) -> list[tuple[str, str]]:
    """For each reason that leaves frequencies undecided: a sentence, and the remedy."""
    told: list[tuple[str, str]] = []
    for code, (text, remedy) in _OPEN_POINTS.items():
        if code == margins.OTHER_DETECTOR and judgement.needed:
            told += filter(None, [_finals_needed(judgement, how)])
        elif words := _undecided(judgement, code):
            told.append((text.format(**words), remedy.format(how=how, **words)))
    return told


def _finals_needed(judgement: Judgement, how: str) -> tuple[str, str] | None:
    needed = [final for final in judgement.needed if final.reason == margins.OTHER_DETECTOR]
    if not needed:
        return None
    scan, worst = judgement.readings[0], min(needed, key=lambda final: final.margin_db)
    subject = "peak" if scan.detector == "peak" else f"{scan.detector} reading"
    text = (
        f"The {subject} at {hertz(scan.frequency_hz[worst.point])} is "
        f"{against_limit(worst.margin_db)} the {worst.detector} limit"
    )
    detectors = " or ".join(sorted({final.detector for final in needed}))
    if others := sorted({final.point for final in needed} - {worst.point}):
        named = listing([hertz(at) for at in scan.frequency_hz[others]], _FREQUENCIES_NAMED)
        text += f", and the scan is also over the limit at {named}"
    return (
        f"{text}.",
        f"measure {'these signals' if others else 'it'} with the {detectors} detector, {how}",
    )


def _undecided(judgement: Judgement, reason: int) -> dict[str, str]:
    """Where points are undecided for one reason, in words, and the detectors at the first."""
    for reading, points in zip(judgement.readings, judgement.points, strict=True):
        is_open = (points.status == INCONCLUSIVE) & (points.reason == reason)
        if is_open.any():
            needed = [final.point for final in judgement.needed if final.reason == reason]
            named = [hertz(at) for at in judgement.readings[0].frequency_hz[needed]]
            return {
                "where": listing(named, _FREQUENCIES_NAMED)
                or describe_ranges(reading.frequency_hz, is_open, _FREQUENCIES_NAMED),
                "detector": reading.detector,
                "limit": DETECTORS[points.limit_detector[is_open.argmax()]],
            }
    return {}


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
