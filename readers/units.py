"""Units: their many spellings, their place in a column's title, and conversion.

A unit is held as its ASCII name, such as `dBuV/m`. Power and port voltage convert in 50 ohm.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emcflow.physics.constants import Floats


@dataclass(frozen=True)
class Unit:
    """`scale` is its size, or the reference of a level, in the SI unit of its quantity."""

    quantity: str
    scale: float = 1.0
    decibel: bool = False


_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9}


def _family(quantity: str, symbol: str, prefixes: str, levels: bool = False) -> dict[str, Unit]:
    scales = {symbol: 1.0} | {prefix + symbol: _PREFIXES[prefix] for prefix in prefixes}
    units = {name: Unit(quantity, scale) for name, scale in scales.items()}
    if levels:
        units |= {f"dB{name}": Unit(quantity, scale, True) for name, scale in scales.items()}
    return units


UNITS = {
    **_family("frequency", "Hz", "kMG"),
    **_family("time", "s", "pnum"),
    **_family("length", "m", "mc"),
    **_family("voltage", "V", "numk", levels=True),
    **_family("current", "A", "umk", levels=True),
    **_family("power", "W", "pnumk", levels=True),
    **_family("field strength", "V/m", "umk", levels=True),
    **_family("magnetic field strength", "A/m", "umk", levels=True),
    **_family("impedance", "Ohm", "k", levels=True),
    **_family("antenna factor", "1/m", ""),
    "dBm": Unit("power", 1e-3, True),
    "dB/m": Unit("antenna factor", 1.0, True),
    "dBS/m": Unit("magnetic antenna factor", 1.0, True),
    "dBS": Unit("admittance", 1.0, True),
    "dBi": Unit("antenna gain", 1.0, True),
    "dB": Unit("ratio", 1.0, True),
    "linear": Unit("ratio"),
    "%": Unit("percentage"),
    "deg": Unit("angle"),
    "rad": Unit("angle", 180 / math.pi),
}
del UNITS["dBmW"]

_SPELLINGS = {name.casefold(): name for name in UNITS} | {
    **dict.fromkeys(("dbmw", "db1mw"), "dBm"),
    **dict.fromkeys(("db1/m", "dbm-1", "db/m-1"), "dB/m"),
    **dict.fromkeys(("°", "degree", "degrees", "grad"), "deg"),
    **dict.fromkeys(("lin", "ratio"), "linear"),
    "m-1": "1/m",
    "dbuvm": "dBuV/m",
    "dbuam": "dBuA/m",
    "v/a": "Ohm",
    "dbv/a": "dBOhm",
    "db1/ohm": "dBS",
}
_CORRECTION_UNITS = {None: "dB", "dBuV": "dB", "dBuV/m": "dB/m", "dBuA/m": "dBS/m", "dBuA": "dBS"}
_WORDS = {
    "micro|μ|âμ|[æ\ufffd?]+(?=[vaw])": "u",
    "ω|ohms|î©": "ohm",
    "volts?": "v",
    "watts?": "w",
    "amp(?:eres?|s)": "a",
    "hertz": "hz",
    "seconds?|secs?|sek(?:unden?)?": "s",
    "met(?:er|re)s?": "m",
    "milli|mega(?=hz)": "m",
    "nano": "n",
    "kilo": "k",
    "giga": "g",
    "(?<=[vam])(?:rms|eff)$": "",
    "per": "/",
    "(?<=[va])[·*.]?m-1": "/m",
}
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|\{[^{}]*\}|<[^<>]*>")
_LEVEL_WORD = re.compile(r"(?i)(?<![^ ])db[^ (\[]+(?= (?!/|per))")
_GAP = re.compile(r"(?i)(?:^|[ _])in[ _]|[ _/,:-]+|(?-i:(?<=[a-z])(?<!\dk)(?=[kMG]?Hz|dB))")
_MULTIPLIER = re.compile(r"(?i)(?:[x×*] ?10+|10\^?-?\d+|1e[-+]?\d+)$")
_SCALED = re.compile(r"(?i)(?<![a-z])[x×*] ?10+\b|\b10\^-?\d|\b1e[-+]?\d|[(\[]0[.,]0*1$")
_STRAY_DB = re.compile(r"(?i)(?<![a-z\d])(?<!\d[ _-])db(?![a-z])")
_REFERENCE = re.compile(
    r"(?i)(?<![a-z])db ?(?:re[.:]? ?1? ?(?=[uμm][vaw])|\(([uμm][vaw](?:/m)?)\))"
)
_QUALIFIER = re.compile(
    r"(?i)([(\[]db[^\s,@()\[\]]+)(?:[ ,@]+|,? at )(\d+ ?m|peak|pk|qp|avg?|average)([)\]])"
)
_AFTER_DECIBELS = re.compile(r"(?i)(.*\d ?db)(?:[ _/(\[]|in )+([mk]?w(?:atts?)?|v/m)[)\]]?")
_COMPRESSION = re.compile(r"(?i)(\b[io]?p|@|at|bei)[ _-]*[13] ?db$")
_DERIVED = re.compile(r"(?:(?<![A-Za-z])[VAm]/(?:[nuμm]?s|W)|V/m\)\^?2)$")
_LAST_NUMBER = re.compile(r"(?<![^\W_])\d+$")
_ANGLE = re.compile(r"(?<![^\W_])(0|[1-3]?\d[05])$")
_NUMBERED_QUANTITY = re.compile(
    r"(?i)(phase|angle|winkel|azimut|tuner|stirrer|position|table|port|time|zeit|trace|data"
    r"|\bch)\D*[ _][1-9]$"
)
_CONDITION = re.compile(
    r"(?i)(?:(?:\bat |\bbei |[@=] ?| [-+])[-+]?[\d.,]+| (?:0|\d\d+|\d+[.,]\d+)) ([^\s()\[\]]+)$"
)
_NUMBERED_THING = re.compile(
    r"(?i)\b(trace|ch|channel|point|punkt|pos|position|probe|port|run|sweep|scan|no|nr|cispr|en"
    r"|orientation|face|sample|cable|kabel)\.? \d+ \S+$"
)
_ELECTRICAL = re.compile(r"(?i)volt|curr|^ch(annel)?[ _]?\d|^c\d")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> str | None:
    """The ASCII name of a unit in any spelling, or None if it is not one.

    >>> parse_unit("dB(µV/m)"), parse_unit("MHZ"), parse_unit("Volt")
    ('dBuV/m', 'MHz', 'V')
    """
    if text in UNITS:
        return text
    text = unicodedata.normalize("NFKC", text).strip()
    text = re.sub(r"(?i)(?<=[bv])_m$", "/m", text)  # as in `af_db_m` and `ey_v_m`
    plain = re.sub(r"[\s()\[\]{}<>^_]", "", text)
    if re.match(r"(?i)\W*[pnumck][\s(\[{<_]+\w", text):
        return None  # a symbol and its unit, as in `U (V)` and `P [W]`: not a prefix
    if re.fullmatch(r"(?i)[(\[]db[)\]].+|db +[va]", text):
        return None  # decibels and a label, as in `(dB) V` for vertical
    if re.fullmatch(r"M[VAW](/[mM])?|P[wW]", plain):
        return None  # milli or pico in capitals, or something else
    plain = plain.casefold().replace("\u2212", "-")
    for pattern, short in _WORDS.items():
        plain = re.sub(pattern, short, plain)
    return _SPELLINGS.get(plain)


def stated_unit(text: str | None) -> str | None:
    """A unit that a file states. One that is unknown is kept, so that it is refused by name."""
    if not text or not text.strip(" -?()[]"):
        return None
    return parse_unit(text) or text.strip(" ()[]")


@lru_cache(maxsize=4096)
def split_title(title: str) -> tuple[str, str | None]:
    """A column's title as its name and its unit.

    >>> split_title("Level dB(uV)"), split_title("f/MHz"), split_title("Trace A")
    (('Level', 'dBuV'), ('f', 'MHz'), ('Trace A', None))
    """
    title = " ".join(unicodedata.normalize("NFKC", title[:200]).split())
    if parts := _AFTER_DECIBELS.fullmatch(title):  # `P1dB (W)` is in W; `Port 2 dB (W)` may not be
        return (parts[1], parse_unit(parts[2])) if _COMPRESSION.search(parts[1]) else (title, None)
    title = _QUALIFIER.sub(r"\2 \1\3", _REFERENCE.sub(r"dB\1", title))
    name, unit = (title, None) if _DERIVED.search(title) else _split_title(title)
    if quantity_of(unit) == "angle" and _ANGLE.search(name) and not _NUMBERED_THING.search(title):
        return title, None  # `Vertical 90 (deg)`
    if _SCALED.search(name) or (_STRAY_DB.search(name) and not is_level(unit)):
        return title, None  # the unit is only a part of what the title says about the numbers
    return name, unit


def _split_title(title: str) -> tuple[str, str | None]:
    if len(title) > 1 and (unit := parse_unit(title)):
        return "", unit
    level = re.search(r"(?i)(?<![a-z(\[{<])(?:in )?(db[^ ]*(?: ?[(\[].*)?)$", title)
    if level and (unit := parse_unit(level[1])):
        return _trim(title[: level.start()]), unit
    if channel := re.fullmatch(r"(?i)(ch\d)([va])", title):
        return channel[1], channel[2].upper()
    return _embedded_unit(title) or _closing_unit(title) or (title, None)


def _embedded_unit(title: str) -> tuple[str, str] | None:
    """A unit in brackets, or a level anywhere. The level wins: `(V)` beside it means vertical."""
    found = []
    for match in [*_BRACKETS.finditer(title), *_LEVEL_WORD.finditer(title)]:
        bracketed = match.re is _BRACKETS
        text = match[0][1:-1].strip().removeprefix("in ") if bracketed else match[0]
        if unit := parse_unit(text) or (text if bracketed and is_level(text) else None):
            name = f"{title[: match.start()].strip()} {title[match.end() :].strip()}"
            found.append((_trim(name), unit))
    closing = _closing_unit(title)
    if closing and is_level(closing[1]):
        found.insert(0, closing)
    return max(found, key=lambda pair: (is_level(pair[1]), len(pair[1])), default=None)


def _closing_unit(title: str) -> tuple[str, str] | None:
    """A unit that ends a title, as in `f/MHz`, `Time in s` and `ey_v_per_m`."""
    for gap in _GAP.finditer(title):
        name, rest = title[: gap.start()], title[gap.end() :]
        if rest.count("(") + rest.count("[") != rest.count(")") + rest.count("]"):
            continue
        unit = parse_unit(rest)
        if unit in ("V", "A") and len(rest) == 1 and not gap[0].strip(" _-"):
            unit = unit if _ELECTRICAL.search(name) else None  # `Level V` may mean vertical
        is_setting = quantity_of(unit) in ("frequency", "length") and re.search(r" \d+$", name)
        if is_setting or _is_condition(name, unit) or (unit and _MULTIPLIER.search(name)):
            return None  # `Field at 10 m`, `Vertical, 90 deg`, `Frequency x1000 Hz`
        if unit or re.fullmatch(r"(?i)db\S+/\S+", rest):
            return _trim(name), unit or rest
    return None


def _is_condition(name: str, unit: str | None) -> bool:
    """Whether an angle, a time or a share goes with the number before it, unlike `Phase 2 deg`."""
    if quantity_of(unit) not in ("angle", "time", "percentage") or not _LAST_NUMBER.search(name):
        return False
    return not _NUMBERED_QUANTITY.search(name)


@lru_cache(maxsize=4096)
def may_be_condition(title: str) -> bool:
    """Whether a title's unit may go with its number and not with the column: `Ey at 10 V/m`.

    >>> may_be_condition("Gain -20 dBm"), may_be_condition("Trace 12 dBm")
    (True, False)
    """
    found = _CONDITION.search(title)
    unit = found and parse_unit(found[1])
    return bool(unit) and unit == split_title(title)[1] and not _NUMBERED_THING.search(title)


def _trim(name: str) -> str:
    return name.strip(" _/,:-")


def correction_unit(result: str | None) -> str | None:
    """The unit of a correction whose file names the unit that it makes of a level in dBuV."""
    return _CORRECTION_UNITS.get(result, result)


def quantity_of(unit: str | None) -> str | None:
    """What a unit measures, such as `voltage`."""
    return UNITS[unit].quantity if unit in UNITS else None


def is_level(unit: str | None) -> bool:
    """Whether a unit is in decibels."""
    return unit is not None and unit.lower().startswith("db")


def convertible(unit: str | None, to: str) -> bool:
    """Whether `convert` can take values from one unit to the other."""
    quantities = {quantity_of(unit), quantity_of(to)}
    same = len(quantities) == 1 and None not in quantities
    return unit == to or same or quantities == {"voltage", "power"}


def convert(values: Floats, unit: str, to: str) -> Floats:
    """Values in another unit. One that has no level, such as 0 V, comes back as not finite."""
    if unit == to:
        return values
    source, target = UNITS[unit], UNITS[to]
    with np.errstate(all="ignore"):
        if source.quantity == target.quantity and not (source.decibel or target.decibel):
            if source.scale < target.scale:
                return values / round(target.scale / source.scale, 12)
            scaled = values * (source.scale / target.scale)
            # To the millihertz, so that 33.075 MHz is the same number as 33075000 Hz.
            return np.round(scaled, 3, out=scaled) if to == "Hz" else scaled
        levels = values if source.decibel else _per_decade(source) * np.log10(values)
        levels = levels + (_reference_db(source) - _reference_db(target))
        return levels if target.decibel else 10 ** (levels / _per_decade(target))


def _per_decade(unit: Unit) -> int:
    return 10 if unit.quantity == "power" else 20


def _reference_db(unit: Unit) -> float:
    in_50_ohm = 10 * math.log10(50) if unit.quantity == "power" else 0.0
    return _per_decade(unit) * math.log10(unit.scale) + in_50_ohm
