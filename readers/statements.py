"""What a file states about how it was measured: in a header line, a title or a column.

One list of titles serves all three places. The results are facts such as `polarisation` and
`dwell_s`, which the check `file_consistency` compares with the manifest.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from emcflow.readers.base import detector_named
from emcflow.readers.cells import fold
from emcflow.readers.document import Document, Row
from emcflow.readers.heading import pairs_in
from emcflow.readers.serial_numbers import serial_in
from emcflow.readers.setting_lines import OFF, ON, OVERLOADED, has_words, number_in
from emcflow.readers.units import convert, convertible
from emcflow.schemas.store_records import Fact

Statements: TypeAlias = dict[str, Fact]
Value: TypeAlias = str | float | bool

_HORIZONTAL, _VERTICAL = "hor|horz|horiz|horizontal|waagerecht", "ver|vert|verti[ck]al|senkrecht"
_SIDES = {"front": "front", "back": "back", "rear": "back", "left": "left", "right": "right"}
_LEVEL = "(level|power|pwr|amplitude|ampl|pegel|leistung)"
_GENERATOR = "(tg|sg|(tracking|signal|sig|rf)?gen(erator)?|source|src|drive)"
_MAY_STATE = re.compile(
    r"(?i)pol|vert|horiz|time|zeit|dauer|dwell|swt|sweep|gen|source|src|drive|\b[ts]g|power|level"
    r"|pegel|field|mod|\bam\b|dist|abstand|side|face|band|bw|ant"
)
"""A quick test that spares most lines of a header the full search."""
_ABOUT_THE_ANTENNA = re.compile(r"(?i)polari[sz]|\bpol\b|antenn|scan|sweep|emission")
_ABOUT_SOMETHING_ELSE = re.compile(r"(?i)\b([ed]ut|cable|kabel|scale|units?|axis|mount\w*)\b")
_IN_A_TITLE = re.compile(r"(?i)(?<![\w.,-])(\d+(?:[.,]\d+)? ?(?:k?Hz|MHz|ms|s))(?![\w/-])")
_USUAL_BANDWIDTHS_HZ = (200, 1e3, 3e3, 9e3, 10e3, 30e3, 100e3, 120e3)


def _polarisation(text: str) -> str | None:
    word = re.sub(r"pol(ari[sz](ation|ed))?", "", fold(text))
    if re.fullmatch(f"h|{_HORIZONTAL}", word):
        return "horizontal"
    return "vertical" if re.fullmatch(f"v|{_VERTICAL}", word) else None


def _modulation_percent(text: str) -> float | None:
    """The depth of the amplitude modulation, which a pulse or a plain carrier does not have."""
    if has_words("cw|unmodul(ated|iert)|pulsed?|pm", text) and not has_words("am", text):
        return 0.0
    if OFF.search(text) or text in ("0", "0.0"):
        return 0.0
    depth = re.search(r"(\d+(?:[.,]\d+)?)\s*%", text)
    return float(depth[1].replace(",", ".")) if depth else None


def _is_flag(text: str) -> bool:
    return bool(ON.fullmatch(text)) or text.lower() in ("1.0", "y", "x", "*") or _is_overload(text)


def _is_overload(text: str) -> bool:
    return has_words(OVERLOADED, text) and not OFF.search(text)


class Subject(NamedTuple):
    """Something that a file may state, and the titles or keys under which it does."""

    fact: str
    names: str
    """A pattern of the title without its case, spaces and unit."""
    unit: str | None = None
    """Of a number."""
    parse: Callable[[str], Value | None] | None = None
    """For words."""

    def value(self, text: str, unit: str | None) -> Value | None:
        """What a cell states. A number counts only with a unit, in the cell or in `unit`."""
        if self.parse:
            return self.parse(f"{text} %" if unit == "%" else text)
        number, own = number_in(text) or (None, None)
        unit = own or unit
        if number is None or unit is None or not convertible(unit, str(self.unit)):
            return None
        value = float(convert(np.array([number]), unit, str(self.unit))[0])
        is_possible = np.isfinite(value) and (value > 0 or self.unit == "dBm")
        return value if is_possible else None


_ANYWHERE = (
    Subject(
        "polarisation",
        r"(antenna|antennen|ant|field)?pol(ari[sz]ation|arity)?(hv|vh)?|hv|vh"
        r"|ant(enn[ae])?(orientation|position)?",
        parse=_polarisation,
    ),
    Subject("side", r"(eut)?(side|face)", parse=lambda text: _SIDES.get(fold(text))),
    Subject("rbw_hz", r"(r|res|resolution|if|meas|measurement|zf|mess)?(bw|bandwidth|bandbreite)",
            "Hz"),
    Subject(
        "measurement_time_s",
        r"(qp)?(meas|measure|measurement|measuring|observation|hold|mess)(time|zeit)|qptime",
        "s",
    ),
    Subject("final_time_s", r"final(meas|measurement|dwell)?time", "s"),
    Subject("dwell_s", r"dwell(time)?|verweil(zeit|dauer)|(step)?timeper(point|step)", "s"),
    Subject("sweep_time_s", r"(sweep|scan)(time|zeit)|swt|ablaufzeit", "s"),
    Subject("generator_dbm", rf"{_GENERATOR}(output)?{_LEVEL}?", "dBm"),
    Subject("modulation_percent", r"(am)?mod(ulation)?(depth|type|state|sgrad)?|am(depth)?",
            parse=_modulation_percent),
    Subject("test_field_v_per_m", r"(test|target|nominal)(level|field|fieldstrength)", "V/m"),
    Subject("distance_m", r"(meas|measurement|measuring|test|antenna|mess)?(distance|abstand)",
            "m"),
)  # fmt: skip
_IN_A_HEADER = (
    *_ANYWHERE,
    Subject("generator_dbm", rf"(output|stimulus|tx|transmit|rf){_LEVEL}|power", "dBm"),
    Subject("forward_power_dbm", rf"(forward|fwd|incident){_LEVEL}", "dBm"),
    Subject("radiated_power_dbm", r"(radiated|reference)power", "dBm"),
    Subject("is_fft", r"(sweep|scan)(type|mode)", parse=lambda t: has_words("fft|time domain", t)),
)
_IN_A_COLUMN = (
    *_ANYWHERE,
    Subject("vbw_hz", r"vbw|video(bw|bandwidth)", "Hz"),
    Subject("detector", r"(final)?det(e[ck]tor)?(type)?", parse=detector_named),
    Subject("overload", OVERLOADED.replace(" ", ""), parse=_is_flag),
    Subject("overload", r"status|flags?|warnings?", parse=_is_overload),
    Subject("serial", r"serial(number|no)?|sn|seriennummer", parse=serial_in),
)


@lru_cache(maxsize=4096)
def subject_named(name: str, in_header: bool = False) -> Subject | None:
    """What a column with this title, or a header line with this key, states."""
    subjects = _IN_A_HEADER if in_header else _IN_A_COLUMN
    return next((s for s in subjects if re.fullmatch(s.names, fold(name))), None)


def summary(fact: str, values: Iterable[Value]) -> Fact:
    """One fact from several rows: all words, any overload, or the lowest number."""
    distinct = sorted(set(values))
    if not distinct or isinstance(distinct[0], bool):
        return any(distinct) or None
    if isinstance(distinct[0], str):
        return ", ".join(map(str, distinct))
    return round(float(distinct[0]), 2 if fact.endswith("_dbm") else 9)


class HeaderStatements:
    """What the lines above the numbers state. `time_unit` is that of a format which gives none."""

    def __init__(
        self, document: Document, rows: Iterable[Row], time_unit: str | None = None
    ) -> None:
        self._values: dict[str, list[Value]] = {}
        self._by_column: dict[str, list[Value | None]] = {}
        for row in rows:
            if row.line not in document.spec.ignore_lines and _MAY_STATE.search(row.text[:300]):
                self._add(document, row, time_unit)

    def _add(self, document: Document, row: Row, time_unit: str | None) -> None:
        for key, line in pairs_in(document, row):
            if (subject := subject_named(key, in_header=True)) is None:
                continue
            unit = line.unit or (time_unit if subject.unit == "s" else None)
            if subject.fact == "rbw_hz" and unit == "Hz" and re.search(r"[.,]\d{3}\b", row.text):
                continue  # the mark may group thousands
            above_each = [subject.value(cell, unit) for cell in row.cells[1:]]
            if len(above_each) > 1 and None not in above_each:
                self._by_column[subject.fact] = above_each
            elif (value := _first_value(subject, line.value, unit)) is not None:
                self._values.setdefault(subject.fact, []).append(value)
        text = row.text[:300]
        is_title = _ABOUT_THE_ANTENNA.search(text) and not _ABOUT_SOMETHING_ELSE.search(text)
        if is_title and "polarisation" not in self._by_column:
            self._values.setdefault("polarisation", []).extend(polarisations_in(text))

    def of(self, column: int | None = None) -> Statements:
        """The facts. Give `column`, from 0, where a line may hold a value above each trace."""
        values = dict(self._values)
        for fact, above in self._by_column.items():
            own = above[column - 1 : column] if column else above
            values[fact] = [value for value in own if value is not None]
        # A header that names both polarisations describes the whole test, or their maximum.
        if len(set(values.get("polarisation", ()))) > 1:
            del values["polarisation"]
        if any(values.pop("is_fft", ())):  # it measures many frequencies at once
            values.pop("sweep_time_s", None)
        facts = {fact: summary(fact, found) for fact, found in values.items()}
        return {fact: value for fact, value in facts.items() if value is not None}


def _first_value(subject: Subject, text: str, unit: str | None) -> Value | None:
    """A line's value, which may be followed by a remark in a further cell."""
    whole = subject.value(text, unit)
    is_one_word = subject.fact == "polarisation"  # `H, V` must not count as H
    return whole if whole is not None or is_one_word else subject.value(text.split("\t")[0], unit)


