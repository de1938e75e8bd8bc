"""The keys that makers give to settings, and how to find them in a line of a header."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from emcflow.readers.base import setting
from emcflow.readers.cells import fold, split_number
from emcflow.readers.document import Row
from emcflow.readers.units import parse_unit

_REFERENCE = r"ref(erence|erenz)? ((level|lvl|lev|pegel) )?"
_OFFSET = r"(offset|offs|versatz)"
_EXTERNAL = r"ext(ernal|erne[rs]?)? "
OVERLOADED = (
    r"((if|rf|adc|input|mixer|meas(urement)?|sweep) )?(over (load|range)(ed)?|ovld?|ovl"
    r"|uncal(ibrated)?|(ü|ue)bersteuer(t|ung)|unkalibriert)( (detected|occurred|flag))?"
)
# A space stands for any gap between two words, or for none.
KEYS = {
    "mode": r"(trace|kurven|mess kurven|spur) (mode|type?|modus|art|(processing )?function)",
    "any mode": r"((display|sweep|hold|anzeige) )?(mode|modus)|trace|function|messart",
    "max-hold": r"max(imum)? (hold|halten)",
    "min-hold": r"min(imum)? (hold|halten)",
    "averaging": r"((video|power|trace|sweep) )?(averaging|mittelung)|(video|vid) (average|avg)",
    "average": r"((power|trace|sweep) )?(average|avg)",
    "reference offset": rf"({_REFERENCE}|rl ){_OFFSET}",
    "level offset": rf"(level|lvl|pegel) {_OFFSET}",
    "amplitude offset": rf"amp(l|t|td|lituden?)? {_OFFSET}",
    "trace offset": rf"trace {_OFFSET}",
    "display offset": rf"(display|anzeige) {_OFFSET}",
    "offset": rf"(fixed )?{_OFFSET}",
    "external loss": rf"{_EXTERNAL}(att(en(uation|uator)?|n)?|loss|d(ä|ae)mpfung)",
    "external gain": rf"{_EXTERNAL}(((pre )?amp(lifier)? )?gain|pre amp(lifier)?"
    r"|(vor)?verst(ä|ae)rk(ung|er))",
    "transducer": r"((primary|secondary|active|apply) )?(transducers?|transd|tdf|(mess)?wandler"
    r"|amp cor|((amp(l|td|lituden?)?|level|pegel|antenna) )?(corrections?|korrektur(en)?))"
    r"( (factors?|faktor|set|name|table|tabelle|file))?( (input )?\d)?",
    "vbw": r"vbw|video (bw|band (width|breite))",
    "rbw": r"rbw|(res(olution)?|if|meas(urement)?) (bw|band width)"
    r"|(aufl(ö|oe)se|aufl(ö|oe)sungs|mess|zf) bandbreite",
    "detector": r"((trace|scan) )?(dete[ck]tor( (type?|mode))?|det)",
    "overload": OVERLOADED,
    "status": r"((sweep|meas(urement)?|trace) )?status|warnings?|warnung|errors?|flags?",
}
ON = re.compile(r"(?i)(on|yes|true|enabled|active|applied|ein|an|ja|wahr|aktiv|1)( *\(.*\))?")
OFF = re.compile(
    r"(?i)(?<![^\W_])(off|none|not|no(?![. _-]*\d)|false|disabled|inactive|unused|without|n[/.]?a"
    r"|aus|keine?[rs]?|nein|nicht|ohne|falsch|inaktiv|deaktiviert)(?![^\W_])"
)
_LONGEST_ROW = 2_000
_ALSO_VALUES = ("max-hold", "min-hold", "average", "averaging", "any mode")
_LABEL = re.compile(
    r"(?i)[:=]|^\W*(type?|name|title|titel|comment|remarks?|notes?|description|content|column"
    r"|file|table|sheet|data|test|measurement|result|quantity|parameter|setting)\W*$"
)


def _spaced(form: str) -> str:
    return form.replace(" ", "[ ._/-]{0,3}")


def has_words(form: str, text: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return bool(re.search(rf"(?<![^\W\d_])({_spaced(form)})(?![^\W\d_])", words))


_KEY = re.compile(
    "(?:"
    + "|".join(f"(?P<k{n}>{_spaced(form)})" for n, form in enumerate(KEYS.values()))
    + r")\.?(?P<state>[ _]?(?:state|status|enabled?|active|applied|on/off))?"
    r"(?: ?[(\[](?P<bracket>\w{2,4})[)\]]|(?:[ _/]| in )(?P<unit>db|[kmg]?hz))?"
    r"(?P<gap>[ .]*[:=] *| *$| {2,}| (?=[-+\w]))(?P<value>.*)",
    re.IGNORECASE,
)
_NEXT_KEY = re.compile(r"(?i)(?:(?<=hz)|(?<=db)|(?<=hold)|(?<=peak)) +(?=[a-z]{3})| {2,}")
_ANY_KEY = re.compile(r"[^\W\d][\w .()]*[:=]")
TRACE = re.compile(r"(?i)trace[ _]?(\d|[a-f](?![a-z]))[ _]?(.*)")


class Entry(NamedTuple):
    kind: str
    key: str
    values: list[str]
    unit: str | None = None
    """The unit in the key, as in `Level offset (dB)`."""
    is_state: bool = False
    """It only says whether the setting is switched on."""
    in_columns: bool = False
    """The key fills the first cell, so the values may stand above their traces."""
    is_alone: bool = False
    """The key is all of its line, as a warning is; `Overload:` is an empty field of a form."""


def entries_in(row: Row) -> Iterator[tuple[str | None, Entry]]:
    """A row's settings, each with the trace that its key names."""
    cells = _cells(row)
    keys = [_key_in(cell) for cell in cells]
    first = next((n for n, cell in enumerate(cells) if cell), 0)
    if keys[first : first + 1] and not _is_pair(cells[first], keys[first][1]):
        # What follows a key is its value, whatever it looks like: `Detector, Average`.
        value = next((n for n in range(first + 1, len(cells)) if cells[n]), None)
        if value is not None and not _ANY_KEY.match(cells[value]):
            keys[value] = None, None
    starts = [
        n for n, (_, key) in enumerate(keys) if key and (n == first or _has_value(key, n, cells))
    ]
    for start, end in zip(starts, [*starts[1:], len(cells)], strict=False):
        owner, key = keys[start]
        assert key is not None
        kind = _kind(key)
        if kind in ("offset", "any mode") and start != first and not key["value"]:
            continue  # too vague inside a row: it may be a marker's or a trigger's
        values = [key["value"]] * bool(key["value"]) + cells[start + 1 : end]
        values = values[: next((n for n, v in enumerate(values) if n and _ANY_KEY.match(v)), None)]
        unit = parse_unit(key["bracket"] or key["unit"] or "")
        name = fold(key.string[: key.start("gap")])
        in_columns = start == 0 and not key["value"]
        is_alone = len(cells) == 1 and not (key["gap"] or key["state"])
        if kind == "overload" and row.text.istitle() and row.text.isalpha():
            is_alone = False  # `Overload,` with an empty cell
        yield owner, Entry(kind, name, values, unit, bool(key["state"]), in_columns, is_alone)


