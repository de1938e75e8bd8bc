"""What a campaign's checks add up to: whether its conclusion stands, and why it is no pass."""

import re
from typing import Any

import pandas as pd

from emcflow.schemas.store_records import Verdict, worst
from emcflow.schemas.tables.limits import IN_DOUBT
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.registry import KINDS

_PASSING = ("pass", "warning")
_FULL_STOP = re.compile(r"(?<!\b[Ee]q)(?<!\bal)\.(?: |$)")


def withhold_passes(context: Context[Any]) -> Tables:
    """Make each passing conclusion inconclusive if a condition is not met. A fail stays.

    Returns the tables whose rows lose their pass with it.
    """
    unmet = [
        verdict.check
        for verdict in context.verdicts
        if context.roles[verdict.check] == "condition" and verdict.status not in _PASSING
    ]
    if not unmet:
        return {}
    for place, verdict in enumerate(context.verdicts):
        if context.roles[verdict.check] == "conclusion" and verdict.status in _PASSING:
            if verdict.detail.startswith(context.headline):
                context.headline = f"As measured: {context.headline}"
            detail = f"No pass can be given until {', '.join(unmet)} is settled. {verdict.detail}"
            update = {"status": "inconclusive", "detail": detail, "remedy": "", "follows": unmet[0]}
            context.verdicts[place] = verdict.model_copy(update=update)
    schemas = KINDS[context.inputs.kind].tables
    return {
        name: _in_doubt(frame)
        for name, frame in context.tables.items()
        if "status" in frame and (schemas[name].columns["status"].metadata or {}).get("concludes")
    }


def _in_doubt(frame: pd.DataFrame) -> pd.DataFrame:
    passing = frame["status"].isin(_PASSING)

    def relabelled(column: str, word: str) -> "pd.Series[Any]":
        labels = frame[column]
        known = labels if word in labels.cat.categories else labels.cat.add_categories(word)
        return known.mask(passing, word)

    reason = {"reason": relabelled("reason", IN_DOUBT)} if "reason" in frame else {}
    return frame.assign(status=relabelled("status", "inconclusive"), **reason)


def headline(context: Context[Any]) -> str:
    """The kind's own outcome, after one sentence on why it is no pass and what would settle it."""
    status = worst(verdict.status for verdict in context.verdicts)
    causes = [v for v in context.verdicts if v.status == status != "pass" and not v.follows]
    if not causes:
        return f"{context.headline} {context.scope}".strip()
    # A failed product comes first. Otherwise a doubt does, since the conclusion may rest on it.
    cause = min(
        causes, key=lambda v: (context.roles[v.check] == "conclusion") != (status == "fail")
    )
    outcome = "" if context.headline in cause.detail else context.headline
    return " ".join(filter(None, (_why_and_remedy(cause), outcome, context.scope)))


def first_sentence(text: str) -> str:
    """The text up to its first full stop, without it."""
    return _FULL_STOP.split(text, maxsplit=1)[0]


def _why_and_remedy(verdict: Verdict) -> str:
    why = first_sentence(verdict.detail)
    return f"{why}{';' if ':' in why else ':'} {verdict.remedy}." if verdict.remedy else f"{why}."
