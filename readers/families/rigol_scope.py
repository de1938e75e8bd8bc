"""Rigol oscilloscopes. The first column is the time, an index into it, or already a channel."""

import re

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.base import Export, column_trace, setting
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, split_number
from emcflow.readers.document import Document
from emcflow.readers.units import UNITS, split_title
from emcflow.schemas.store_records import Fact

_OPENING = re.compile(r".*(,start,increment|,t0 ?=.*tinc ?=)|x?,(ch ?\d|math).*\n\s*second,")
_UNIT_WORDS = {"voltage": "V", "amp": "A"}
_MIN_TIMES_TO_FIT = 50


def recognise(document: Document) -> bool:
    """The titles end with the start and the increment, or are followed by a row of units."""
    return bool(_OPENING.match(document.head))


def read(document: Document) -> Export:
    """One trace for each channel."""
    rows = document.rows()
    titles = next(rows)
    stated = dict(re.findall(r"(t0|tinc) ?= ?(\S+)", titles.text.lower()))
    units = titles._replace(cells=[]) if stated else next(rows, None)
    first = next(rows, None)
    if units is None or first is None:
        raise document.cut_off("there are no samples")
    keys = [fold(cell) for cell in titles.cells]
    width = next((n for n, key in enumerate(keys) if re.match("start$|t0", key)), len(keys))
    block = Block(document, first, width=width)
    has_axis = keys[0] in ("x", "") or keys[0].startswith("time")
    details: dict[str, Fact] = {}
    if width == len(keys) or keys[0].startswith("time") or fold(units.cell(0)) == "second":
        x = block.numbers(0)
        if (even := _evenly_spaced(x)) is not None:
            x, details = even, {"times": "written with three digits, and restored to even steps"}
    else:
        texts = (stated.get("t0", units.cell(width)), stated.get("tinc", units.cell(width + 1)))
        start, increment = map(_seconds, texts)
        if start is None or not increment:
            raise document.error(
                "the start time or the increment is missing", titles.line, fix="export it again"
            )
        x = start + increment * (
            block.numbers(0) if has_axis else np.arange(len(block), dtype=np.float64)
        )
    traces = []
    for column in range(has_axis, width):
        name, unit = split_title(titles.cell(column))
        unit = _UNIT_WORDS.get(fold(units.cell(column)), units.cell(column) or unit)
        traces.append(column_trace(block, x, column, name, "s", unit))
    return Export("Rigol oscilloscope CSV", traces, details)


def _seconds(text: str) -> float | None:
    value, number = setting(text), split_number(text)
    return value * UNITS[number[1]].scale if value and number and number[1] else value


def _evenly_spaced(written: Floats) -> Floats | None:
    """The DS1000E rounds times until they repeat. None unless even steps round to all of them."""
    steps = np.count_nonzero(np.diff(written))
    if not _MIN_TIMES_TO_FIT <= steps < len(written) - 1:
        return None
    index = np.arange(len(written))
    step, start = np.polyfit(index, written, 1)
    even: Floats = start + step * index
    last_digit = 10 ** (np.floor(np.log10(np.maximum(np.abs(written), abs(step)))) - 2)
    return even if (np.abs(even - written) <= last_digit / 2 + abs(step) / 2).all() else None
