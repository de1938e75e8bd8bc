"""One worksheet of a workbook, as delimited text for the same readers as any other file."""

import csv
import io
import json
import re
import subprocess
import sys
import zipfile
import zlib
from contextlib import suppress
from typing import Any, NamedTuple

from emcflow.readers import size_limits
from emcflow.readers.cells import fold
from emcflow.readers.manifest_hints import ask
from emcflow.readers.xlsx_guard import check_size, safe_to_open
from emcflow.schemas.errors import IncompleteError, InputError, suggest
from emcflow.schemas.files import FileSpec, RawFile

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAVE = "save the sheet as .xlsx without a password, or as CSV"
_TWO_NUMBERS = re.compile(r"(?m)(?:^|\t)[-+]?\d[\d.,e+-]*\t+[-+]?\d[\d.,e+-]*(?:\t|$)")
_CHILD_SECONDS = 60
_CHILD_BYTES = 2_000_000_000


class Sheet(NamedTuple):
    """A worksheet as text whose lines are its rows."""

    name: str
    visible: bool
    text: str
    separator: str | None
    """None where all is in column A, as when a CSV file was pasted in."""
    has_fractions: bool


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as workbooks do."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(raw: RawFile, spec: FileSpec) -> Sheet:
    """The sheet that the manifest names, or else the only visible one with a table of numbers."""
    sheets = _open(raw)
    if spec.sheet is not None:
        return _named(sheets, spec.sheet, raw.path)
    filled = [sheet for sheet in sheets if sheet.visible and sheet.text.strip()]
    tables = [sheet for sheet in filled if _TWO_NUMBERS.search(sheet.text)] or filled
    if not tables:
        raise InputError("the workbook is empty", file=raw.path, fix="give the one with the data")
    if len(tables) > 1:
        listed = ", ".join(f'"{sheet.name}"' for sheet in tables[:20])
        message = f"the workbook has several sheets with data: {listed}"
        raise ask(message, raw.path, spec, {"sheet": tables[0].name}, choices="or another of them")
    return tables[0]


def _named(sheets: list[Sheet], wanted: str | int, path: str) -> Sheet:
    if isinstance(wanted, int):
        found = [sheet for number, sheet in enumerate(sheets, 1) if number == wanted]
    else:
        found = [sheet for sheet in sheets if sheet.name == wanted]
        found = found or [sheet for sheet in sheets if fold(sheet.name) == fold(wanted)]
    if len(found) != 1:
        fix = suggest(str(wanted), (sheet.name for sheet in sheets))
        raise InputError(f'there is no sheet "{wanted}"', file=path, fix=fix)
    return found[0]


def _open(raw: RawFile) -> list[Sheet]:
    if raw.data.startswith(_OLD_EXCEL):
        return _open_in_child(raw)
    try:
        with zipfile.ZipFile(io.BytesIO(raw.data)) as archive:
            check_size(archive, raw.path)
            names = set(archive.namelist())
            is_xlsx = "xl/workbook.xml" in names
            data = safe_to_open(archive, raw.data, raw.path) if is_xlsx else raw.data
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        cut = b"PK\x05\x06" not in raw.data[-70_000:-18]
        raise (IncompleteError if cut else InputError)(
            f"the workbook is {'cut off' if cut else 'damaged'}",
            file=raw.path,
            fix="copy or save it again",
        ) from None
    if names & {"xl/workbook.bin", "content.xml"}:
        return _open_in_child(raw)
    if not is_xlsx:
        raise InputError("this archive is not a workbook", file=raw.path, fix="unpack it first")
    try:
        return _sheets(data)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is not an Exception
        message = f"the workbook cannot be opened ({str(error)[:80]})"
        raise InputError(message, file=raw.path, fix=_SAVE) from None


def _open_in_child(raw: RawFile) -> list[Sheet]:
    """.xls, .xlsb and .ods cannot be measured first, so they are opened in a separate process."""
    command = [sys.executable, "-P", "-m", __name__]
    with suppress(subprocess.SubprocessError):
        done = subprocess.run(
            command, input=raw.data, capture_output=True, timeout=_CHILD_SECONDS, check=True
        )
        return [Sheet(*fields) for fields in json.loads(done.stdout)]
    message = "the workbook cannot be opened: it is damaged, too large or has a password"
    raise InputError(message, file=raw.path, fix=_SAVE)


def _sheets(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for about in book.sheets_metadata:
        rows: list[list[Any]] = []
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            cells = (last_row + 1) * (last_column + 1)
            size_limits.require_within(cells, size_limits.MAX_WORKBOOK_CELLS, "cells", about.name)
            rows = sheet.to_python(skip_empty_area=False)
        sheets.append(_as_text(about.name, about.visible == SheetVisibleEnum.Visible, rows))
    return sheets


def _as_text(name: str, visible: bool, rows: list[list[Any]]) -> Sheet:
    if rows and len(rows[0]) == 1:
        return Sheet(name, visible, "".join(f"{_cell_text(row[0])}\n" for row in rows), None, False)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(map(_cell_text, row) for row in rows)
    fractions = any(type(cell) is float and not cell.is_integer() for row in rows for cell in row)
    return Sheet(name, visible, text.getvalue(), "\t", fractions)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).split())


def _serve_parent() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_CHILD_BYTES, _CHILD_BYTES))
    json.dump(_sheets(sys.stdin.buffer.read()), sys.stdout)


if __name__ == "__main__":
    _serve_parent()
