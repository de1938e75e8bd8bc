"""Keys, states and numbers as a page words them."""

import datetime
import math
import re
from collections.abc import Mapping
from typing import TypeAlias

from emcflow.schemas.findings import STATUSES, Status
from emcflow.schemas.store_records import CampaignState, Change, Issue, Record, State, Verdict
from emcflow.schemas.wording import hertz

MISSING = "–"

STATES: dict[State, str] = {
    "current": "Current",
    "pending": "Out of date",
    "waiting": "Waiting",
    "error": "Error",
    "blocked": "Blocked",
    "removed": "Removed",
}
EXPLANATIONS: dict[State, str] = {
    "current": "",
    "pending": "Its inputs have changed, and the new result is not published yet.",
    "waiting": "Its files are still arriving.",
    "error": "Its newest input could not be processed.",
    "blocked": "A campaign that it depends on has no current result.",
    "removed": "It is no longer in the lab.",
}
SITE_TYPES = {
    "gtem": "GTEM cell",
    "tem": "TEM cell",
    "stripline": "Stripline",
    "oats": "Open-area test site",
    "sac": "Semi-anechoic chamber",
    "far": "Fully anechoic room",
    "reverberation": "Reverberation chamber",
    "alse": "Absorber-lined shielded enclosure",
}

_CRITERIA = {"σ": "Uniformity", "Q75": "TEM mode", "Window": "Uniformity"}
_UNPASSED = {
    "fail": "Failed check{}",
    "inconclusive": "Inconclusive check{}",
    "warning": "Check{} with a warning",
}
Counts: TypeAlias = Mapping[str | tuple[str, str], tuple[str, str]]
"""By check, or by check and unit: what its value is the number of, and how its bound reads."""
_COUNTS: Counts = {
    ("equipment_calibration", "items"): ("items overdue for calibration", "at most"),
    ("grid", "points"): ("points in the grid", "at least"),
    ("probe", "uncorrected axes"): ("probe axes with no calibration factor", "at most"),
    ("records", "points"): ("points with an invalid record", "at most"),
    ("saturation", "frequencies"): (
        "frequencies at which the amplifier may not be linear",
        "at most",
    ),
    ("trusted_frequencies", "frequencies"): ("frequencies flagged as unreliable", "at most"),
    ("validated_range", "frequencies"): ("frequencies outside the validated range", "at most"),
    ("validation", "days"): ("days since the validation", "at most"),
}
_ABBREVIATIONS = "TEM GTEM EUT RBW VBW OATS SAC FAR VSWR HEMP TLS CISPR ALSE AM FM MHz RMS"
_CAPITALS = {word.lower(): word for word in _ABBREVIATIONS.split()}
_UNIT_SUFFIXES = {
    "_v_per_m": "V/m",
    "_db_per_m": "dB/m",
    "_pf_per_m": "pF/m",
    "_m2": "m²",
    "_deg": "°",
    "_w": "W",
    "_v_m": "V/m",
    "_dbuv_m": "dBµV/m",
    "_percent": "%",
    "_dbuv": "dBµV",
    "_dbm": "dBm",
    "_db": "dB",
    "_ohm": "Ω",
    "_hpa": "hPa",
    "_hz": "Hz",
    "_m": "m",
    "_s": "s",
    "_c": "°C",
}


def label(name: str) -> str:
    """A snake_case name as words: `tem_mode` is `TEM mode`."""
    name = re.sub(r"(?<=\d)_(?=[\dp]+_mhz$)", "_to_", name)
    name = re.sub(r"(?<=\d)p(?=\d)", ".", name)
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return words[:1].upper() + words[1:]


def unpassed_checks(checks: Mapping[str, Status]) -> str:
    """The checks that did not pass, most severe first: `Failed check: Limit.`"""
    return " ".join(
        f"{_UNPASSED[status].format('s' * (len(names) > 1))}: {', '.join(names)}."
        for status in reversed(STATUSES[1:])
        if (names := [label(check) for check in checks if checks[check] == status])
    )


def inherited_exceptions(record: Record) -> list[tuple[str, ...]]:
    """Validation, frequency, quantity, value and bound of each exception that it depends on."""
    return [
        (
            e.campaign,
            hertz(e.frequency_hz),
            f"{_CRITERIA.get(e.quantity, '')} {e.quantity}".strip(),
            *(f"{number:.{2 if e.unit else 3}f} {e.unit}".strip() for number in (e.value, e.bound)),
        )
        for e in record.exceptions
        if e.campaign != record.inputs.campaign
    ]


