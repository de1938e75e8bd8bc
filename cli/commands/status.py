"""`emcflow status`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from emcflow.cli.options import StoreToRead
from emcflow.cli.terminal import out, print_campaigns, print_checks, tally

if TYPE_CHECKING:
    from emcflow.schemas.records import Pointer, Record


def command(
    campaign: Annotated[
        str | None, typer.Argument(help="Show this campaign's checks and tables.")
    ] = None,
    store: StoreToRead = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show every campaign's verdict as of the last run, or one campaign's checks."""
    from emcflow.storage.lookup import find_store

    opened = find_store(store)
    pointers = {campaign: opened.pointer(campaign)} if campaign else opened.pointers()
    if as_json:
        print(json.dumps([_row(pointer) for pointer in pointers.values()], indent=1))
        return
    print_campaigns(pointers)
    if campaign is None:
        out.print(
            f"\n{tally(pointers) or 'No campaigns'}.\nReport: {opened.reports / 'index.html'}"
        )
        return
    pointer = pointers[campaign]
    if pointer.state == "current" and pointer.key:
        _print_record(opened.record(campaign, pointer.key))
    out.print(f"Report: {opened.page_path(campaign)}")


def _row(pointer: "Pointer") -> dict[str, object]:
    summary = pointer.current
    return {
        "campaign": pointer.campaign,
        "kind": pointer.kind,
        "state": pointer.state,
        "status": summary and summary.status,
        "checks": summary.checks if summary else {},
        "problems": [str(problem) for problem in pointer.problems],
    }


def _print_record(record: "Record") -> None:
    out.print()
    print_checks(record)
    out.print(f"\nTables: {', '.join(record.tables)}")
