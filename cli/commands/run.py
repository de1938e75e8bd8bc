"""`emcflow run`."""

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
) -> None:
    """Bring a lab's tables, verdicts and reports up to date.

    Exits 0 when every campaign was processed, whatever its verdict, and 1 when one could not be.
    """
    from emcflow.cli import terminal
    from emcflow.cli.progress import showing_progress
    from emcflow.flows.manual_run import run_by_hand
    from emcflow.schemas.wording import count

    with showing_progress():
        report = run_by_hand(labs, store, direct=direct, workers=workers, dask=dask)
    pointers = report.pointers
    terminal.print_campaigns(pointers, passes=len(pointers) <= _LIST_ALL_UP_TO)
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
