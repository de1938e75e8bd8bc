"""The predicted field against the limit, band by band."""

import math
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.limits import Limit, Line
from emcflow.schemas.findings import STATUSES
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.store_records import worst
from emcflow.schemas.tables.current_scan import FLAGS, split_flags
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.current_scan.flags import TRUSTED, judge_trust
from emcflow.tasks.common.limits.verdicts import limit_lines
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.harness_scan.coverage import shortfalls
from emcflow.tasks.kinds.harness_scan.limit import harness_limit
from emcflow.tasks.kinds.harness_scan.points import (
    Judged,
    across_edges,
    against,
    judge_points,
    with_reach,
)

_OUTCOMES = {
    "fail": "over the limit",
    "inconclusive": "undecided",
    "warning": "under the limit but with a warning",
    "pass": "under the limit with no warning",
}


def judge_bands(context: Context[HarnessScan]) -> Tables:
    """Publish `trusted_frequencies`, `limit` and a check for each band, and return their tables."""
    field, limit = context.tables["field"], harness_limit(context)
    frequency_hz = field["frequency_hz"].to_numpy()
    context.scope = f"The scan covers {span(frequency_hz.min(), frequency_hz.max())}."
    if limit is None:
        judge_trust(context, frequency_hz, split_flags(field))
        top = field.sort_values("field_dbuv_m", ascending=False).iloc[0]
        context.headline = (
            f"The highest field predicted is {top['field_dbuv_m']:.1f} dBµV/m at "
            f"{hertz(top['frequency_hz'])}."
        )
        return {}
    level_db = field["field_dbuv_m"] + context.tables["calculated_field"]["noise_allowance_db"]
    levels = with_reach(context, field.assign(level_db=level_db))
    flagged, undecided = ({name: np.zeros(len(field), bool) for name in FLAGS} for _ in range(2))
    rows = []
    for line in limit.lines:
        band = line.within(frequency_hz)
        judged = judge_points(context, line, levels.iloc[band]) if band.stop > band.start else None
        if judged:
            for name in FLAGS:
                flagged[name][band] |= judged.flagged[name]
                undecided[name][band] |= judged.undecided[name]
        if row := _row(context, line, levels, judged):
            rows.append(row)
    flags = split_flags(field)
    if flags["noise"].any():
        context.note("A level in the noise is judged with an allowance for what it could hide.")
    if (harmless := flags["resonance"] & ~flagged["resonance"]).any():
        where = describe_ranges(frequency_hz, harmless)
        context.note(
            f"The chamber factor K changes sharply at {where}, where no level is near a limit."
        )
    judge_trust(context, frequency_hz, flagged, undecided)
    bands = pd.DataFrame(rows)
    _publish(context, limit, bands)
    return {
        "field": field.assign(margin_db=limit.at(frequency_hz) - level_db),
        "bands": bands.drop(columns=["findings", "follows"]),
        "limit_lines": limit_lines(limit),
    }


def _row(
    context: Context[HarnessScan], line: Line, levels: pd.DataFrame, judged: Judged | None
) -> dict[str, Any]:
    """One row of `bands`, with its findings; empty for a band neither required nor measured."""
    inside = levels.iloc[line.within(levels["frequency_hz"].to_numpy())]
    findings = shortfalls(context, line, inside["frequency_hz"].to_numpy())
    low, high = context.manifest.required_range_hz or (0.0, math.inf)
    if judged or (line.start_hz < high and line.stop_hz > low):
        findings = [*across_edges(line, levels), *findings]
    if judged:
        findings = judged.findings + judged.by_flags + findings
    if not findings:
        return {}
    findings.sort(key=lambda finding: -STATUSES.index(finding.status))
    deciding = dict.fromkeys(
        ("frequency_hz", "level_db", "limit_db", "margin_db", "error_db"), math.nan
    )
    return {
        "start_hz": line.start_hz,
        "stop_hz": line.stop_hz,
        "limit_detector": line.detector,
        "points": len(inside),
        "flagged": int((inside["flags"] != "").sum()),
        **(judged.deciding if judged else deciding),
        "status": findings[0].status,
        "detail": " ".join(finding.message for finding in findings),
        "findings": findings,
        "follows": TRUSTED if judged and findings[0] in judged.by_flags else "",
    }


def _most_severe(rows: pd.DataFrame) -> "pd.Series[Any]":
    return rows[rows["status"] == worst(rows["status"])].sort_values("margin_db").iloc[0]


def _publish(context: Context[HarnessScan], limit: Limit, bands: pd.DataFrame) -> None:
    decided = pd.DataFrame(
        [_most_severe(rows) for _, rows in bands.groupby(["start_hz", "stop_hz"])]
    )
    tally = decided["status"].value_counts()
    outcomes = [
        f"{word} in {count(tally[k], 'band')}" for k, word in _OUTCOMES.items() if k in tally
    ]
    summary = f"Against {limit.title}, the estimate is {', and '.join(outcomes)}."
    context.headline, context.outcome_check = summary, "limit"
    failed = bands[bands["status"] == "fail"]
    least = (failed if len(failed) else bands).sort_values("margin_db").iloc[0]
    if not math.isnan(least["margin_db"]):
        where = against(least["margin_db"], least["limit_detector"], least["frequency_hz"])
        context.headline += f" At worst it is {where}."
        context.facts.update(
            margin_db=float(least["margin_db"]), margin_frequency_hz=float(least["frequency_hz"])
        )
    context.facts.update(limit=limit.name, limit_unit=limit.unit)

    def verdict(check: str, row: "pd.Series[Any]", detail: str, margin_db: float, of: str) -> None:
        context.add_check(
            check,
            row["status"],
            detail,
            remedy=row["findings"][0].fix,
            findings=row["findings"],
            value=margin_db,
            bound=0.0,
            unit="dB",
            clause=limit.source,
            role="conclusion",
            follows=row["follows"] or of,
        )

    top = _most_severe(decided)
    detail = context.headline
    if top["status"] != "pass":
        told = {finding.values.get("margin_db") for finding in top["findings"]}
        if least["margin_db"] in told:  # so the worst margin is not said twice
            context.headline = summary
        detail = f"{top['detail']} {context.headline}"
    verdict("limit", top, detail, least["margin_db"], "")
    for _, band in decided.iterrows():
        edges = f"{band['start_hz'] / 1e6:.9g}_{band['stop_hz'] / 1e6:.9g}".replace(".", "p")
        repeats = band["findings"][0].fix == top["findings"][0].fix and band["status"] != "fail"
        follows = "limit" if repeats else ""
        verdict(f"band_{edges}_mhz", band, band["detail"], band["margin_db"], follows)
