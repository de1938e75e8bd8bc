"""The check `plausibility`: what is physically impossible, in any kind of campaign.

Steps add findings where they use a table or a trace, and the engine adds those of the manifest and
the site. The check is published only if something was found.
"""

from typing import Any

from emcflow.schemas.findings import Finding, Status
from emcflow.tasks.context import Context

PLAUSIBILITY = "plausibility"


def report(context: Context[Any], text: str, remedy: str, status: Status = "warning") -> None:
    """Add a finding to the check `plausibility`."""
    context.add_finding(PLAUSIBILITY, Finding(status, text, remedy))


def report_once(context: Context[Any], subject: str, predicate: str, remedy: str) -> None:
    """Add a sentence about a table, unless one was added when another trace used that table."""
    earlier = context.findings.get(PLAUSIBILITY, [])
    if not any(finding.message.startswith(f"{subject} ") for finding in earlier):
        report(context, f"{subject} {predicate}", remedy)
