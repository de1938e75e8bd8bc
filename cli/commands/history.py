"""`emcflow history`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from emcflow.cli.options import StoreToRead
from emcflow.cli.terminal import badge, out, print_problems

if TYPE_CHECKING:
    from emcflow.schemas.store_records import CampaignState, Record, Version
    from emcflow.storage.store import Store

_LATEST = 30  # publications shown for a whole lab
_REASONS = 3  # shown for each of them


def command(
    campaign: Annotated[
        str | None, typer.Argument(help="The campaign. Default: the lab's latest publications.")
    ] = None,
    store: StoreToRead = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every version as JSON.")] = False,
) -> None:
    """Show each published version of a campaign, and why it changed."""
    from emcflow.storage.lookup import find_pointer, find_store

    opened = find_store(store)
    if campaign is None:
        pointers = list(opened.pointers().values())
    else:
        pointers = [find_pointer(opened, campaign)]
    if as_json:
        print(json.dumps([row for pointer in pointers for row in _rows(pointer)], indent=1))
    elif campaign is None:
        _print_lab(pointers)
    else:
        _print_campaign(opened, pointers[0])


def _rows(pointer: "CampaignState") -> list[dict[str, object]]:
    return [
        {
            "campaign": pointer.campaign,
            "version": number,
            "current": pointer.state == "current" and number == len(pointer.history),
            **version.model_dump(mode="json"),
        }
        for number, version in enumerate(pointer.history, start=1)
    ]


def _when(version: "Version") -> str:
    return f"{version.published_at.astimezone():%Y-%m-%d %H:%M %z}"


def _print_lab(pointers: list["CampaignState"]) -> None:
    published = sorted(
        (
            (pointer, number, version)
            for pointer in pointers
            for number, version in enumerate(pointer.history, start=1)
        ),
        key=lambda item: item[2].published_at,
    )
    for pointer, number, version in published[-_LATEST:]:
        reasons = "; ".join(version.reasons[:_REASONS])
        if len(version.reasons) > _REASONS:
            reasons += f"; and {len(version.reasons) - _REASONS} more"
        is_current = pointer.state == "current" and number == len(pointer.history)
        title = f"{pointer.campaign}, version {number}{'' if is_current else ' (out of date)'}"
        out.print(badge(version.status) + f"{_when(version)}  {title}: {reasons}")
    if not published:
        out.print("Nothing has been published yet.")
    elif len(published) > _LATEST:
        out.print(
            f"\nThe latest {_LATEST} of {len(published):,}. Name a campaign, or add --json for all."
        )


def _print_campaign(store: "Store", pointer: "CampaignState") -> None:
    from emcflow.engine.change_reasons import changed_checks
    from emcflow.reports.wording import describe_change, describe_issue
    from emcflow.storage.changes import changes_to
    from emcflow.storage.lookup import WHY_OUT_OF_DATE

    before: Record | None = None
    for number, version in enumerate(pointer.history, start=1):
        record = store.version(pointer.campaign, version)
        is_current = pointer.state == "current" and number == len(pointer.history)
        title = f"Version {number}, {_when(version)}, key {version.key[:12]}"
        out.print(badge(version.status) + title + " (current)" * is_current)
        changed = changed_checks(before, record) if before else []
        lines = [record.headline, *(f"Why: {reason}" for reason in version.reasons)]
        for line in filter(None, lines + [f"Check {text}" for text in changed]):
            out.print(f"{'':13}{line}")
        before = record
        for issue in (issue for issue in pointer.issues if issue.version == number):
            out.print(f"{'':13}Issued as {describe_issue(issue)}")
    if confirmed := pointer.current and pointer.confirmed:
        out.print(f"{'':13}emcflow {confirmed.software_version} gives the same result.")
    for change in changes_to(store, pointer, before):
        out.print(f"{'':13}On the web page, {describe_change(change)}")
    if pointer.state != "current":
        out.print(badge(pointer.state) + f"No current result: {WHY_OUT_OF_DATE[pointer.state]}.")
        print_problems(pointer.problems)
