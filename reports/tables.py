"""A frame as the cells of an HTML table."""

import datetime
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import pandas as pd

from emcflow.reports.blocks import Table
from emcflow.reports.wording import MISSING, literal, minus
from emcflow.schemas.columns import arrays
from emcflow.schemas.wording import fixed, hertz

Kind: TypeAlias = Literal["number", "status", "word", "text"]
"""A column of words is too narrow to be worth wrapping."""


@dataclass(frozen=True)
class Cells:
    """A table, worded."""

    headings: list[str]
    kinds: list[Kind]
    rows: list[tuple[str, ...]]
    left_out: int


def cells(table: Table) -> Cells:
    """Word the rows that a table shows."""
    shown = table.frame.iloc[: table.max_rows]
    if shown.empty:
        return Cells([], [], [], len(table.frame))
    held = arrays(shown)
    columns = {name: held[name] for name in table.columns}
    words = [_words(name, cells, table.decimals.get(name, 2)) for name, cells in columns.items()]
    return Cells(
        headings=list(table.columns.values()),
        kinds=[_kind(*named, each) for named, each in zip(columns.items(), words, strict=True)],
        rows=list(zip(*words, strict=True)),
        left_out=len(table.frame) - len(shown),
    )


def _kind(name: str, column: Any, words: list[str]) -> Kind:
    if name.endswith("status"):
        return "status"
    if column.dtype.kind in "fiu":
        return "number"
    return "word" if max(map(len, words)) <= 20 else "text"


def _words(name: str, column: Any, decimals: int) -> list[str]:
    def word(value: object) -> str:
        if isinstance(value, int | float) and name.endswith("_hz"):
            return hertz(value)
        if isinstance(value, float) and name.endswith("margin_db"):
            return minus(fixed(value, decimals))
        if isinstance(value, float):
            return minus(f"{value:z.{decimals}f}" if abs(value) < 1e12 else f"{value:.4g}")
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            return value.date().isoformat()
        return literal(value)

    values = zip(column.astype(object).tolist(), pd.isna(column).tolist(), strict=True)
    return [MISSING if missing else word(value) for value, missing in values]
