"""`emcflow export`."""

from pathlib import Path
from typing import Annotated

import typer

from emcflow.cli.options import CampaignId, StoreToRead


def command(
    campaign: CampaignId,
    table: Annotated[
        str | None, typer.Argument(help="The table. Leave it out for a workbook of them all.")
    ] = None,
    store: StoreToRead = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write .csv, .parquet, .xlsx or Touchstone (.s8p)."),
    ] = None,
    version: Annotated[
        int | None, typer.Option(help="An earlier result, by its number in `emcflow history`.")
    ] = None,
) -> None:
    """Print a table as CSV, or write it to a file."""
    from emcflow.cli.terminal import err, print_csv
    from emcflow.schemas.errors import StoreError
    from emcflow.storage.exports import write_tables
    from emcflow.storage.lookup import find_record, find_store

    opened = find_store(store)
    record, caution = find_record(opened, campaign, version=version)
    if caution:
        err.print(caution)
    if table is None and not (output and output.suffix.lower() == ".xlsx"):
        raise StoreError(f"Name a table: {', '.join(record.tables)}.")
    tables = {name: opened.arrow(record, name) for name in ([table] if table else record.tables)}
    if output is None:
        print_csv(tables[table or ""])
        return
    about = {"Campaign": record.inputs.campaign, "Result key": record.key}
    write_tables(tables, output, about | ({"Caution": caution} if caution else {}))
