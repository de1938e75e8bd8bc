"""Rows of text in aligned columns. Nothing is cut, however narrow the terminal."""

from collections.abc import Sequence

from emcflow.cli.terminal import out
from emcflow.schemas.control_characters import visible


def print_columns(
    headings: Sequence[str], rows: Sequence[Sequence[str]], *, right: bool = False
) -> None:
    """Print a table, with a blank line before and after it."""
    rows = [[visible(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        pad = str.rjust if right else str.ljust
        return "  ".join(map(pad, cells, widths)).rstrip()

    out.print()
    out.print(line(headings), style="bold")
    for row in rows:
        out.print(line(row))
    out.print()
