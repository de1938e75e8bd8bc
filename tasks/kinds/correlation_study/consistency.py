"""Compare each member with the others: bias, Mandel's h, En numbers and outliers."""

import numpy as np
import pandas as pd

from emcflow.physics import round_robin as physics
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import count, span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Tables
from emcflow.tasks.kinds.correlation_study.groups import Group
from emcflow.tasks.kinds.correlation_study.members import ROLES, Study

_EN_OVER_PERCENT = 5.0  # what budgets at 95 % leave outside
_CLUSTER_GAP_DB = 3.0
_OCTAVE_SCALE = 1.5  # members differ more in one octave than over the whole range


def round_robin(context: Study) -> Tables:
    """Compare cells with cells and sites with sites. Only the lab may exclude a member."""
    tolerance_db = context.manifest.outlier_bound_db
    lines, members = zip(
        *(_compare(Group.of(context, r), tolerance_db) for r in ROLES), strict=True
    )
    summary = pd.concat(members, ignore_index=True)
    _judge_outliers(context, summary)
    _judge_agreement(context, summary)
    _judge_en(context, summary.dropna(subset="largest_en"))
    return {"consistency": pd.concat(lines), "members": summary.drop(columns="exceeds_budget")}


def _compare(group: Group, tolerance_db: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    screening = physics.screen(group.field_db, tolerance_db)
    en = physics.en_numbers(group.field_db, group.uncertainty_db)
    lines = group.long(
        deviation_db=physics.deviations(group.field_db),
        mandel_h=physics.mandel_h(group.field_db),
        en=en,
        apart=screening.apart,
    )
    lines.insert(1, "role", group.role)
    largest_en = np.fmax.reduce(np.abs(en), axis=1)
    over_percent = 100 * (np.abs(en) > 1).mean(axis=1)
    is_significant = physics.exceeds_budget(en) | (np.array(screening.findings) == "outlier")
    members = {
        "member": group.names,
        "site": group.sites,
        "role": group.role,
        "bias_db": screening.bias_db,
        "mandel_h": screening.overall_h,
        "straggler_h": physics.mandel_h_critical(len(group.names), physics.STRAGGLER_LEVEL),
        "outlier_h": physics.mandel_h_critical(len(group.names), physics.OUTLIER_LEVEL),
        "lines_apart": screening.apart.sum(axis=1).astype("int64"),
        "largest_en": largest_en,
        "en_over_percent": np.where(np.isnan(largest_en), np.nan, over_percent),
        "finding": screening.findings,
        "exceeds_budget": is_significant & (over_percent > _EN_OVER_PERCENT),
    }
    return lines, pd.DataFrame(members)


def _judge_outliers(context: Study, members: pd.DataFrame) -> None:
    untested = members.loc[members["finding"] == "untested", "role"].unique()
    for role in untested:
        context.note(f"Outliers cannot be identified among fewer than three {role}s.")
    if len(untested) == len(ROLES):
        return
    named = [
        f"{row['site']} is {article} {finding}; it reads {row['bias_db']:+.2f} dB from "
        "the others on average and differs significantly at "
        f"{count(row['lines_apart'], 'frequency', 'frequencies')}."
        for finding, article in (("outlier", "an"), ("straggler", "a"))
        for row in members[members["finding"] == finding].to_dict("records")
    ]
    outliers = list(members.loc[members["finding"] == "outlier", "site"])
    if outliers:
        named.append("Outliers are included in the correction factor until they are excluded.")
    context.add_check(
        "outliers",
        "warning" if outliers else "pass",
        " ".join(named) or "No member differs significantly from the others.",
        remedy="check that facility, and measure again or exclude it",
        value=len(outliers),
        bound=0,
        clause="ISO 5725-2, Mandel's h",
        key="exclude",
    )


def _judge_agreement(context: Study, members: pd.DataFrame) -> None:
    """Detect two clusters of facilities, which have no outlier but distort the factor."""
    findings, widest_db = [], 0.0
    outliers = set(members.loc[members["finding"] == "outlier", "site"])
    for group in (Group.of(context, role) for role in ROLES):
        ranges = physics.whole_and_octaves(group.frequency_hz)
        for rows in ranges:
            is_whole = rows == slice(None)
            scale, searched = (1.0, 1) if is_whole else (_OCTAVE_SCALE, len(ranges) - 1)
            levels_db = group.field_db[:, rows].mean(axis=1)
            gap_db, lower = physics.clusters(levels_db)
            tolerance_db = max(scale * _CLUSTER_GAP_DB, context.manifest.outlier_bound_db)
            low, high = (set(np.array(group.sites)[side].tolist()) for side in (lower, ~lower))
            if any(cluster and cluster <= outliers for cluster in (low, high)):
                continue
            if gap_db > tolerance_db and not physics.is_significant_split(
                levels_db, lower, scale, searched
            ):
                continue
            widest_db = max(widest_db, gap_db) if is_whole else widest_db
            if gap_db > tolerance_db:
                where = span(*group.frequency_hz[rows][[0, -1]])
                text = (
                    f"The {group.role}s split into two groups that disagree, with "
                    f"{', '.join(sorted(low))} {gap_db:.1f} dB under "
                    f"{', '.join(sorted(high))} from {where}."
                )
                remedy = "find out which group is right, and correct or exclude the other"
                findings.append(
                    Finding(
                        "inconclusive",
                        text,
                        remedy,
                        key="exclude",
                        values={"lower": sorted(low), "higher": sorted(high), "gap_db": gap_db},
                    )
                )
                break
    context.judge(
        "agreement",
        findings,
        "Neither the cells nor the references split into two groups that disagree.",
        value=widest_db,
        bound=max(_CLUSTER_GAP_DB, context.manifest.outlier_bound_db),
        unit="dB",
        clause=OWN_RULE,
    )


def _judge_en(context: Study, members: pd.DataFrame) -> None:
    if members.empty:
        return
    exceeding = members[members["exceeds_budget"]]
    over = [
        f"{row['site']} has |En| over 1 at {row['en_over_percent']:.0f} % of the lines."
        for row in exceeding.to_dict("records")
    ]
    outlying = exceeding["finding"] == "outlier"
    largest_percent = float(members["en_over_percent"].max())
    is_by_chance = not over and largest_percent > _EN_OVER_PERCENT
    context.add_check(
        "en_numbers",
        "warning" if over else "pass",
        " ".join(over)
        or "The deviations from the others are consistent with the uncertainty budget for "
        f"{count(len(members), 'member')}.",
        remedy="check that facility and its budget",
        follows="outliers" if outlying.all() else "",
        value=largest_percent,
        bound=None if is_by_chance else _EN_OVER_PERCENT,
        unit="%",
        clause="ISO 13528, En numbers",
    )
