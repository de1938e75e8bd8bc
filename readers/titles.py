"""Which of the lines above a table are its titles, and what they say of each column."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from emcflow.readers.base import setting
from emcflow.readers.cells import fold, is_number
from emcflow.readers.document import Row
from emcflow.readers.units import is_level, parse_unit, quantity_of, split_title, stated_unit

_LAST_ROWS = 6
_COMMENT = ("#", "!", "%", "//")
_SETTING_KEY = re.compile(
    r"(?i)[:=]|(?<![a-z])([rv]bw|band ?width|span|ref|reference|att|atten\w*|trigger|scale|offset"
    r"|mode|dete[ck]tor|date|datum|units?|einheit|model|serial|version|marker|preamp|operator"
    r"|transducer|antenna|comment|data)(?![a-z])"
)
_RANGE_KEY = re.compile(
    r"(?i)(?<![a-z])([rv]?bw|band ?width|span|cent(er|re)|start|stop|step|sweep|dwell|meas\w*"
    r"|interval|period|rate|delay|offset|marker|scale|div)(?![a-z])"
)
_NEVER_AN_AXIS = re.compile(r"(?i)[rv]bw|band ?width|span|dwell|(sweep|meas\w*)\W*time|rate\b")
_OWN_VALUE = re.compile(r"[ :=][-+]?\d[\d.,e+-]* ?[^\s()\[\]]*$")
_SWITCH = re.compile(r"(?i)on|off|auto|manual|yes|no|true|false|ein|aus")
_MOMENT = re.compile(r"\d+[:/.-]\d\d?[:/.-]\d.*|\d\d?:\d\d")


@dataclass(frozen=True)
class Title:
    """A column's title as it is written, and split into name and unit."""

    text: str = ""
    name: str = ""
    unit: str | None = None


IsWanted = Callable[[Title], bool]


def title_rows(above: Sequence[Row], is_wanted: IsWanted, named: Collection[str] = ()) -> list[Row]:
    """The row of titles, and then the row with their units if that is another.

    A row that holds a title which the manifest has `named` is never taken for settings.
    """
    rows = [row for row in above[-_LAST_ROWS:] if len(row.cells) > 1 and not is_rule(row)]
    while rows:
        found = _with_units_row(rows)
        titles = titles_in(found)
        if named and any(fold(text) in named for t in titles for text in (t.text, t.name)):
            return found
        below = (row for row in above[-_LAST_ROWS:] if row.line > found[-1].line)
        is_far = any(not is_rule(row) and not row.cells[0].startswith(_COMMENT) for row in below)
        if not _is_settings(found[0], titles, is_wanted, is_far):
            return found if any(t.unit for t in titles) else _with_units_above(rows, is_wanted)
        del rows[-len(found) :]
    return []


def _with_units_row(rows: list[Row]) -> list[Row]:
    has_units = len(rows) > 1 and _is_units(rows[-1]) and not _is_units(rows[-2])
    return rows[-2:] if has_units and len(rows[-2].cells) >= len(rows[-1].cells) else rows[-1:]


def _with_units_above(rows: list[Row], is_wanted: IsWanted) -> list[Row]:
    """Names such as `Run 1` may stand below the titles that have the units."""
    upper = titles_in(rows[-2:-1])
    fits = len(upper) == len(rows[-1].cells) and not any(map(is_wanted, titles_in(rows[-1:])))
    has_units = fits and any(title.unit and is_wanted(title) for title in upper)
    if has_units and not _is_settings(rows[-2], upper, is_wanted, is_far=False):
        return [rows[-1], rows[-2]]
    return _with_units_row(rows)


def _is_settings(row: Row, titles: list[Title], is_wanted: IsWanted, is_far: bool) -> bool:
    """Whether a row is a key with its value, as `RBW (kHz), 120` and `Mode, Detail` are."""
    first, *others = [column for column, cell in enumerate(row.cells) if cell]
    key, cells = titles[first], [row.cells[column] for column in others]
    if not cells:
        return False
    if key.unit and not key.name and re.fullmatch(r"(?i).+units?", cells[0]) and len(cells) == 1:
        return True  # `dBm, Y Unit`
    values = list(map(_is_value, cells))
    if len(cells) > 2 and values == [n % 2 == 0 for n in range(len(cells))]:
        return True  # `Span (kHz), 300, Ref (dBm), -20`
    has_value = _OWN_VALUE.search(key.text) and _is_key(key.text)
    if has_value and all(_OWN_VALUE.search(cell) or _is_key(cell) for cell in cells):
        return True  # `RBW 120 kHz, Att 10 dB`
    words = [titles[n] for n, cell in zip(others, cells, strict=True) if not _is_value(cell)]
    words = [title for title in words if len(words) == len(cells) or not parse_unit(title.text)]
    if any(title.name and (title.unit or is_wanted(title)) for title in words):
        return False
    if is_wanted(key):
        if words:
            return bool(_NEVER_AN_AXIS.search(key.text))
        is_pair = len(cells) == 1 or (len(cells) == 2 and bool(parse_unit(cells[1])))
        # `Frequency, 90` may be the title of an angle; `Frequency, 90, MHz` is not.
        unit = parse_unit(cells[-1].lstrip("-+.,0123456789 "))
        is_own = quantity_of(unit) in ("frequency", "time") and not key.unit
        is_key = _RANGE_KEY.search(key.text) or key.text.endswith((":", "="))
        return bool(is_key or _MOMENT.fullmatch(cells[0]) or (is_pair and is_own))
    if words and key.name and quantity_of(key.unit) in ("frequency", "time"):
        return bool(_NEVER_AN_AXIS.search(key.text))
    if any(map(is_wanted, words)):
        return bool(_SETTING_KEY.search(key.text))  # `X Unit, MHz`
    is_pair = not words and sum(map(is_number, cells)) < 2
    return is_far or is_pair or bool(_SETTING_KEY.search(key.text))


