"""The checks on what the readers found in a campaign's files, which every kind gets."""

from typing import Any

from emcflow.readers.ambiguity import pop_ambiguity
from emcflow.schemas.files import FileName
from emcflow.schemas.model import find
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.file_consistency import check_file_consistency
from emcflow.tasks.context import Context


def check_file_reading(context: Context[Any]) -> None:
    """Publish `file_reading` and `file_consistency` from what steps gave `Context.describe`."""
    findings, files = [], context.inputs.files
    keys = {files[n.file].path: k for k, n in find(context.manifest, FileName) if n.file in files}
    for path, details in context.instruments.items():
        if finding := pop_ambiguity(path, details, keys.get(path)):
            findings.append(finding)
    if findings:
        context.judge("file_reading", findings, "", clause=OWN_RULE)
    check_file_consistency(context)
