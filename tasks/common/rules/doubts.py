"""How doubt travels down the chain: from each result to the campaigns that rest on it."""

import datetime
from collections.abc import Collection
from typing import Any

from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import Verdict
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.conclusion import first_sentence
from emcflow.tasks.context import Context

OUT_OF_DATE_YEARS = 3
"""For results with no term of their own, such as a study."""
_INHERITED = "inherited"


def doubts_about(
    context: Context[Any],
    result: Result,
    *,
    but: Collection[str] = (),
    overdue: Status | None = "warning",
) -> list[Finding]:
    """All that makes a result unfit to rest on. It also takes over the result's exceptions.

    Every check that did not pass travels, `but` for those that the caller judges itself or that
    have no bearing on it. A warning stays a warning; anything graver makes this inconclusive.
    `overdue` is the status for a result past its term; None if the caller has dealt with its age.
    """
    name = result.campaign
    context.weighed.add(name)
    context.exceptions += [e for e in result.record.exceptions if e not in context.exceptions]
    findings = _age(context, result, overdue) if overdue else []
    if result.simulated and not context.manifest.simulated:
        text = f"{name} is made from simulated data, and this campaign is not."
        remedy = "name a measured one, or state simulated = true here too"
        findings.insert(0, Finding("inconclusive", text, remedy))
    for verdict in result.record.verdicts:
        if verdict.status != "pass" and verdict.check not in but and not verdict.follows:
            status: Status = "warning" if verdict.status == "warning" else "inconclusive"
            findings.append(_inherited(status, name, verdict))
    return findings


def _inherited(status: Status, name: str, verdict: Verdict) -> Finding:
    """A finding from further up keeps its origin, and names only the last link besides."""
    values = {"origin": name, "check": verdict.check, "reason": first_sentence(verdict.detail)}
    through = ""
    if verdict.findings and verdict.findings[0].code == _INHERITED:
        values, through = dict(verdict.findings[0].values), f", through {name},"
    check = f"check {values['check'].replace('_', ' ')}"
    text = (
        f"This result depends{through} on {values['origin']}, whose {check} did not pass "
        f"({values['reason']})."
    )
    return Finding(
        status, text, f"correct the {check} of {values['origin']}", code=_INHERITED, values=values
    )


def _age(context: Context[Any], result: Result, overdue: Status) -> list[Finding]:
    name, made, until = result.campaign, result.measured_on, result.valid_until
    dates = [other.measured_on for other in context.upstream.values()]
    # A result with no files of its own is as new as the newest that it is made from.
    day = context.manifest.date or (
        None if context.inputs.files else max(filter(None, dates), default=None)
    )
    if made is None:
        return []
    if day is None:
        text = f"This campaign has no date, so nobody can tell whether {name} was in force."
        return [Finding("warning", text, "state the date in the manifest")] if until else []
    if until and day > until:
        text = f"{name} expired on {until}, before this measurement."
        return [Finding(overdue, text, f"name one that was in force on {day}")]
    if not until and day - made > datetime.timedelta(days=365.25 * OUT_OF_DATE_YEARS):
        text = f"{name} rests on data from {made}, over {OUT_OF_DATE_YEARS} years before {day}."
        return [Finding("warning", text, "renew it")]
    return []


def only_consult(context: Context[Any]) -> None:
    """Declare that a campaign compares its upstream results, and rests on none of them."""
    context.only_consults = True
    context.weighed.update(result.campaign for result in context.upstream.values())


def judge_the_rest(context: Context[Any]) -> None:
    """The verdict `upstream`, for results that no step has weighed. So none is taken on trust."""
    left = {r.campaign: r for r in context.upstream.values() if r.campaign not in context.weighed}
    if left:
        findings = [doubt for result in left.values() for doubt in doubts_about(context, result)]
        context.judge(
            "upstream", findings, f"No doubt arises from {', '.join(left)}.", clause=OWN_RULE
        )
