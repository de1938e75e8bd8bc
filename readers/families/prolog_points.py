"""EMC software that writes `[Prolog]` and `[Points]`: sweeps, corrections and limits alike."""

import re
from dataclasses import replace

from emcflow.readers.ambiguity import ambiguous_line
from emcflow.readers.base import (
    Export,
    ScanRange,
    Trace,
    column_trace,
    detector_named,
    hertz_setting,
    split_at,
    with_ranges,
)
from emcflow.readers.blocks import Block
from emcflow.readers.cells import is_number
from emcflow.readers.document import SPACES, Document

_FREQUENCY = r"\d+(?:[.,]\d+)? ?[kMG]?Hz"
# Such as `bis 1000MHz: …, t=50 ms, Max Peak, 120 kHz, …`: up to there, this detector and RBW.
_RANGE = re.compile(
    rf"\w+ ({_FREQUENCY}):.*?t=[\d.,]+ ?\w?s[,;\t ]+([^,;\t\d]+)[,;\t ]+({_FREQUENCY})"
)


def recognise(document: Document) -> bool:
    """It opens with the first of its two sections."""
    return document.has_line(r"\[prolog\]") and not document.spec.columns


def read(document: Document) -> Export:
    """The one trace. Each row ends with the time of its reading, and a remark."""
    header, first = split_at(document, "[Points]")
    if not is_number(first.cells[0]) or (document.separator == SPACES and b'"' in document.data):
        document.part_at_spaces()
        header, first = split_at(document, "[Points]")
    lines = (document.written(row).replace('"', "").strip(",;\t ") for row in header.rows)
    pairs = (line.replace("\xa0", " ").partition("=") for line in lines)
    stated = {key.strip().lower(): value.strip() for key, _, value in pairs}
    block = Block(document, first, width=2, has_notes=True)
    last = document.data[-1000:].decode("utf-8", "replace").splitlines()[-1]
    if not document.data.endswith(b"\n") and len(document.split(last)) < min(3, len(first.cells)):
        raise document.cut_off("the last row is incomplete", document.line_at(len(document.data)))
    name = stated.get("name") or "Trace 1"
    trace = column_trace(block, block.numbers(0), 1, name, stated.get("xunit"), stated.get("yunit"))
    if trace.y_unit != "dB":
        trace = _with_receiver_settings(document, trace, stated)
    heading = tuple(value for key, value in stated.items() if re.match("name|comm|head|line", key))
    return Export("[Prolog]/[Points]", [trace], {"date": stated.get("datetime")}, heading=heading)


def _with_receiver_settings(document: Document, trace: Trace, stated: dict[str, str]) -> Trace:
    found = [_RANGE.match(text) for key, text in stated.items() if text and key.startswith("param")]
    parts = list(filter(None, found)) if all(found) else []  # each starts where the last ends
    stops = [hertz_setting(part[1]) or 0.0 for part in parts]
    bandwidths = (hertz_setting(part[3]) or 0.0 for part in parts)
    ranges = list(map(ScanRange, [0.0, *stops], stops, bandwidths))
    trace = with_ranges(trace, ranges)
    words = [part[2] for part, own in zip(parts, ranges, strict=True) if own in trace.ranges]
    detectors = set(map(detector_named, words))
    if len(detectors) < 2:
        return replace(trace, detector=next(iter(detectors), None))
    line = document.line_at(document.data.lower().find(b"param"))
    if line in document.spec.ignore_lines:
        return trace
    text = f"and those below give different detectors: {', '.join(words)}"
    condition = "if none reads lower than the detector stated for this test"
    return replace(trace, ambiguities=(ambiguous_line(line, text, condition),))
