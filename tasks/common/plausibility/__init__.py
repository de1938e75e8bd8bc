"""The check `plausibility`: what is physically impossible, in any kind of campaign.

Steps add findings where they use a table or a trace, and the engine adds those of the manifest and
the site. The check is published only if something was found.
"""

from dataclasses import replace
from typing import Any

from emcflow.schemas.findings import Finding
from emcflow.tasks.context import Context

PLAUSIBILITY = "plausibility"


def report(context: Context[Any], finding: Finding) -> None:
    """Add a finding to the check `plausibility`."""
    context.add_finding(PLAUSIBILITY, finding)


def report_once(context: Context[Any], subject: str, finding: Finding) -> None:
    """Add a finding about a table or a path, unless there is one about the same `subject`.

    Several traces may use one table. The finding's message continues the subject.
    """
    earlier = context.findings.get(PLAUSIBILITY, [])
    if not any(other.values.get("subject") == subject for other in earlier):
        values = {**finding.values, "subject": subject}
        report(context, replace(finding, message=f"{subject} {finding.message}", values=values))
