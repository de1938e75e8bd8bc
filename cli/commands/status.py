"""`emcflow status`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from emcflow.cli.options import StoreToRead
from emcflow.cli.terminal import badge, out, print_campaigns, print_checks, tally

if TYPE_CHECKING:
    from emcflow.schemas.store_records import CampaignState, Record
    from emcflow.storage.heartbeat import Health


def command(
    campaign: Annotated[
        str | None, typer.Argument(help="Show this campaign's checks and tables.")
    ] = None,
    store: StoreToRead = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    service: Annotated[
        bool,
        typer.Option(
            "--service",
            help="Show only the state of `serve`. Exits 1 if it has an alert or has stopped.",
        ),
    ] = False,
) -> None:
    """Show every campaign's verdict as of the last run, or one campaign's checks."""
    from emcflow.cli.issues import print_outdated_issues
    from emcflow.engine.store_lock import holder_of
    from emcflow.reports.wording import describe_issue
    from emcflow.storage.heartbeat import health
    from emcflow.storage.lookup import find_store

    opened = find_store(store)
    found = health(opened)
    if service:
        _print_health(found, as_json)
        raise typer.Exit(0 if found.state == "running" else 1)
    pointers = {campaign: opened.pointer(campaign)} if campaign else opened.pointers()
    if as_json:
        print(json.dumps([_row(pointer) for pointer in pointers.values()], indent=1))
        return
    print_campaigns(pointers)
    if campaign is None:
        out.print(f"\n{tally(pointers) or 'No campaigns'}.")
    elif (pointer := pointers[campaign]).state == "current" and pointer.key:
        _print_record(opened.record(campaign, pointer.key))
    for issue in pointers[campaign].issues if campaign else ():
        out.print(badge("issued") + describe_issue(issue))
    print_outdated_issues(pointers)
    if holder := holder_of(opened):
        why = holder.unfinished or ("Its process has ended." if holder.has_ended else None)
        text = (
            f"Work was left unfinished by {holder}. {why}"
            if why
            else f"The store is held by {holder}."
        )
        out.print(badge("unfinished" if why else "busy") + text)
    if found.heartbeat and (campaign is None or found.state != "running"):
        _print_health(found)
    out.print(
        f"Report: {opened.page_path(campaign) if campaign else opened.reports / 'index.html'}"
    )


def _print_health(found: "Health", as_json: bool = False) -> None:
    if as_json:
        beat = found.heartbeat.model_dump(mode="json") if found.heartbeat else {}
        print(json.dumps({"state": found.state, **beat}, indent=1))
        return
    out.print(badge(found.state) + f"\n{'':13}".join(found.lines))


def _row(pointer: "CampaignState") -> dict[str, object]:
    summary = pointer.current
    return {
        "campaign": pointer.campaign,
        "kind": pointer.kind,
        "state": pointer.state,
        "status": summary and summary.status,
        "checks": summary.checks if summary else {},
        "problems": [str(problem) for problem in pointer.problems],
        "issued": pointer.issues[-1].number if pointer.issues else None,
        "changed_since_issue": pointer.since_issue,
    }


def _print_record(record: "Record") -> None:
    out.print()
    print_checks(record)
    if (needed := record.tables.get("finals_to_measure")) and needed.rows:
        out.print(f"\nFor the list of final measurements: emcflow finals {record.inputs.campaign}")
    out.print(f"\nTables: {', '.join(record.tables)}")
