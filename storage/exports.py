"""Exporting tables as CSV, Parquet, Excel or Touchstone files."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from emcflow.schemas.errors import InputError
from emcflow.storage.retries import patiently

# A spreadsheet runs a CSV cell that starts like this as a formula, unless it is just a number.
_FORMULA = re.compile(r"(?![+-]?[\d.]+$)[=+\-@\t\r]")


def write_csv(table: pa.Table, sink: BinaryIO) -> None:
    """UTF-8 CSV with numbers in full. Text that looks like a formula gets a leading `'`."""
    texts = [field.name for field in table.schema if _is_text(field.type)]
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_as_text, table.column_names))
    sink.write(header.getvalue().encode())
    words = {word for name in texts for word in _distinct(table[name])}
    if not any(_FORMULA.match(word) or re.search(r'[,"\r\n]', word) for word in words):
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(table, sink, options)
        return
    for batch in table.to_batches(max_chunksize=65536):
        rows = io.StringIO()
        columns = (map(_as_text, column.to_pylist()) for column in batch.columns)
        csv.writer(rows, lineterminator="\n").writerows(zip(*columns, strict=True))
        sink.write(rows.getvalue().encode())


def _is_text(column_type: pa.DataType) -> bool:
    tests = (pa.types.is_dictionary, pa.types.is_string, pa.types.is_large_string)
    return any(test(column_type) for test in tests)


def _distinct(column: pa.ChunkedArray) -> set[str]:
    chunks = (getattr(chunk, "dictionary", chunk) for chunk in column.chunks)
    return {word for chunk in chunks for word in chunk.to_pylist() if isinstance(word, str)}


def _as_text(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_tables(
    tables: Mapping[str, pa.Table], path: Path, about: Mapping[str, str] | None = None
) -> None:
    """Write in the format that the file's extension names. Only a workbook takes several tables."""
    suffix, first = path.suffix.lower(), next(iter(tables.values()))
    if suffix == ".xlsx":
        from emcflow.storage.workbook import write_workbook

        write_workbook(tables, path, about)
    elif suffix == ".parquet":
        with patiently(lambda: path.open("wb")) as file:
            pyarrow.parquet.write_table(first, file, compression="zstd")
    elif suffix == ".csv":
        with patiently(lambda: path.open("wb")) as file:
            write_csv(first, file)
    elif re.fullmatch(r"\.s\d+p", suffix):
        from emcflow.storage.touchstone import write_touchstone

        write_touchstone(first, path)
    else:
        fix = "end the name in .csv, .parquet or .xlsx"
        raise InputError("this file extension is not supported", file=str(path), fix=fix)
