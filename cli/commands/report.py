"""`emcflow report`."""

from pathlib import Path
from typing import Annotated

import typer

from emcflow.cli.options import StoreToRead


def command(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="Write .html, .pdf, .docx or .xlsx."),
    ],
    campaign: Annotated[
        str | None, typer.Argument(help="The campaign. Leave it out for the lab's index.")
    ] = None,
    store: StoreToRead = None,
    issued: Annotated[
        bool, typer.Option("--issued", help="The last issued report, exactly as it was issued.")
    ] = False,
    number: Annotated[
        str | None, typer.Option(metavar="N", help="The issued report with this number.")
    ] = None,
    version: Annotated[
        int | None, typer.Option(help="An earlier result, by its number in `emcflow history`.")
    ] = None,
    template: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The lab's own .docx to put the results in.")
    ] = None,
) -> None:
    """Write a report as one file to send. It is a draft, unless it is an issued one.

    A PDF needs Chromium, Chrome or Edge; EMCFLOW_BROWSER can give its path.
    """
    from emcflow.cli.terminal import err, out
    from emcflow.engine.report_files import write_report
    from emcflow.storage.lookup import find_store

    caution = write_report(
        find_store(store),
        campaign,
        output,
        issued=number or issued,
        version=version,
        template=template,
    )
    if caution:
        err.print(caution)
    out.print(f"Wrote {output}")
