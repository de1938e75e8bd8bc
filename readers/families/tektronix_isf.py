"""Tektronix ISF: the answer to `WAVFrm?`, a preamble and a block of samples for each channel.

value = YZERO + YMULT · (sample − YOFF), at XZERO + XINCR · (number − PT_OFF).
"""

import re

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.base import Export, Trace, setting
from emcflow.readers.binary import damaged, even_axis, require_bytes, samples
from emcflow.readers.document import Document
from emcflow.readers.units import stated_unit

_OPENING = re.compile(rb"(?i)\s*(:(HEAD|VERB)\w* \w+;)*(:?WFM(P|O|I)\w*:\w+ |BYT_NR? \d+;)")
_FIELD = re.compile(rb'\s*:?(?:\w+:)*(\w+)\b *((?:"[^"]{0,500}"|[^";]){0,500});')
_CURVE = re.compile(rb"(?i)\s*:?CURVE?\b *(?:#([1-9]))?")
_KEYS = (  # as far as each may be shortened
    *("BYT_N", "BN_F", "BYT_O", "ENC", "WFI", "NR_P", "PT_F", "PT_O"),
    *("XUN", "XIN", "XZE", "YUN", "YMU", "YOF", "YZE"),
)
_TYPES = {"RI": ("i", (1, 2, 4, 8)), "RP": ("u", (1, 2, 4, 8)), "FP": ("f", (4, 8))}
_MAX_FIELDS = 200


def recognise(document: Document) -> bool:
    """It opens with the preamble's first key."""
    return bool(_OPENING.match(document.raw.data))


def read(document: Document) -> Export:
    """One trace for each record; an envelope gives its maxima and its minima."""
    data, at, traces = document.raw.data, 0, list[Trace]()
    while _OPENING.match(data, at):
        fields, curve = _preamble(document, at)
        numbers, at = (_block if curve[1] else _text)(document, fields, curve)
        traces += _traces(document, fields, numbers, f"Trace {len(traces) + 1}")
        at += data[at : at + 1] == b";"
    if data[at:].strip(b"\r\n\0 "):
        raise damaged(document, f"{len(data) - at:,} bytes follow the last sample")
    return Export("Tektronix ISF", traces)


def _preamble(document: Document, at: int) -> tuple[dict[str, str], re.Match[bytes]]:
    data, fields = document.raw.data, dict[str, str]()
    for _ in range(_MAX_FIELDS):
        if curve := _CURVE.match(data, at):
            return fields, curve
        if not (field := _FIELD.match(data, at)):
            break
        name = field[1].decode().upper()
        key = next((key for key in _KEYS if name.startswith(key)), name)
        if not name.startswith("PT_OR"):  # PT_ORDER is not PT_OFF
            fields[key] = field[2].decode("latin-1").strip('" ')
        at = field.end()
    if not re.compile(rb"(?i)CURVE? ").search(data, at, at + 100_000):
        raise document.cut_off("no samples follow the preamble")
    raise damaged(document, "the preamble cannot be read")


def _number(document: Document, fields: dict[str, str], key: str) -> float:
    if (value := setting(fields.get(key))) is None:
        raise damaged(document, f"the preamble has no number for {key}")
    return value


def _block(
    document: Document, fields: dict[str, str], curve: re.Match[bytes]
) -> tuple[Floats, int]:
    require_bytes(document, curve.end(), int(curve[1]), "the record's length")
    start = curve.end() + int(curve[1])
    digits = document.raw.data[curve.end() : start]
    width, count = _number(document, fields, "BYT_N"), _number(document, fields, "NR_P")
    letter, widths = _TYPES.get(fields.get("BN_F", "").upper(), ("", ()))
    order = {"MSB": ">", "LSB": "<"}.get(fields.get("BYT_O", "").upper())
    if width not in widths or order is None or not digits.isdigit():
        raise damaged(document, "the preamble does not say how the samples are coded")
    size = int(digits)
    require_bytes(document, start, size, "the record")
    # Some models count an envelope's pairs, and others its values.
    counts = (count, 2 * count) if _is_envelope(fields) else (count,)
    if not size or size % width or size // width not in counts:
        message = f"the preamble states {count:,.0f} samples, but the record has {size:,} bytes"
        raise damaged(document, message)
    return samples(document, start, size // int(width), f"{order}{letter}{width:.0f}"), start + size


def _text(document: Document, fields: dict[str, str], curve: re.Match[bytes]) -> tuple[Floats, int]:
    data, count = document.raw.data, _number(document, fields, "NR_P")
    if curve.end() >= len(data) - 1:
        raise document.cut_off("no samples follow the preamble")
    after = re.compile(rb"[;\r\n]").search(data, curve.end())
    end = after.start() if after else len(data)
    if (found := data.count(b",", curve.end(), end) + 1) < count:
        raise document.cut_off(f"the preamble states {count:,.0f} samples, but {found:,} follow")
    try:
        return np.array([float(word) for word in data[curve.end() : end].split(b",")]), end
    except ValueError:
        raise damaged(document, "the samples are neither a block nor a list of numbers") from None


def _is_envelope(fields: dict[str, str]) -> bool:
    return fields.get("PT_F", "").upper().startswith("ENV")


def _traces(document: Document, fields: dict[str, str], y: Floats, unnamed: str) -> list[Trace]:
    zero, step, offset, scale, level = (
        _number(document, fields, key) for key in ("XZE", "XIN", "YOF", "YMU", "YZE")
    )
    trigger = _number(document, fields, "PT_O") if "PT_O" in fields else 0.0
    is_plain = fields.get("PT_F", "Y").upper() == "Y"
    if not scale or not (is_plain or (_is_envelope(fields) and len(y) % 2 == 0)):
        raise damaged(document, "the preamble gives no scale, or no known order of samples")
    x = even_axis(document, zero - step * trigger, step, len(y))
    with np.errstate(all="ignore"):
        y -= offset
        y *= scale
        y += level
    name = re.sub(r"(?i)^ch ?(?=\d)", "CH", fields.get("WFI", "").split(",")[0].strip()) or unnamed
    units = stated_unit(fields.get("XUN")), stated_unit(fields.get("YUN"))
    if is_plain:
        return [Trace(name, x, y, *units)]
    pairs = y.reshape(-1, 2)
    return [
        Trace(f"{name} maximum", x[::2], pairs.max(axis=1), *units),
        Trace(f"{name} minimum", x[::2], pairs.min(axis=1), *units),
    ]