def polarisations_in(text: str) -> list[str]:
    """The polarisations that a title names in words. A lone V may mean volts, so it names none."""
    forms = {
        "horizontal": f"horiz(ontal)?|hor|{_pol('h')}",
        "vertical": f"verti[ck]al|vert|{_pol('v')}",
    }
    return [word for word, form in forms.items() if has_words(form, text)]


def _pol(letter: str) -> str:
    return f"{letter} pol|pol {letter}"


def stated_in_title(title: str) -> Statements:
    """What the title of a column of levels states, such as `QP vertical, 9 kHz, 1 s (dBuV)`."""
    facts: Statements = {}
    if len(named := polarisations_in(title)) == 1:
        facts["polarisation"] = named[0]
    numbers = [found for text in _IN_A_TITLE.findall(title) if (found := number_in(text))]
    times_s, widths_hz = _in_unit(numbers, "s"), _in_unit(numbers, "Hz")
    if len(times_s) == 1 and detector_named(title):
        facts["measurement_time_s"] = times_s[0]
    is_bandwidth = has_words("(r|if)?bw|band width", title) and not has_words("vbw", title)
    if len(widths_hz) == 1 and (
        is_bandwidth or (detector_named(title) and widths_hz[0] in _USUAL_BANDWIDTHS_HZ)
    ):
        facts["rbw_hz"] = widths_hz[0]
    return facts


def _in_unit(numbers: Sequence[tuple[float, str | None]], to: str) -> list[float]:
    return [
        float(convert(np.array([number]), unit, to)[0])
        for number, unit in numbers
        if unit and number > 0 and convertible(unit, to)
    ]
