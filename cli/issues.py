"""Issued reports in the terminal."""

from collections.abc import Mapping

from emcflow.cli.terminal import badge, out
from emcflow.reports.wording import outdated_issue
from emcflow.schemas.store_records import CampaignState


def print_outdated_issues(pointers: Mapping[str, CampaignState]) -> None:
    """A line for each issued report whose result has changed since."""
    for name, pointer in pointers.items():
        if text := outdated_issue(pointer):
            out.print(badge("amend?") + f"{name}: {text}")
