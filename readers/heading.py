"""What the lines above a table say about its numbers: their units, their scale and their end."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.ambiguity import ambiguous_line
from emcflow.readers.base import setting
from emcflow.readers.cells import fold, split_number
from emcflow.readers.document import Document, Row
from emcflow.readers.units import UNITS, parse_unit, quantity_of, split_title
from emcflow.schemas.findings import Finding

_X = r"(x|horizontal|freq|frequency|frequenz|time|zeit)(axis|achse)?"
_Y = r"(y|vertical|level|pegel|amp|ampl|amplitude|data|value|trace|power|display)(axis|achse)?"
_UNIT = r"(units?|einheit)"
_F = r"(f|freq|frequency|frequenz)"
_LEVELS = r"(all)?(values?|levels?|amplitudes?|werte|pegel)(are)?"
_KEYS = {  # of folded keys without their unit
    "x unit": rf"{_X}{_UNIT}|{_UNIT}(of)?{_X}|xaxis|{_F}",
    "y unit": rf"{_Y}{_UNIT}|{_UNIT}(of)?{_Y}|yaxis",
    "unit": rf"{_UNIT}|{_LEVELS}|",
    "start": rf"(sweep|scan)?{_F}?start{_F}?",
    "stop": rf"(sweep|scan)?({_F}?stopp?{_F}?|end{_F}|{_F}end)",
    "centre": rf"{_F}?(center|centre|mitten){_F}?",
    "span": rf"{_F}?span",
    "count": r"(n|no|nr|num|number|anzahl|total)?(of)?(sweep|data|trace|mess)?"
    r"(points|pts|punkte|rows|samples)|(record|memory)length|(point|sample|row)?count",
    "scale": rf"({_X}|{_Y})?(mult|multiplier|scal(e|ing)factor|skalierungsfaktor)",
}
_KEY = re.compile("|".join(f"(?P<k{n}>{form})" for n, form in enumerate(_KEYS.values())))
_PAIR = re.compile(r"([^\W\d][^:=\t]*?) *(?:[:=]+[ \t]*|\t+| +(?=[-+]?\d)| in +)(\S.*)")
_LEVEL = re.compile(r"dB[^\W\d][\w/]*")
_OF_THE_SET_UP = ("length", "angle", "percentage")
_OF_ONE_READING = re.compile(r"sweep|trace|sample|length|^count")
"""Counts that, above a log, are those of the instrument behind each of its rows."""
_LONGEST_LINE = 300
_MAX_HARMONICS = 16
_MAX_IN_A_LIST = 100
_ROUNDING = 1e-5  # relative, of a frequency in a header

_End: TypeAlias = tuple[int, float]
"""A line, and the end of the sweep that it gives."""


class Line(NamedTuple):
    """A key's value, and the unit that stands with either."""

    line: int
    value: str
    unit: str | None

    @property
    def number(self) -> float | None:
        """The value as a number."""
        return setting(self.value)


def pairs_in(document: Document, row: Row) -> Iterator[tuple[str, Line]]:
    """A row's keys, folded, with their values. One row may hold several."""
    text = document.written(row) if document.separator == " " else "\t".join(row.cells)
    text = unicodedata.normalize("NFKC", text[:_LONGEST_LINE]).replace('"', "").strip("#!%*/' \t")
    text = re.sub(r" *(?:[;|]|(?<!\d),|,(?!\d)) *", "\t", text)
    for part in re.split(r"\t+(?=[^\W\d][^\t]*(?:[:=]|\t[-+]?\d))", text):
        pair = _PAIR.fullmatch(part) or re.fullmatch(r"(?i)(.*units?) +(\S+)", part)
        if not pair:
            name, unit = split_title(part)  # `Amplitude (dBm)`, or the unit alone
            if unit and part == text:
                yield fold(name), Line(row.line, unit, unit)
            continue
        key, unit = split_title(pair[1])
        value, *more = re.split(r"\t+", pair[2])
        number = split_number(value)
        beside = (number and number[1]) or parse_unit(more[0] if more else "")
        yield (
            fold(key),
            Line(row.line, "\t".join([value, *more]) if not number else value, beside or unit),
        )


