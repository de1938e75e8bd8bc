"""`emcflow report`."""

from pathlib import Path
from typing import Annotated

import typer

from emcflow.cli.options import StoreToRead


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Write .html, .pdf or .xlsx.")
    ],
    campaign: Annotated[
        str | None, typer.Argument(help="The campaign. Leave it out for the lab's index.")
    ] = None,
    store: StoreToRead = None,
) -> None:
    """Write a report as one file to send: HTML, PDF or an Excel workbook.

    A PDF needs Chromium, Chrome or Edge; EMCFLOW_BROWSER can give its path.
    """
    from emcflow.cli.terminal import err, out
    from emcflow.storage.lookup import find_store
    from emcflow.tools.report_files import write_report

    if caution := write_report(find_store(store), campaign, output):
        err.print(caution)
    out.print(f"Wrote {output}")