def tidied(row: Row) -> Row:
    """A line that a person wrote, with its key first: `120 kHz, RBW` is `RBW, 120 kHz`."""
    cells = [cell for cell in row.cells if cell]
    last = _key_in(cells[-1])[1] if 2 <= len(cells) <= 3 else None
    if last is None or last["value"] or _kind(last) in _ALSO_VALUES:
        return row
    first = _key_in(cells[0])[1]
    if (first and _kind(first) not in _ALSO_VALUES) or _LABEL.search(cells[0]):
        return row
    values = cells[-2::-1] if parse_unit(cells[0]) else cells[:-1]
    return row._replace(cells=[cells[-1], *values])


def _cells(row: Row) -> list[str]:
    """The cells, split further where a line does not use the table's separator."""
    text = unicodedata.normalize("NFKC", "\t".join(row.cells)[:_LONGEST_ROW]).lstrip("#!%*/' ")
    text = re.sub(r"([:=] *[-+]?\d+)\t(\d+ ?(?:dB|[kM]?Hz))", r"\1,\2", text)  # a decimal comma
    cells = []
    for part in re.split(r"[\t;|]|(?<!\d),|,(?!\d)", text):
        start = 0
        for gap in _NEXT_KEY.finditer(part):
            key = _KEY.match(part, gap.end())
            if key and key["value"] and not part[: gap.start()].endswith((":", "=")):
                cells.append(part[start : gap.start()])
                start = gap.end()
        cells.append(part[start:])
    return [cell.strip(' "') for cell in cells]


def _key_in(cell: str) -> tuple[str | None, re.Match[str] | None]:
    """The trace that a cell names, as `Trace 2 Mode` does, and the setting."""
    own = TRACE.match(cell)
    for text in (f"Trace {own[2]}", own[2]) if own else (cell,):
        key = _KEY.match(text)
        if key and (key["gap"] != " " or _is_plain_value(_kind(key), key["value"])):
            return own[1].lower() if own else None, key
    return None, None


def _kind(key: re.Match[str]) -> str:
    return next(kind for n, kind in enumerate(KEYS) if key[f"k{n}"])


def _is_pair(cell: str, key: re.Match[str] | None) -> bool:
    return bool(key["value"] if key else re.search(r"[:=] *\S|\d ?(dB|[kMG]?Hz)", cell))


def _has_value(key: re.Match[str], column: int, cells: list[str]) -> bool:
    """Whether words inside a row are a key, and not one more value as in `Peak, Average, Peak`."""
    following = "".join(cells[column + 1 : column + 2])
    if _kind(key) in ("max-hold", "min-hold", "average", "averaging"):
        return bool(key["value"]) or is_switch(following)
    return bool(key["value"] or following)


def _is_plain_value(kind: str, value: str) -> bool:
    """Whether what follows a key after only a space is its value, and not more of a sentence."""
    if kind == "transducer":
        return is_switch(value) or bool(re.fullmatch(r"[^\W\d][\w.-]*\d[\w.-]*", value))
    if kind in ("mode", "any mode", "detector", "status"):
        return len(value.split()) <= 2 and not re.search("[:=]", value)
    return is_switch(value) or number_in(value) is not None


def is_off(text: str) -> bool:
    number = number_in(text)
    return not fold(text) or bool(OFF.search(text)) or (number is not None and number[0] == 0)


def is_switch(text: str) -> bool:
    return bool(ON.fullmatch(text) or OFF.fullmatch(text) or text == "0")


def number_in(cell: str) -> tuple[float, str | None] | None:
    """A number and its unit, without a remark such as `(auto)`."""
    cell = re.sub(r"(?i) *(\((?!db\)|[km]?hz\))[^()]*\)| auto| man(ual)?| on)$", "", cell)
    value, number = setting(cell), split_number(cell)
    return None if value is None or number is None else (value, number[1])
