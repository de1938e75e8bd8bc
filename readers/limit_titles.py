"""The measuring distance and the detector that a limit's titles name."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")

_FARTHEST_M = 300
_NUMBER = r"0_\d|\d+(?:[.,p]\d+)?"
_METRES = re.compile(
    rf"(?i)(?<!\d)(?<!\d[.,])(?:(?P<other>1|3|5|10|30) ?(?:/|&|or|and|oder|und) ?)?"
    rf"(?P<number>{_NUMBER})[ \t_-]?(?P<unit>m|met(?:er|re)[sn]?)(?![a-z\d]|/s\b| hz)"
)
_DISTANCE_KEY = re.compile(
    r"(?im)(?:distance|abstand|entfernung)(?:[ _/]*(?:in )?[(\[]?m[)\]]?)?[ \t]*[\t:=,;][ \t]*"
    rf"({_NUMBER})[ \t]*$"
)
_LENGTHS = r"height|h[öo]e?he|length|l[äa]e?nge|cable|kabel|harness|table|tisch|diameter|size|mast"
_OTHER_LENGTH = re.compile(
    rf"(?i)(?:{_LENGTHS})s?[\W_]*(?:of |from |von )?(?:[\d.,]+ ?m? ?(?:-|–|to|bis|\.+) ?)?$"
)
_OTHER_LENGTH_AFTER = re.compile(r"(?i) (?:high|hoch|long|lang|above|height|cable|kabel|harness)")
_DETECTORS = {  # each takes its words out of the text, so that a quasi-peak is not also a peak
    "quasi-peak": r"quasi[ _-]?(peak|pk|spitze\w*)|q[ _-]?(peak|pk)|qpd?",
    "rms": r"rms([ _-]?(average|avg?))?|effektivwert",
    "average": r"average|mittelwert\w*|c?avg?(?! (equipment|receiver|ger))",
    "peak": r"(max)?(peak|pk)|spitzenwert\w*",
}
_RMS_UNIT = re.compile(r"(?i)(?<=[uμmb][va])(/m)?[ _]?rms")


def distance_in(places: Iterable[str]) -> float | None:
    """The distance in metres in the first of these texts that has any. None if it has two.

    >>> distance_in(["Limit (dBuV/m)", "EN 55032, 30 MHz to 1 GHz", "class_b_10m.csv"])
    10.0
    """
    return _first(places, _distances)


def detector_in(places: Iterable[str]) -> str | None:
    """The detector in the first of these texts that has any. None if it has two."""
    return _first(places, _detectors)


def _first(places: Iterable[str], find: Callable[[str], set[T]]) -> T | None:
    for text in places:
        if found := find(unicodedata.normalize("NFKC", text)):
            return found.pop() if len(found) == 1 else None
    return None


def _distances(text: str) -> set[float]:
    numbers = _DISTANCE_KEY.findall(text)
    for match in filter(_is_distance, _METRES.finditer(text)):
        numbers += filter(None, (match["number"], match["other"]))
    return {value for value in map(_value, numbers) if 0 < value <= _FARTHEST_M}


def _value(number: str) -> float:
    """File names write 1.5 as `1p5`, and 0.5 as `0_5` too."""
    return float(re.sub("[,pP_]", ".", number))


def _is_distance(match: re.Match[str]) -> bool:
    before = match.string[max(0, match.start() - 40) : match.start()].rpartition("\n")[2]
    after = match.string[match.end() : match.end() + 20]
    if _OTHER_LENGTH.search(before) or _OTHER_LENGTH_AFTER.match(after):
        return False
    in_range = re.search(r"(?i)\dk[ _-]*(to)?[ _-]*$", before) or re.match(
        r"(?i)[ _-]*(to)?[ _-]*(\d+g|\d{3,}m)", after
    )
    return _value(match["number"]) <= 10 or not (in_range or match["unit"] == "M")  # megahertz


def _detectors(text: str) -> set[str]:
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=Lim)", " ", _RMS_UNIT.sub("", text))
    found = set()
    for name, form in _DETECTORS.items():
        words, times = re.subn(rf"(?i)(?<![^\W\d_])({form})(?![^\W\d_])", " ", words)
        if times:
            found.add(name)
    return found
