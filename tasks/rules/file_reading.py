"""The check `file_reading`: what the readers found doubtful in a campaign's files."""

from typing import Any

from emcflow.readers.doubts import DOUBT, REMEDY
from emcflow.tasks.clauses import OWN_RULE
from emcflow.tasks.context import Context, Finding


def check_file_reading(context: Context[Any]) -> None:
    """Warn of each doubt that a step has passed on with `Context.describe`."""
    findings = []
    for path, details in context.instruments.items():
        if doubt := details.pop(DOUBT, None):
            text = f"In {path.rsplit('/', 1)[-1]}, {doubt}."
            findings.append(Finding("warning", text, str(details.pop(REMEDY))))
    if findings:
        context.judge("file_reading", findings, "", clause=OWN_RULE)
