"""Frequencies that the user has marked as ambient or as an intended transmitter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.bands import merge_bands
from emcflow.physics.constants import Floats
from emcflow.physics.limits import Limit
from emcflow.physics.signals import EXCURSION_DB, floor_under_humps, highest_within
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.marks import Mark
from emcflow.schemas.tables.limits import MARKS
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.limits.readings import Reading
from emcflow.tasks.context import Context

_SKIRT_BANDWIDTHS = 1.5
_MAX_SHARE = 0.5  # of the scan, on a logarithmic axis
_MAX_RATIO = 2.0  # no radio service is wider than an octave


@dataclass(frozen=True)
class Ambient:
    """The ambient's level at each point of a scan; NaN where it was not swept."""

    level_db: Floats
    margin_db: float
    """How far a signal must be above it to be the EUT's own."""


@dataclass(frozen=True)
class _MarkedPoints:
    frequency_hz: Floats
    level_db: Floats
    limit_db: Floats
    ambient_db: Floats
    top: int
    has_signal: bool


def marked_ranges(marks: Sequence[Mark], scan: Reading) -> Floats:
    """The range that each mark leaves out, shaped (marks, 2).

    A single frequency stands for the points of the scan at which a narrow signal there shows.
    """
    low_hz, high_hz = np.array([mark.extent_hz for mark in marks]).T
    bandwidth_hz = scan.bandwidth_at(low_hz)
    skirt_hz = np.maximum(
        scan.latitude_at(low_hz) + bandwidth_hz / 2, _SKIRT_BANDWIDTHS * bandwidth_hz
    )
    skirt_hz = np.where(low_hz == high_hz, np.minimum(skirt_hz, low_hz / 2), 0)
    return np.column_stack([low_hz - skirt_hz, high_hz + skirt_hz])


def check_marks(
    context: Context[Any],
    marks: Sequence[Mark],
    scan: Reading,
    limit: Limit | None,
    ambient: Ambient | None,
) -> pd.DataFrame:
    """Publish the check `marks`, and return the table of that name."""
    ranges_hz, rows, findings = marked_ranges(marks, scan), [], list[Finding]()
    for mark, (low_hz, high_hz) in zip(marks, ranges_hz, strict=True):
        row = {"type": mark.type, "start_hz": low_hz, "stop_hz": high_hz, "reason": mark.reason}
        if points := _marked_points(scan, low_hz, high_hz, limit, ambient):
            for name in ("frequency_hz", "level_db", "limit_db", "ambient_db"):
                row[name] = getattr(points, name)[points.top]
            if ambient and not np.isnan(points.ambient_db).any():
                findings += _contradictions(mark, points, ambient.margin_db)
            elif mark.type == "ambient":
                context.note(f"No ambient sweep confirms the mark at {span(*mark.extent_hz)}.")
        else:
            context.note(f"The scan has no reading in the mark at {span(*mark.extent_hz)}.")
        rows.append(row)
    findings += _too_wide(marks, ranges_hz, scan)
    detail = f"{count(len(marks), 'marked range is', 'marked ranges are')} left out of the verdict."
    context.judge("marks", findings, detail, clause=OWN_RULE)
    return pd.DataFrame(rows).reindex(columns=list(MARKS.columns))


def _marked_points(
    scan: Reading, low_hz: float, high_hz: float, limit: Limit | None, ambient: Ambient | None
) -> _MarkedPoints | None:
    inside = (scan.frequency_hz >= low_hz) & (scan.frequency_hz <= high_hz)
    if not inside.any():
        return None
    own_hz, level_db = scan.frequency_hz[inside], scan.level_db[inside]
    limit_db, ambient_db = np.full((2, len(own_hz)), np.nan)
    if limit:
        limit_db = limit.at(own_hz)
    if ambient:  # a broadcast signal is modulated, so its top moves from sweep to sweep
        near = highest_within(
            scan.frequency_hz, ambient.level_db, own_hz, scan.meeting_window_at(own_hz)
        )
        ambient_db = ambient.level_db[near]
    top, floor_db = int(level_db.argmax()), -np.inf
    if scan.is_sweep:
        floor_db = floor_under_humps(scan.frequency_hz, scan.level_db, own_hz)[top]
    has_signal = bool(level_db[top] > floor_db + EXCURSION_DB)
    return _MarkedPoints(own_hz, level_db, limit_db, ambient_db, top, has_signal)


def _contradictions(mark: Mark, points: _MarkedPoints, margin_db: float) -> Iterator[Finding]:
    above_db = points.level_db - points.ambient_db
    if mark.type == "transmitter":
        if points.has_signal and above_db[points.top] < margin_db:
            yield Finding(
                "warning",
                f"The signal at {hertz(points.frequency_hz[points.top])} is marked as an intended "
                "transmitter, but it is also there with the EUT switched off.",
                "mark it as ambient, or check that the EUT was off for the ambient sweep",
                code="transmitter_in_ambient",
                key="marks",
            )
        return
    matters = points.level_db > points.limit_db
    matters[points.top] |= points.has_signal
    if (is_own := matters & (above_db >= margin_db)).any():
        at = int(np.where(is_own, points.level_db, -np.inf).argmax())
        yield Finding(
            "warning",
            f"The signal at {hertz(points.frequency_hz[at])} is marked as ambient, but it is "
            f"{above_db[at]:.0f} dB above the ambient sweep, so it may be the EUT's own.",
            "switch the EUT off and on while you watch this frequency, and correct the mark",
            code="not_in_ambient",
            key="marks",
            values={"frequency_hz": points.frequency_hz[at], "above_db": above_db[at]},
        )


def _too_wide(marks: Sequence[Mark], ranges_hz: Floats, scan: Reading) -> Iterator[Finding]:
    remedy = "mark only the frequencies that each transmitter occupies"
    for low_hz, high_hz in (mark.extent_hz for mark in marks):
        if high_hz > _MAX_RATIO * low_hz:
            text = f"The mark from {span(low_hz, high_hz)} is wider than an octave."
            yield Finding("warning", text, remedy, code="wide_mark", key="marks")
    first_hz, last_hz = scan.frequency_hz[[0, -1]]
    widths = np.diff(np.log(merge_bands(ranges_hz).clip(first_hz, last_hz)))
    if widths.sum() > _MAX_SHARE * np.log(last_hz / first_hz):
        text = "The marks leave out more than half of the scan."
        yield Finding("warning", text, remedy, code="too_much_marked", key="marks")