class Heading:
    """The lines above a table, without those that the manifest says do not apply."""

    def __init__(self, document: Document, rows: Iterable[Row], is_log: bool = False) -> None:
        self._lines: dict[str, list[Line]] = {}
        for row in rows:
            if row.line in document.spec.ignore_lines:
                continue
            if 2 <= len(row.cells) <= 3 and _is_key(row.cells[-1]) and not _is_key(row.cells[0]):
                row = row._replace(cells=row.cells[::-1])
            for key, line in pairs_in(document, row):
                if known := _KEY.fullmatch(key):
                    kind = next(name for n, name in enumerate(_KEYS) if known[f"k{n}"] is not None)
                    if key in ("values", "werte") and line.number:
                        kind = "count"
                    if not (is_log and kind == "count" and _OF_ONE_READING.search(key)):
                        self._lines.setdefault(kind, []).append(line)

    def unit(self, of_axis: bool) -> Line | None:
        """The unit of the axis or of the values, if the lines name exactly one."""
        found = {}
        for kind in ("x unit" if of_axis else "y unit", "unit"):
            for line in self._lines.get(kind, ()):
                for cell in line.value.split("\t"):
                    unit = split_title(cell)[1] if "(" in cell and kind != "unit" else None
                    unit = parse_unit(cell) or unit or (cell if _LEVEL.fullmatch(cell) else None)
                    is_label = kind == "unit" and cell in ("A", "W")
                    if unit in (None, "linear") or is_label or quantity_of(unit) in _OF_THE_SET_UP:
                        continue
                    if (quantity_of(unit) in ("frequency", "time")) == of_axis:
                        found[unit] = line._replace(unit=unit)
        return next(iter(found.values())) if len(found) == 1 else None

    def scale_ambiguities(self) -> Iterator[Finding]:
        """Warn about a factor that may still have to be applied to the numbers."""
        for line in self._lines.get("scale", ()):
            if line.number not in (None, 1):
                text = f"gives a factor of {line.number:g}, which is not applied"
                condition = "describe the format with its scale or, if the numbers include it"
                yield ambiguous_line(line.line, text, condition)

    def length_ambiguities(self, x: Floats, unit: str | None) -> Iterator[Finding]:
        """Signs that rows are missing, on an axis in `unit`.

        A list of peaks may carry the header of its sweep, so only what looks like a sweep counts.
        """
        if not self._lines.keys() & {"count", "stop", "span"}:
            return
        low, high = float(x.min()), float(x.max())
        start, stop = self._ends(high, unit) if quantity_of(unit) != "time" else (None, None)
        descends = x[-1] < x[0] and bool((x[1:] < x[:-1]).all())
        end, last = (start, low) if descends else (stop, high)
        short = (last - end[1] if descends else end[1] - last) if end else 0.0
        counted = self._lines.get("count", [])[-1:]
        promised = _count(counted[0].value) if counted else 0
        if len(x) >= promised and short <= _ROUNDING * abs(last):
            return
        points = np.unique(x)
        if stop and not _is_sweep(points, start[1] if start else None):
            return
        condition = "export it again or, if it is meant to end there"
        if len(x) < promised:
            text = f"states {promised:,} rows, but there are {len(x):,}"
            yield ambiguous_line(counted[0].line, text, condition)
        step = float(np.ptp(points[:2] if descends else points[-2:]))
        # Steps in per cent need not end on the stop frequency; even ones do.
        steps = 0.9 if _divides(short, step) else 1.1
        if end and short > steps * step + _ROUNDING * abs(last):
            to, at = (f"{value:.7g} {unit or ''}".strip() for value in (end[1], last))
            text = f"states a sweep to {to}, but the rows end at {at}"
            yield ambiguous_line(end[0], text, condition)

    def _ends(self, high: float, unit: str | None) -> tuple[_End | None, _End | None]:
        """The start and the stop that the lines give, in the axis's unit."""
        stated: dict[str, _End] = {}
        for kind in ("start", "stop", "centre", "span"):
            for line in self._lines.get(kind, ()):
                if (value := _on_axis(line.number, line.unit, high, unit)) is not None:
                    # Of several ranges, the outer ends.
                    end, choose = (line.line, value), min if kind == "start" else max
                    stated[kind] = choose(stated.get(kind, end), end, key=lambda pair: pair[1])
        if "stop" not in stated and {"centre", "span"} <= stated.keys():
            (_, centre), (place, span) = stated["centre"], stated["span"]
            return (place, centre - span / 2), (place, centre + span / 2)
        return stated.get("start"), stated.get("stop")


def _is_key(cell: str) -> bool:
    key = fold(split_title(cell)[0])
    return bool(key and _KEY.fullmatch(key))


def _divides(length: float, step: float) -> bool:
    return 0 < length < 1e9 * step and abs(length / step - round(length / step)) < 0.02


def _count(text: str) -> int:
    grouped = re.fullmatch(r"\d{1,3}([., ]\d{3})+", text) and not text.endswith(".000")
    return int(setting(re.sub(r"\D", "", text) if grouped else text) or 0)


def _on_axis(value: float | None, own: str | None, high: float, unit: str | None) -> float | None:
    """A frequency of a header in the axis's unit. One with none may be in that unit, or in Hz."""
    if value is None or (own and quantity_of(own) != "frequency"):
        return None
    if quantity_of(unit) != "frequency":
        return None if own else value
    if own is None:
        own = "Hz" if value > 1000 * high else unit
    return value * UNITS[str(own)].scale / UNITS[str(unit)].scale


def _is_sweep(points: Floats, start: float | None) -> bool:
    """Whether points begin at the start, are too many for a list, or go in regular steps."""
    if len(points) > _MAX_IN_A_LIST or (start and abs(points[0] - start) <= _ROUNDING * start):
        return True
    if len(points) < (3 if start is None else _MAX_HARMONICS):
        return False
    steps = np.diff(points)
    return bool(np.isclose(steps[1:], steps[:-1], rtol=0.25, atol=0).mean() > 0.7)
