"""Keysight FieldFox CSV, in analyser and network modes: `!` comments and `BEGIN` blocks."""

import re

from emcflow.readers.base import Export, Trace, column_trace, hertz_setting, sections
from emcflow.readers.blocks import Block
from emcflow.readers.data import TraceMode
from emcflow.readers.document import Document
from emcflow.readers.settings import Stated, mode_named

_KEY = re.compile(r"(?i)! *(data unit|freq unit|res bw|\S+) *(.*)")


def recognise(document: Document) -> bool:
    """It says what it is on its first line."""
    return bool(re.match(r"! *filetype csv", document.head))


def read(document: Document) -> Export:
    """Every column of every block."""
    traces: list[Trace] = []
    settings: dict[str, list[str]] = {}
    unfinished: Block | None = None
    stated = Stated()
    for header, block in sections(document):
        if unfinished and not header.row("end"):
            raise block.stray() if block else document.cut_off("the line END is missing")
        for row in header.rows:
            if pair := _KEY.match(row.cells[0]):
                settings.setdefault(pair[1].lower(), [])[:] = [pair[2], *row.cells[1:]]
        # CORRECTION is the state of a network calibration, not of a transducer.
        stated.add(row for row in header.rows if not re.match(r"! *CORRECTION\b", row.text))
        unfinished = block
        if block:
            traces += [stated.apply(t, mode=_mode(t.name)) for t in _traces(block, settings)]
        elif header.row("begin") or header.rows[-1].text.startswith("! DATA"):
            raise document.cut_off("a block has no values", header.rows[-1].line)
    if unfinished or not traces:
        raise document.cut_off("the line END is missing")
    keys = {"instrument": "model", "serial": "serial", "date": "timestamp"}
    details = {name: ", ".join(filter(None, settings.get(key, []))) for name, key in keys.items()}
    return Export("Keysight FieldFox CSV", traces, {**details})


def _mode(title: str) -> TraceMode | None:
    """The analyser titles a trace with its mode, as in `SA Average`."""
    return mode_named(title, expected=title.upper().startswith("SA "))


def _traces(block: Block, settings: dict[str, list[str]]) -> list[Trace]:
    x, x_unit = block.numbers(0), settings.get("freq unit", [""])[0]
    names, units = settings.get("data", []), settings.get("data unit", [""])
    rbw_hz = hertz_setting(settings.get("rbw", settings.get("res bw", [""]))[0])
    traces = []
    for column in range(1, block.width):
        name = names[column] if column < len(names) else f"column {column + 1}"
        if name.lower() == "sa blank":
            continue
        unit = "deg" if "phase" in name.lower() else units[min(column, len(units)) - 1]
        traces.append(column_trace(block, x, column, name, x_unit, unit, None, rbw_hz))
    return traces
