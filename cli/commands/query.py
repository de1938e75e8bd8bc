"""`emcflow query`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emcflow.cli.options import StoreToRead
from emcflow.cli.terminal import ListingError, err, out, print_csv
from emcflow.schemas.control_characters import encodable, visible
from emcflow.schemas.errors import StoreError

if TYPE_CHECKING:
    import pyarrow as pa

_MAX_ROWS = 200  # on a terminal


def command(
    sql: Annotated[
        str | None, typer.Argument(help="DuckDB SQL. Leave it out to list the tables.")
    ] = None,
    store: StoreToRead = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write .csv, .parquet or .xlsx.")
    ] = None,
    as_csv: Annotated[
        bool | None,
        typer.Option(
            "--csv/--table",
            help="Default: a table on a terminal, CSV in a pipe.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Run SQL over the current tables of all campaigns.

    Every table has the columns campaign and kind, as in
    "SELECT campaign, min(margin_db) FROM field GROUP BY campaign".
    """
    from emcflow.storage.exports import write_tables
    from emcflow.storage.lookup import find_store
    from emcflow.storage.query import list_tables, run_query

    if sql and encodable(sql) != sql:
        raise typer.BadParameter("the query is not UTF-8 text", param_hint="SQL")
    opened = find_store(store)
    try:
        answer = list_tables(opened) if sql is None else run_query(opened, sql)
    except StoreError as error:
        raise ListingError(*error.args) from None
    if answer.left_out:
        states = ", ".join(f"{campaign} ({state})" for campaign, state in answer.left_out.items())
        err.print(f"Left out, with no current result: {states}.")
    if output:
        is_parquet = output.suffix.lower() == ".parquet"
        table = answer.table if is_parquet else _flat(answer.table)
        write_tables({"query": table}, output, {"Query": sql or ""})
    elif as_csv or (as_csv is None and not out.is_terminal):
        print_csv(_flat(answer.table))
    else:
        _print(answer.table)


def _flat(table: "pa.Table") -> "pa.Table":
    """The table with distinct column names, and lists and the like as text."""
    import pyarrow as pa

    columns: dict[str, object] = {}
    for field, column in zip(table.schema, table.columns, strict=True):
        name = field.name
        while name in columns:
            name += "_"
        if pa.types.is_nested(field.type) or pa.types.is_interval(field.type):
            cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
            column = pa.array(cells, pa.string())
        columns[name] = column
    return pa.table(columns)


def _print(table: "pa.Table") -> None:
    from emcflow.schemas.wording import count

    columns = []
    for name, column in zip(table.column_names, table[:_MAX_ROWS].columns, strict=True):
        cells = column.to_pylist()
        words = [visible(name), *map(_word, cells)]
        width = max(map(len, words))
        align = str.ljust if any(isinstance(cell, str) for cell in cells) else str.rjust
        columns.append([align(word, width) for word in words])
    heading, *rows = ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
    out.print(heading, style="bold")
    for row in rows:
        out.print(row)
    more = f"; the first {_MAX_ROWS} are shown. --csv or -o gives all" * (len(table) > _MAX_ROWS)
    out.print(f"\n{count(len(table), 'row')}{more}.")


def _word(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e15 else f"{cell:.5g}"
    return "" if cell is None else visible(str(cell))
