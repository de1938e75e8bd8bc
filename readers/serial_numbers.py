"""Serial numbers in the lines above a table, and what each is the serial number of."""

import re
from collections.abc import Iterable

from emcflow.schemas.store_records import Fact

SORTS = {  # the first that matches counts, so an antenna cable is a cable
    "accessory": r"mast\b|tower|tripod|positioner|controller|turntable|software|generator|meter",
    "eut": r"\b(eut|dut|sample|product)\b|prüfling",
    "cable": r"cable|kabel|coax",
    "preamplifier": r"pre.?amp|\blna\b|vorverst",
    "attenuator": r"attenuator|limiter|dämpfungsglied",
    "probe": r"probe|clamp|sonde|zange",
    "antenna": r"antenn|bicon|bilog|horn|log.?per|lpda|dipole",
    "network_analyser": r"network|\bvna\b|netzwerk",
    "oscilloscope": r"scope|oszillo",
    "receiver": r"receiver|analy[sz]er|analysator|empfänger",
}
"""Sorts of equipment, and the words that name them."""

_SERIAL = re.compile(
    r"(?i)(?<![a-z])(?:serial(?:[ _]?(?:number|num|no|nr))?(?: / id)?|ser\.? ?n[or]|s/n|sn(?![a-z])"
    r"|serien-?(?:nummer|nr))[.:=#\t ]*((?-i:[A-Z]{1,3} )?[\w./-]*\d[\w./-]*+)(?! ?db)"
)
_LONGEST_LINE = 300


def sort_named(text: str) -> str | None:
    """The sort of equipment that a name such as `EMI test receiver` means."""
    words = text.replace("_", " ").lower().partition(" with ")[0]
    return next((sort for sort, form in SORTS.items() if re.search(form, words)), None)


def serial_in(cell: str) -> str | None:
    """The serial number in a cell. Words such as `unknown`, and plain zeros, are ignored."""
    return cell.removesuffix(".0") if re.search(r"[1-9]", cell) else None


def serials_in(lines: Iterable[str]) -> dict[str, Fact]:
    """The facts `serial` and, where a line says whose it is, such as `antenna_serial`.

    >>> serials_in(["Horn antenna, S/N 1002", "Serial number:\\t7"])
    {'antenna_serial': '1002', 'serial': '7'}
    """
    found: dict[str, dict[str, None]] = {}
    for line in lines:
        start = 0
        for match in _SERIAL.finditer(line[:_LONGEST_LINE]):
            before, start = line[start : match.start()], match.end()
            sort = sort_named(before)
            is_of_calibration_lab = re.search(r"(?i)reference|standard|certificate no", before)
            if sort != "accessory" and not is_of_calibration_lab and serial_in(match[1]):
                fact = f"{sort}_serial" if sort else "serial"
                found.setdefault(fact, {})[match[1].strip(" ./-")] = None
    return {fact: ", ".join(serials) for fact, serials in found.items()}
