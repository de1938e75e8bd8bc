"""Instrument settings that affect a sweep's levels, in the words of any maker.

Every family hands its header's rows to `Stated`, and asks it for the settings of each trace.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

from emcflow.readers.base import Settings, Trace, detector_named
from emcflow.readers.cells import fold
from emcflow.readers.data import Detector, TraceMode
from emcflow.readers.document import Row
from emcflow.readers.setting_lines import (
    KEYS,
    OFF,
    ON,
    OVERLOADED,
    TRACE,
    Entry,
    entries_in,
    has_words,
    is_off,
    is_switch,
    number_in,
)
from emcflow.readers.units import UNITS, is_level, parse_unit, quantity_of

_SIGNS = {kind: 1 for kind in KEYS if kind.endswith("offset")} | {
    "external loss": 1,
    "external gain": -1,
}
_OF_ONE_TRACE = {"mode", "max-hold", "min-hold", "averaging", "average", "detector", "trace offset"}
_MODES: dict[TraceMode, str] = {
    "min-hold": r"min(imum)? h(old|ld|alten)|minh",
    "max-hold": r"max(imum)? h(old|ld|alten)|maxh",
    "clear-write": r"cl(ea)?r (and )?wr(ite?)?|(ü|ue)berschreiben",
    "average": r"(video|vid|power|pwr|trace) (aver(ag(e|ed|ing))?|avg|mittelung)|vavg",
}
# These name a mode only where a mode is expected: elsewhere `Average` is a detector.
_SHORT_MODES: dict[TraceMode, str] = {
    "min-hold": r"min(imum)?",
    "max-hold": r"max(imum)?",
    "clear-write": r"write?|clear|normal|live|schreiben",
    "average": r"aver(ag(e|ed|ing))?|avg|mittel(ung|wert(bildung)?)|gemittelt",
    "view": r"view|freeze|frozen|ansicht|eingefroren",
    "blank": r"blank(ed)?|ausgeblendet",
}


@lru_cache(maxsize=4096)
def mode_named(text: str, expected: bool = False) -> TraceMode | None:
    """The trace mode in a title or, if one is `expected`, in the value of a setting.

    >>> mode_named("PK+_MINH"), mode_named("Average"), mode_named("Average", expected=True)
    ('min-hold', None, 'average')
    """
    for modes in (_MODES, _SHORT_MODES) if expected else (_MODES,):
        if named := [mode for mode, form in modes.items() if has_words(form, text)]:
            return named[0] if len(named) == 1 else None
    return None


class Stated:
    """The settings in a header. Of two lines for one setting, the later counts.

    A bandwidth with no unit is in `hertz`, for formats that are known to leave it out. With None
    the format is not known, so a cell beyond a line's value may be anything.
    """

    def __init__(self, rows: Iterable[Row] = (), hertz: str | None = "Hz") -> None:
        self._hertz = hertz
        self._entries: dict[tuple[str | None, str, str], Entry] = {}
        self._section: str | None = None
        self.add(rows)

    def add(self, rows: Iterable[Row]) -> None:
        """Take in more of the header. A line such as `TRACE 2:` opens that trace's section."""
        for row in rows:
            if opening := re.fullmatch(r"trace(\d|[a-f])(final)?", fold(row.text[:40])):
                self._section = opening[1]
                continue
            for owner, entry in entries_in(row):
                owner = owner or (self._section if entry.kind in _OF_ONE_TRACE else None)
                place = (owner, entry.kind, entry.key)
                self._entries.pop(place, None)
                self._entries[place] = entry

    def apply(
        self, trace: Trace, column: int | None = None, mode: TraceMode | None = None
    ) -> Trace:
        """The trace with its settings. Give `column` where several traces stand side by side.

        A `mode`, which the trace's own title names, counts before the header's.
        """
        if not self._entries and mode is None:
            return trace
        found = self.of(trace.name, column)
        return replace(trace, settings=replace(found, trace_mode=mode or found.trace_mode))

    def of(self, name: str = "", column: int | None = None) -> Settings:
        """The settings of the trace with this name."""
        entries = [_in_column(entry, column) for entry in self._for_trace(name, column)]
        off = {e.kind for e in entries if e.is_state and is_off(" ".join(e.values))}
        entries = [entry for entry in entries if entry.kind not in off]
        last = {entry.kind: entry for entry in entries if not entry.is_state}
        offsets = (sign * _decibels(last[kind]) for kind, sign in _SIGNS.items() if kind in last)
        transducers = [entry for entry in entries if entry.kind == "transducer"]
        return Settings(
            trace_mode=_mode(entries),
            offset_db=round(sum(offsets), 6) or None,
            transducer=_transducer(transducers if self._hertz else map(_first_name, transducers)),
            vbw_hz=_bandwidth(last.get("vbw"), self._hertz),
            overload=any(map(_is_overload, entries)),
            rbw_hz=_bandwidth(last.get("rbw"), self._hertz),
            detector=_detector(last.get("detector")),
        )

    def _for_trace(self, name: str, column: int | None) -> list[Entry]:
        """What holds for all traces, and then what holds for this one."""
        owners = {owner for owner, _, _ in self._entries if owner}
        if named := TRACE.match(name):
            own = named[1].lower()
        else:
            own = owners.pop() if column is None and len(owners) == 1 else str(column)
        entries = self._entries.items()
        return [entry for wanted in (None, own) for key, entry in entries if key[0] == wanted]