def _is_key(text: str) -> bool:
    return bool(_SETTING_KEY.search(text) or _RANGE_KEY.search(text))


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_SWITCH.fullmatch(cell) or _MOMENT.fullmatch(cell))


def is_rule(row: Row) -> bool:
    """Whether a row is only a line of dashes or the like."""
    return not row.text.strip("-=_*+|: ")


def _is_units(row: Row) -> bool:
    cells = [cell.lstrip("#!% ") for cell in row.cells if cell.strip("-[]()#!% ")]
    known = [cell for cell in cells if parse_unit(cell)]
    return bool(known) and 2 * len(known) >= len(cells) + (not parse_unit(cells[0]))


def titles_in(rows: Sequence[Row]) -> list[Title]:
    """The titles in a row, with the units of a second row if that is given."""
    return list(_titles(*(tuple(row.cells) for row in rows))) if rows else []


@lru_cache(maxsize=64)
def _titles(cells: tuple[str, ...], units: tuple[str, ...] = ()) -> list[Title]:
    titles = []
    units = units or (cells if all(map(parse_unit, cells)) else ())
    for column, cell in enumerate(cells):
        text = cell.lstrip("#!%/ ").strip('" ') if column == 0 else cell
        name, unit = (text, None) if is_number(text) else split_title(text)
        if text == "s":  # other single letters, such as V and A, are more often labels
            name, unit = "", "s"
        if units:
            below = "".join(units[column : column + 1]).lstrip("#!% " if column == 0 else "")
            unit = _with_unit_below(unit, below)
        titles.append(Title(text, name, unit))
    return titles


def _with_unit_below(unit: str | None, cell: str) -> str | None:
    """One unit from a title and the cell below it. A level wins: `(V)` may mean vertical."""
    below = parse_unit(cell) or split_title(cell)[1]
    if below is None and re.match(r"(?i)\W*db", cell):
        below = stated_unit(cell)
    units = {unit, below} - {None}
    levels = set(filter(is_level, units))
    units = levels - {"dB"} or levels or units
    return units.pop() if len(units) == 1 else None


def counts_columns(row: Row) -> bool:
    """Whether a row is `0, 1, 2` or `1, 2, 3`, perhaps after the empty cell above an index."""
    cells = row.cells if row.cells[0] else row.cells[1:]
    start = setting(cells[0])
    if len(cells) < 2 or start not in (0, 1):
        return False
    return all(setting(cell) == start + n for n, cell in enumerate(cells))


def counting_row(row: Row, below: Sequence[Row]) -> Literal["titles", "numbers", "either"]:
    """What a first row that `counts_columns` is, to judge by the rows below it."""
    if not row.cells[0]:
        return "titles"
    axis = [setting(other.cells[0]) for other in (row, *below)]
    steps = np.diff(np.array(axis, dtype=float))
    even = len(steps) > 2 and bool(np.allclose(steps[2:], steps[1:-1], rtol=0.05, atol=0))
    on_grid = len(steps) > 1 and bool(np.isclose(steps[0], steps[1], rtol=0.05, atol=0))
    # A program that writes 80 as `80.0` would not write the first row as `0`.
    padded = any(re.search(r"[.,]0+$|\d[eE]", other.cells[0]) for other in below)
    if not row.cells[0].isdigit():
        padded = False
        if len(row.cells) < 3:
            return "numbers"
    if on_grid and not (padded and len(row.cells) > 3):
        return "either" if padded and "e" not in below[0].cells[0].lower() else "numbers"
    stands_apart = padded or (even and not on_grid) or (len(steps) > 0 and steps[0] <= 0)
    from_zero, width = axis[0] == 0, len(row.cells)
    if (stands_apart, from_zero, width > 2, width > 3).count(True) >= 2:
        return "titles"
    return "either" if stands_apart or from_zero or width > 2 else "numbers"
