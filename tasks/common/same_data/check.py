"""The findings of the check `same_data`, one for each two campaigns that share a measurement."""

from dataclasses import replace
from typing import Any

from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import count
from emcflow.tasks.common.same_data.chain import Link, ResultOf, chain_of
from emcflow.tasks.common.same_data.files import Use, repeated_files
from emcflow.tasks.common.same_data.readings import repeated_readings
from emcflow.tasks.context import Context

SAME_DATA = "same_data"
_MEASURE_EACH = "measure each of them separately"


def check_same_data(context: Context[Any], result_of: ResultOf) -> None:
    """Report data that has two roles in this campaign, or in those that it depends on."""
    chain = chain_of(context, result_of)
    by_file: dict[tuple[Link, Link], list[Finding]] = {}
    has_invalid_trace = any(
        v.check == "signal_level" and v.status != "pass" for v in context.verdicts
    )
    for use, other in repeated_files(chain):
        if has_invalid_trace and use.link is other.link and use.group == other.group:
            continue  # `signal_level` names the copies among the entries of one key
        by_file.setdefault((use.link, other.link), []).append(_same_file(use, other))
    by_readings: dict[tuple[Link, Link], list[Finding]] = {}
    for first, second in repeated_readings(chain):
        roles = f"{first.link.place(first.title)} and {second.link.place(second.title)}"
        text = f"The readings of {roles} are the same, point for point."
        finding = Finding("inconclusive", text, _MEASURE_EACH, code="same_readings")
        by_readings.setdefault((first.link, second.link), []).append(finding)
    for findings in (by_readings | by_file).values():
        finding = next((f for f in findings if f.status == "inconclusive"), findings[0])
        if len(findings) > 1:
            more = f" The same holds for {count(len(findings) - 1, 'more pair')}."
            finding = replace(finding, message=finding.message + more)
        context.add_finding(SAME_DATA, finding)


def _same_file(first: Use, second: Use) -> Finding:
    roles = f"{first.link.place(first.role)} and {second.link.place(second.role)}"
    text = f"The file {first.file.path} is used for both {roles}."
    if first.file.path != second.file.path:
        paths = f"{first.file.path} and {second.file.path}"
        text = f"The files {paths} are identical, but are used for {roles}."
    values = {"files": [first.file.path, second.file.path], "keys": [first.key, second.key]}
    key = next((use.key for use in (second, first) if not use.link.through), None)
    finding = Finding("inconclusive", text, _MEASURE_EACH, code="same_file", key=key, values=values)
    if first.is_reusable and second.is_reusable:
        return replace(finding, status="warning", fix="use the right file for each purpose")
    return finding
