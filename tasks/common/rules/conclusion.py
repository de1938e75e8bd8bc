"""Combining a campaign's checks: withholding the pass of its conclusion, and the headline."""

import re
from typing import Any

import pandas as pd

from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import worst
from emcflow.schemas.tables.limits import IN_DOUBT
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.registry import KINDS

_PASSING = ("pass", "warning")
_FULL_STOP = re.compile(r"(?<!\b[Ee]q)(?<!\bal)\.(?: |$)")


def withhold_passes(context: Context[Any]) -> Tables:
    """Make each passing conclusion inconclusive if a condition is not met. A fail stays.

    A step only publishes its condition, and leaves the consequence to this function. Return the
    tables whose passing rows become inconclusive with it.
    """
    unmet = [
        verdict.check
        for verdict in context.verdicts
        if context.roles[verdict.check] == "condition" and verdict.status not in _PASSING
    ]
    if not unmet:
        return {}
    names = " and ".join(check.replace("_", " ") for check in unmet)
    text = f"No pass can be given, because of the check{'s' if len(unmet) > 1 else ''} {names}."
    withheld = Finding("inconclusive", text, code="pass_withheld", values={"checks": unmet})
    passing = {
        place: verdict
        for place, verdict in enumerate(context.verdicts)
        if context.roles[verdict.check] == "conclusion" and verdict.status in _PASSING
    }
    for place, verdict in passing.items():
        update = {
            "status": "inconclusive",
            "detail": f"{text} {verdict.detail}",
            "remedy": "",
            "follows": unmet[0],
            "findings": (withheld, *verdict.findings),
        }
        context.verdicts[place] = verdict.model_copy(update=update)
    if passing and context.headline:
        context.headline = f"As measured: {context.headline}"
    schemas = KINDS[context.inputs.kind].tables
    return {
        name: _without_passes(frame)
        for name, frame in context.tables.items()
        if "status" in frame and (schemas[name].columns["status"].metadata or {}).get("concludes")
    }


def _without_passes(frame: pd.DataFrame) -> pd.DataFrame:
    passing = frame["status"].isin(_PASSING)

    def relabelled(column: str, word: str) -> "pd.Series[Any]":
        labels = frame[column]
        known = labels if word in labels.cat.categories else labels.cat.add_categories(word)
        return known.mask(passing, word)

    reason = {"reason": relabelled("reason", IN_DOUBT)} if "reason" in frame else {}
    return frame.assign(status=relabelled("status", "inconclusive"), **reason)


def headline(context: Context[Any]) -> str:
    """Summarise a result: why it is not a pass and what to do, then its outcome and its scope."""
    status = worst(verdict.status for verdict in context.verdicts)
    causes = [v for v in context.verdicts if v.status == status != "pass" and not v.follows]
    if not causes:
        return f"{context.headline} {context.scope}".strip()
    # A failed product comes first. Otherwise a condition does, since the conclusion depends on it.
    cause = min(
        causes, key=lambda v: (context.roles[v.check] == "conclusion") != (status == "fail")
    )
    why = f"{first_sentence(cause.detail)}."
    remedy = cause.remedy and f"{cause.remedy[0].upper()}{cause.remedy[1:]}."
    outcome = "" if cause.check == context.outcome_check else context.headline
    outcome = outcome.removeprefix(why).strip()  # no sentence is said twice
    return " ".join(filter(None, (why, remedy, outcome, context.scope)))


def first_sentence(text: str) -> str:
    """The text up to its first full stop, without it."""
    return _FULL_STOP.split(text, maxsplit=1)[0]