def unit_signs(unit: str) -> str:
    """A unit spelt in ASCII, with its proper signs."""
    return re.sub(r"(?<=dB)u(?=[VA])", "µ", unit).replace("ohm", "Ω")


def name_and_unit(key: str) -> tuple[str, str]:
    """`width_m` is `Width` and `m`. The unit is empty for a key that ends in none."""
    suffix = next((suffix for suffix in _UNIT_SUFFIXES if key.endswith(suffix)), "")
    return label(key.removesuffix(suffix)), _UNIT_SUFFIXES.get(suffix, "")


def labelled(key: str, value: object) -> tuple[str, str]:
    """A key that ends in its unit, and its value: `width_m` is `Width` and `1.6 m`."""
    name, unit = name_and_unit(key)
    if not unit or isinstance(value, str | bool):
        return label(key), literal(value)
    if isinstance(value, int | float):
        return name, hertz(value) if unit == "Hz" else f"{minus(f'{value:.6g}')} {unit}"
    return name, f"{literal(value)} {unit}"


def literal(value: object, digits: int = 10) -> str:
    """A parameter or fact."""
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return minus(f"{value:.{digits}g}")
    if isinstance(value, list | tuple):
        return ", ".join(f"({literal(v)})" if isinstance(v, list) else literal(v) for v in value)
    return str(value)


def minus(number: str) -> str:
    """A formatted number with a true minus sign."""
    return "−" + number[1:] if number.startswith("-") else number


def check_numbers(verdict: Verdict, own: Counts) -> tuple[str, str, str]:
    """What a check's value is, where its unit does not say; then its value and its bound."""
    key = verdict.check, verdict.unit
    entry = own.get(key) or own.get(verdict.check) or _COUNTS.get(key)
    if key == ("limit", "dB") and verdict.bound == 0:
        return "margin to the limit", value_and_bound(verdict)[0], "at least 0 dB"
    if entry is None or verdict.bound is None:
        return "", *value_and_bound(verdict)
    counted, relation = entry
    value, bound = value_and_bound(verdict.model_copy(update={"unit": ""}))
    return f"number of {counted}", value, f"{relation} {bound}"


def value_and_bound(verdict: Verdict) -> tuple[str, str]:
    """A check's two numbers, with enough digits that unequal ones never look equal."""
    for extra in range(12):
        value = _quantity(verdict.value, verdict.unit, extra)
        bound = _quantity(verdict.bound, verdict.unit, extra)
        if verdict.value is None or verdict.bound is None:
            break
        if math.isclose(verdict.value, verdict.bound, rel_tol=1e-12, abs_tol=1e-300):
            break
        if _rounded(verdict.value, verdict.unit, extra) != _rounded(
            verdict.bound, verdict.unit, extra
        ):
            break
    return value, bound


def _rounded(number: float, unit: str, extra: int) -> float:
    if unit.startswith("dB"):
        return round(number, 2 + extra)
    if float(number).is_integer():
        return number
    return float(f"{number:.{(6 if unit == 'Hz' else 4) + extra}g}")


def _quantity(number: float | None, unit: str, extra: int) -> str:
    if number is None:
        return MISSING
    if unit == "Hz" and not extra:
        return hertz(number)
    digits = f".{2 + extra}f" if unit.startswith("dB") else ".15g"
    shown = format(_rounded(number, unit, extra) + 0.0, digits)
    if shown == "1":  # a count: 1 frequency, 1 step missing
        unit = re.sub(r"(?<=[a-z]{3})s\b", "", re.sub(r"ies\b", "y", unit), count=1)
    return f"{minus(shown)}{'' if unit in ('', '°') else ' '}{unit_signs(unit)}"


def moment(time: datetime.datetime) -> str:
    """A time in UTC, to the minute."""
    return time.astimezone(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")


def describe_issue(issue: Issue) -> str:
    """Its number, who authorised it and when, and what it replaces."""
    text = f"{issue.number} by {issue.by} on {moment(issue.issued_at)}"
    return f"{text}, replacing {issue.replaces}: {issue.reason}" if issue.replaces else text


def describe_change(change: Change) -> str:
    """Who saved what, and when."""
    subject = {"campaign": "", "lab": " the lab's details"}.get(change.subject, f" {change.name}")
    return f"{change.by} saved{subject} on {moment(change.at)}: {'; '.join(change.what)}"


def outdated_issue(pointer: CampaignState) -> str:
    """That a campaign's issued report no longer stands, and what moved; or nothing."""
    if not (moved := pointer.since_issue):
        return ""
    more = f"; and {len(moved) - 6} more" if len(moved) > 6 else ""
    number = pointer.issues[-1].number
    return f"Changed since report {number} was issued: {'; '.join(moved[:6])}{more}."
