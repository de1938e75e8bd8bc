"""Anritsu Spectrum Master, as `.csv` (`P_0,level,frequency,MHz`) or `.spa` (`P_0=level,…`).

Settings are in MHz, and many are codes. Only the codes that are 0 after a preset are known.
"""

import re
from collections.abc import Iterator

import numpy as np

from emcflow.readers.ambiguity import ambiguous_line
from emcflow.readers.base import Export, Header, Settings, Trace, setting
from emcflow.readers.cells import split_number
from emcflow.readers.document import Document, Row
from emcflow.readers.units import stated_unit
from emcflow.schemas.findings import Finding

_SECTION = re.compile(r"(?i)# ?begin trace (\w) (setup|data)")
_UNKNOWN_CODES = {
    "DETECTION": ("a detector other than peak", "if it is the detector stated for this test"),
    "TRACE_MODE": ("a trace mode other than normal", "if it was max hold"),
    "ANTENNA": ("an antenna whose factor may be in the levels", "if it is not"),
}


def recognise(document: Document) -> bool:
    """It opens with the maker's name in angle brackets."""
    return document.has_line("<anritsu>")


def read(document: Document) -> Export:
    """The traces A, B and C, where they hold points."""
    top, sections = _sections(document)
    points = {letter: rows for (letter, part), rows in sections.items() if part == "data" and rows}
    if not points:
        if "\napp_name" in document.head and not re.search(r"\napp_name\W+spa", document.head):
            raise document.error(
                "this is not a spectrum analyser trace", fix="save it as Touchstone"
            )
        raise document.cut_off("the settings are not followed by a trace")
    common = Header(sections.get(("A", "setup"), ()))
    traces = [
        _trace(document, letter, rows, common + Header(sections.get((letter, "setup"), ())))
        for letter, rows in points.items()
    ]
    details = {"instrument": top.text("model"), "serial": top.text("sn"), "date": top.text("date")}
    return Export("Anritsu Spectrum Master", traces, {**details})


def _sections(document: Document) -> tuple[Header, dict[tuple[str, str], list[Row]]]:
    """The lines before the first section, and those of each trace's setup and data."""
    top: list[Row] = []
    sections: dict[tuple[str, str], list[Row]] = {}
    rows, in_data = top, False
    for row in document.rows():
        if row.cells[0].startswith("#"):
            if opening := _SECTION.match(row.text):
                rows = sections.setdefault((opening[1].upper(), opening[2].lower()), [])
                in_data = opening[2].lower() == "data"
            elif re.search(r"(?i)done|end", row.text):
                rows, in_data = [], False
        else:
            cells = [*row.cells[0].split("=", 1), *row.cells[1:]]
            rows.append(row._replace(cells=[cell.strip() for cell in cells]))
    if in_data:
        raise document.cut_off('the line "# Data Done" is missing')
    return Header(top), sections


def _trace(document: Document, letter: str, rows: list[Row], setup: Header) -> Trace:
    points = [_point(document, row, number) for number, row in enumerate(rows)]
    levels, x, units = zip(*points, strict=True)
    if len(points) < (promised := setup.number("ui_data_points") or 0) and letter == "A":
        message = f"the header states {promised:,.0f} points, but there are {len(points):,}"
        raise document.cut_off(message, rows[-1].line)
    if len(set(units)) > 1:
        line = next(row.line for row, unit in zip(rows, units, strict=True) if unit != units[0])
        raise document.error("the unit of frequency changes", line, fix="export the file again")
    rbw_hz, vbw_hz = (round((setup.number(key) or 0) * 1e6, 3) or None for key in ("rbw", "vbw"))
    settings = Settings(
        trace_mode="clear-write" if setup.number("trace_mode") == 0 else None,
        offset_db=setup.number("ref_level_offset") or None,
        vbw_hz=vbw_hz,
    )
    return Trace(
        f"Trace {letter}",
        np.array(x),
        np.array(levels),
        units[0],
        "dBm" if setup.number("units") == 0 else None,
        "peak" if setup.number("detection") == 0 else None,
        rbw_hz,
        settings=settings,
        ambiguities=tuple(_ambiguities(document, setup)),
    )


def _point(document: Document, row: Row, number: int) -> tuple[float, float, str | None]:
    # A spreadsheet may have kept a line in one cell, or split it at other marks than the commas.
    cells = [part for cell in row.cells for part in re.split(r" +, *|, +|,(?=\D)", cell) if part]
    name, level, place, *more = [*cells, "", ""]
    y, x, written = setting(level), setting(place), split_number(place)
    if name.upper() != f"P_{number}" or y is None or x is None or written is None:
        message = f'"{row.text[:60]}" is not the point P_{number} with its level and frequency'
        raise document.error(message, row.line, fix="export the file again")
    return y, x, written[1] or stated_unit(more[0] if more else None)


def _ambiguities(document: Document, setup: Header) -> Iterator[Finding]:
    for key, (meaning, condition) in _UNKNOWN_CODES.items():
        row = setup.row(key)
        if row and setup.number(key) and row.line not in document.spec.ignore_lines:
            text = f"gives {key} {setup.number(key):g}, the code of {meaning}"
            yield ambiguous_line(row.line, text, condition)
