"""Passing the findings of a result on to the campaigns that depend on it."""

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
"""The age at which a result with no expiry date, such as a study, gives a warning."""
_INHERITED = "inherited"


def inherited_findings(
    context: Context[Any],
    result: Result,
    *,
    but: Collection[str] = (),
    overdue: Status | None = "warning",
) -> list[Finding]:
    """Return the findings that a campaign inherits from a result, and copy its exceptions.

    Every check that did not pass is inherited, except those in `but`, which the caller judges
    itself or which do not affect it. A warning stays a warning; the others become inconclusive.
    `overdue` is the status for an expired result; None if the caller has checked its age.
    """
    name = result.campaign
    context.checked_upstream.add(name)
    context.exceptions += [e for e in result.record.exceptions if e not in context.exceptions]
    findings = _age(context, result, overdue) if overdue else []
    if result.simulated and not context.manifest.simulated:
        text = f"{name} is made from simulated data, and this campaign is not."
        remedy = "use a result from measured data, or declare this campaign as simulated too"
        values = {"campaign": name}
        finding = Finding(
            "inconclusive", text, remedy, code="simulated_input", values=values, key="simulated"
        )
        findings.insert(0, finding)
    for verdict in result.record.verdicts:
        if verdict.status != "pass" and verdict.check not in but and not verdict.follows:
            status: Status = "warning" if verdict.status == "warning" else "inconclusive"
            findings.append(_inherited(status, name, verdict))
    return findings


def _inherited(status: Status, name: str, verdict: Verdict) -> Finding:
    """Word an inherited finding. It names its origin, and the last campaign that passed it on."""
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
        text = f"This campaign has no date, so it is not known whether {name} was valid."
        finding = Finding("warning", text, "state the date of the test", code="no_date", key="date")
        return [finding] if until else []
    values = {"campaign": name, "measured_on": str(made), "valid_until": until and str(until)}
    if until and day > until:
        text = f"{name} expired on {until}, before this measurement."
        return [
            Finding(
                overdue, text, f"use one that was valid on {day}", code="expired", values=values
            )
        ]
    if not until and day - made > datetime.timedelta(days=365.25 * OUT_OF_DATE_YEARS):
        text = f"{name} uses data from {made}, over {OUT_OF_DATE_YEARS} years before {day}."
        return [Finding("warning", text, f"repeat {name}", code="old_result", values=values)]
    return []


def only_consult(context: Context[Any]) -> None:
    """Declare that a campaign compares its upstream results, and depends on none of them."""
    context.only_consults = True
    context.checked_upstream.update(result.campaign for result in context.upstream.values())


def check_other_upstream(context: Context[Any]) -> None:
    """Publish the check `upstream` for the upstream results that no step has checked."""
    left = {
        r.campaign: r
        for r in context.upstream.values()
        if r.campaign not in context.checked_upstream
    }
    if left:
        findings = [
            found for result in left.values() for found in inherited_findings(context, result)
        ]
        context.judge(
            "upstream",
            findings,
            f"No finding is inherited from {', '.join(left)}.",
            clause=OWN_RULE,
        )
