"""Tables as an Excel workbook. Text is always written as text, never as a formula or a link."""

import datetime
import math
import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from emcflow.schemas.control_characters import encodable
from emcflow.schemas.errors import EmcflowError
from emcflow.storage.atomic import replace

ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the heading
_CELL_CHARACTERS = 32_767
_NAME_CHARACTERS = 31


def write_workbook(
    tables: Mapping[str, pa.Table], path: Path, about: Mapping[str, str] | None = None
) -> None:
    """Write a sheet for each table, after an `about` sheet of labelled values if there are any.

    A table too long for one sheet continues on `name (2)` and so on. Rows are streamed, so
    memory does not grow with the table. The file is written atomically.
    """
    try:
        with TemporaryDirectory(dir=path.parent, prefix=".emcflow-") as scratch:
            draft = Path(scratch) / "draft.xlsx"
            options = {"constant_memory": True, "use_zip64": True, "tmpdir": scratch}
            with xlsxwriter.Workbook(str(draft), options) as workbook:
                sheets = _Sheets(workbook)
                if about:
                    sheets.add_about(about)
                for name, table in tables.items():
                    for start in range(0, max(table.num_rows, 1), ROWS_PER_SHEET):
                        sheets.add_table(name, table.slice(start, ROWS_PER_SHEET))
            replace(draft, path)
    except (OSError, FileCreateError) as error:
        reason = getattr(error, "strerror", None) or error
        raise EmcflowError(
            f"{path} cannot be written: {reason}. "
            "Check that its folder exists and that the file is not open in Excel."
        ) from error


class _Sheets:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._names = {"history"}  # Excel keeps this name for itself
        self._heading = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#EEF1F5"})
        self._label = workbook.add_format({"bold": True})

    def add_about(self, about: Mapping[str, str]) -> None:
        sheet = self._new_sheet("about")
        sheet.set_column(0, 0, max(map(len, about)) + 3)
        sheet.set_column(1, 1, 100)
        for row, (label, value) in enumerate(about.items()):
            _write_text(sheet, row, 0, label, self._label)
            _write_text(sheet, row, 1, value)

    def add_table(self, name: str, table: pa.Table) -> None:
        sheet = self._new_sheet(name)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, table.num_rows, max(table.num_columns - 1, 0))
        for column, heading in enumerate(table.column_names):
            sample = table.column(column).slice(0, 100).to_pylist()
            widest = max((len(cell) for cell in sample if isinstance(cell, str)), default=12)
            sheet.set_column(column, column, min(max(widest, len(heading) + 2) + 2, 90))
            _write_text(sheet, 0, column, heading, self._heading)
        row = 0
        for batch in table.to_batches(max_chunksize=20_000):
            for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                row += 1
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value)

    def _new_sheet(self, wanted: str) -> Any:
        stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", encodable(wanted)) or "table"
        name, number = stem[:_NAME_CHARACTERS], 1
        while name.casefold() in self._names:
            number += 1
            suffix = f" ({number})"
            name = stem[: _NAME_CHARACTERS - len(suffix)] + suffix
        self._names.add(name.casefold())
        return self._workbook.add_worksheet(name)


def _write_cell(sheet: Any, row: int, column: int, value: object) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value)
        elif math.isinf(value):
            _write_text(sheet, row, column, str(value))
    elif isinstance(value, datetime.date):
        _write_text(sheet, row, column, value.isoformat())
    elif value is not None:
        _write_text(sheet, row, column, str(value))


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    text = encodable(text)
    if len(text) > _CELL_CHARACTERS:
        mark = " [cut at Excel's limit]"
        text = text[: _CELL_CHARACTERS - len(mark)] + mark
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup and write it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)
