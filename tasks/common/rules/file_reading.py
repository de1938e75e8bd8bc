"""The checks on what the readers found in a campaign's files, which every kind gets."""

from typing import Any

from emcflow.readers.doubts import DOUBT, REMEDY
from emcflow.schemas.findings import Finding
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.file_consistency import check_file_consistency
from emcflow.tasks.context import Context


def check_file_reading(context: Context[Any]) -> None:
    """Publish `file_reading` and `file_consistency` from what steps gave `Context.describe`."""
    findings = []
    for path, details in context.instruments.items():
        if ambiguity := details.pop(DOUBT, None):
            text = f"In {path.rsplit('/', 1)[-1]}, {ambiguity}."
            findings.append(Finding("warning", text, str(details.pop(REMEDY))))
    if findings:
        context.judge("file_reading", findings, "", clause=OWN_RULE)
    check_file_consistency(context)