def _in_column(entry: Entry, column: int | None) -> Entry:
    """A row has one value for all traces, or one above each."""
    if column is None or not entry.in_columns or len(entry.values) < 2:
        return entry
    tests: dict[str, Callable[[str], object]] = {
        "mode": lambda cell: not re.search(r"\d", cell),
        "any mode": lambda cell: mode_named(cell, expected=True),
        "detector": bool,
        "transducer": bool,
        "status": bool,
    }
    is_number = entry.kind in (*_SIGNS, "rbw", "vbw") and not entry.is_state
    is_value = tests.get(entry.kind, number_in if is_number else is_switch)
    units = [cell for cell in entry.values[-1:] if is_number and parse_unit(cell)]
    values = entry.values[: len(entry.values) - len(units)]
    if len(values) < 2 or not all(map(is_value, filter(None, values))):
        return entry
    return entry._replace(values=values[column - 1 : column] + units)


def _quantity(entry: Entry) -> tuple[float, str | None] | None:
    """A setting's number and unit, unless the cell before or after them switches it off."""
    cells = [cell for cell in entry.values if cell][:3]
    if cells and ON.fullmatch(cells[0]) and not cells[0][0].isdigit():
        cells = cells[1:]
    number = number_in(cells[0]) if cells else None
    if number is None:
        return None
    beside = parse_unit(cells[1]) if len(cells) > 1 else None
    if any(OFF.fullmatch(cell) for cell in cells[1 : 3 if beside else 2]) or OFF.search(cells[0]):
        return None
    return number[0], number[1] or beside or entry.unit


def _decibels(entry: Entry) -> float:
    value, unit = _quantity(entry) or (0.0, None)
    return value if is_level(unit) or (unit is None and entry.kind != "offset") else 0.0


def _bandwidth(entry: Entry | None, default: str | None) -> float | None:
    if entry is None or (found := _quantity(entry)) is None:
        return None
    value, unit = found[0], found[1] or default
    if unit is None or quantity_of(unit) != "frequency" or value <= 0:
        return None
    grouped = re.match(r"\d{1,3}[.,]\d{3}(?!\d)", next(filter(None, entry.values)))
    return None if grouped and unit == "Hz" and not default else value * UNITS[unit].scale


def _detector(entry: Entry | None) -> Detector | None:
    names = re.split(r"(?i)[/&]| \+ | and | und ", "/".join(entry.values)) if entry else []
    named = {found for name in names if (found := detector_named(name))}
    return named.pop() if len(named) == 1 else None


def _mode(entries: list[Entry]) -> TraceMode | None:
    """A hold or an average that is switched on counts before a mode that says nothing of it."""
    named: TraceMode | None = None
    switched: dict[str, bool] = {}
    for entry in entries:
        value = next(filter(None, entry.values), "")
        if entry.kind in ("mode", "any mode"):
            found = None if OFF.search(value) else mode_named(value, entry.kind == "mode")
            named = found or named
        elif entry.kind in ("max-hold", "min-hold"):
            switched[entry.kind] = entry.is_alone or bool(ON.fullmatch(value))
        elif entry.kind in ("average", "averaging"):
            if value.isdecimal() and not entry.is_state and len(entry.values) == 1:
                on = entry.kind == "averaging" and float(value) > 1  # the number of sweeps
            else:
                on = any(map(ON.fullmatch, entry.values[:2])) and not is_off(value)
            switched["average"] = on
    on_now = [mode for mode in _MODES if switched.get(mode)]
    return on_now[0] if len(on_now) == 1 and named in (None, "clear-write", "view") else named


def _first_name(entry: Entry) -> Entry:
    """The entry with its switch and one name. After `None`, a name has a digit; a remark not."""
    cells = [cell for cell in entry.values if cell]
    names = [cell for cell in cells if not is_switch(cell) and not is_off(cell)]
    if cells and is_off(cells[0]):
        names = [name for name in names if re.search(r"\d", name)]
    return entry._replace(values=[c for c in cells if is_switch(c) or is_off(c) or c in names[:1]])


def _transducer(entries: Iterable[Entry]) -> str | None:
    cells = [cell for entry in entries if not _is_shut(entry) for cell in entry.values]
    in_use = [cell for cell in cells if not is_off(cell) and not parse_unit(cell)]
    names = dict.fromkeys(cell for cell in in_use if not ON.fullmatch(cell))
    return ", ".join(names) or ("on" if in_use else None)


def _is_shut(entry: Entry) -> bool:
    """Whether a row is like `Correction, Off, Cable 2`: a set that is loaded, but not applied."""
    return len(entry.values) == 2 and any(fold(cell) in ("off", "aus") for cell in entry.values)


def _is_overload(entry: Entry) -> bool:
    values = [cell for cell in entry.values if cell]
    if entry.kind == "overload":
        if not values:
            return entry.is_alone
        if ON.fullmatch(values[0]) or fold(values[0]) in ("detected", "y"):
            return True
    elif entry.kind != "status":
        return False
    return any(has_words(OVERLOADED, cell) and not OFF.search(cell) for cell in values)
