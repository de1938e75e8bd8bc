"""Measures an .xlsx file before it is opened: a few kilobytes can exhaust the memory."""

import io
import re
import zipfile
from collections.abc import Iterator

from emcflow.readers import size_limits

_CHUNK_BYTES = 4_000_000
_MAX_PARTS = 10_000
_CELL_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)""")
_CELL_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d+)""")
_TAG = re.compile(rb"<(?:\w+:)?(c|row|si)[\s/>]")
_SHARED_TEXT = re.compile(rb"""\st\s*=\s*["']s["']""")
_TEXT_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d+)""")
_ERROR_CELL = re.compile(rb"""\st\s*=\s*["']e["']""")


def check_size(archive: zipfile.ZipFile, path: str) -> None:
    """Refuse an archive that unpacks to too much."""
    parts = archive.infolist()
    size_limits.require_within(len(parts), _MAX_PARTS, "parts in the workbook", path)
    unpacked = sum(part.file_size for part in parts)
    size_limits.require_within(unpacked, size_limits.MAX_WORKBOOK_BYTES, "bytes unpacked", path)


def safe_to_open(archive: zipfile.ZipFile, data: bytes, path: str) -> bytes:
    """The workbook, if its sheets are within the limits, with cells such as `#N/A` made text.

    The library reads those as empty, and a row of them would vanish.
    """
    size = _Size(path)
    for part in archive.infolist():
        size.add(_chunks(archive, part))
    if not size.has_errors:
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as rewritten:
        for name in dict.fromkeys(archive.namelist()):
            rewritten.writestr(name, _ERROR_CELL.sub(b' t="str"', archive.read(name)))
    return copy.getvalue()


def _chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """A part's bytes in pieces that end between tags."""
    with archive.open(part) as stream:
        rest = b""
        while chunk := stream.read(_CHUNK_BYTES):
            text = rest + chunk
            end = text.rfind(b"<") if b"<" in text else len(text)
            rest = text[end:]
            yield text[:end]
        yield rest


class _Size:
    """What a workbook takes once each sheet is a full grid and each shared text is copied out."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.cells = 0
        self.longest_text = 0
        self.uses_of_text = 0
        self.has_errors = False

    def add(self, chunks: Iterator[bytes]) -> None:
        rows = columns = row_tags = cells_in_row = text_bytes = 0
        for chunk in chunks:
            for letters in set(_CELL_COLUMN.findall(chunk)):
                columns = max(columns, _column_number(letters))
            numbers = set(_CELL_ROW.findall(chunk)) | set(_TEXT_COUNT.findall(chunk))
            rows = max(rows, *(int(number.lstrip(b"0")[:12] or 0) for number in numbers), 0)
            self.uses_of_text += len(_SHARED_TEXT.findall(chunk))
            self.has_errors |= bool(_ERROR_CELL.search(chunk))
            pieces = _TAG.split(chunk)
            text_bytes += len(pieces[0]) if text_bytes else 0
            self.longest_text = max(self.longest_text, text_bytes)
            for tag, content in zip(pieces[1::2], pieces[2::2], strict=True):
                if tag == b"c":  # cells and rows need not state their place
                    cells_in_row += 1
                elif tag == b"row":
                    columns, cells_in_row, row_tags = max(columns, cells_in_row), 0, row_tags + 1
                else:
                    text_bytes = len(content)
                    self.longest_text = max(self.longest_text, text_bytes)
            grid = max(rows, row_tags) * max(columns, cells_in_row, 1)
            self._check(grid)
        self.cells += grid

    def _check(self, grid: int) -> None:
        what = "cells between A1 and the sheets' last cells"
        size_limits.require_within(
            self.cells + grid, size_limits.MAX_WORKBOOK_CELLS, what, self.path
        )
        text = self.longest_text * self.uses_of_text
        size_limits.require_within(
            text, 4 * size_limits.MAX_WORKBOOK_BYTES, "bytes of text", self.path
        )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + letter - ord("A") + 1
    return number
