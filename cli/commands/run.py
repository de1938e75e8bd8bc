"""`emcflow run`."""

from pathlib import Path
from typing import Annotated

import typer

from emcflow.cli.options import Dask, Direct, Labs, StoreToWrite, Workers

_LIST_ALL_UP_TO = 60


def command(
    labs: Labs,
    store: StoreToWrite = None,
    direct: Direct = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit 3 unless every verdict is a pass.")
    ] = False,
    workers: Workers = None,
    dask: Dask = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would change, and write nothing.")
    ] = False,
) -> None:
    """Bring a lab's tables, verdicts and reports up to date.

    Exits 0 when every campaign was processed, whatever its verdict, and 1 when one could not be.
    """
    from emcflow.cli import terminal
    from emcflow.cli.issues import print_outdated_issues
    from emcflow.cli.progress import showing_progress
    from emcflow.flows.manual_run import run_by_hand
    from emcflow.schemas.wording import count

    if dry_run:
        _preview(labs, store)
        return
    with showing_progress():
        report = run_by_hand(labs, store, direct=direct, workers=workers, dask=dask)
    pointers = report.pointers
    terminal.print_campaigns(pointers, passes=len(pointers) <= _LIST_ALL_UP_TO)
    print_outdated_issues(pointers)
    for problem in report.problems:
        terminal.out.print(terminal.badge("warning") + str(problem))
    terminal.out.print(
        f"\n{count(len(pointers), 'campaign')}, {len(report.computed):,} computed: "
        f"{terminal.tally(pointers)}.\nReport: {report.index}"
    )
    if not report.processed:
        raise typer.Exit(1)
    if strict and not report.passed:
        raise typer.Exit(3)


def _preview(labs: list[str], store: Path | None) -> None:
    from emcflow.cli.progress import showing_progress
    from emcflow.cli.terminal import badge, out
    from emcflow.engine.dry_run import preview
    from emcflow.schemas.wording import count
    from emcflow.storage.lab_address import open_lab

    with showing_progress():
        changes = preview([open_lab(lab) for lab in labs], store)
    listed = {name: change for name, change in changes.items() if change.action != "confirmed"}
    for name, change in listed.items():
        was = f"{change.action}, was {change.before}" if change.before else "new"
        out.print(badge(change.after) + f"{name} ({was})")
        for reason in change.reasons:
            out.print(f"{'':13}{reason}")
        if change.outdates:
            out.print(f"{'':13}The issued report {change.outdates} would become out of date.")
    same = f", and {len(changes) - len(listed):,} would be computed again and stay the same"
    changed = f"{count(len(listed), 'campaign')} would change"
    out.print(f"{changed}{same * (listed != changes)}. Nothing was written.")
    if any(change.action == "stopped" for change in listed.values()):
        raise typer.Exit(1)
