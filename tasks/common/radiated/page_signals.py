"""Report tables about the signals of a scan: the highest, their finals, marks and harmonics."""

import numpy as np
import pandas as pd

from emcflow.reports.blocks import Block, Table
from emcflow.reports.limit_lines import unit_sign
from emcflow.schemas.columns import arrays
from emcflow.schemas.result import Result
from emcflow.schemas.tables.limits import REASONS
from emcflow.schemas.tables.radiated import FINAL_OUTCOMES
from emcflow.schemas.wording import span

_MARKED_AS = {"ambient": "Ambient", "transmitter": "Intended transmitter"}
_OUTCOMES = dict(
    zip(
        FINAL_OUTCOMES, ("confirms the peak", "misses the peak", "has no peak near it"), strict=True
    )
)


def _one_decimal(columns: dict[str, str]) -> dict[str, int]:
    return {name: 1 for name in columns if name.endswith("_db")}


def _filled(frame: pd.DataFrame, columns: dict[str, str]) -> dict[str, str]:
    """Leave out the columns that are missing or empty."""
    held = arrays(frame)
    return {n: title for n, title in columns.items() if n in held and not pd.isna(held[n]).all()}


def signals_table(result: Result, name: str, unit: str, is_predicted: bool) -> Table:
    """The highest signals, from reading to margin. `name` is that of the judged quantity."""
    signals, title = result.table("signals"), "Highest signals"
    if signals.empty:
        return Table(title, signals, {}, empty="No signal is within 20 dB of the limit.")
    held = arrays(signals)
    level = name if is_predicted and unit == "dBµV/m" else "Level"
    columns = {
        "frequency_hz": "Frequency",
        "polarisation": "Polarisation",
        "orientation": "Orientation",
        "detector": "Detector",
        "reading_db": f"Reading ({unit_sign(held['reading_unit'][0])})",
        "path_loss_db": "Path loss (dB)",
        "conversion_db": "Correlation (dB)" if is_predicted else "Antenna factor (dB/m)",
        "level_db": f"{level} ({unit})",
        "excess_db": "Excess uncertainty (dB)",
        "limit_db": f"Limit ({unit})",
        "limit_detector": "Limit for",
        "margin_db": "Margin (dB)",
        "status": "Status",
        "reason": "Remark",
    }
    for name in ("path_loss_db", "conversion_db", "excess_db"):
        if not held[name].any():
            del columns[name]
    if set(held["reason"].dropna()) <= {REASONS[0]}:  # the detector and the margin show that one
        del columns["reason"]
    caption = "The margin is the limit minus the level and any excess uncertainty."
    if len(limits := set(held["limit_detector"])) == 1:
        del columns["limit_detector"]
        caption = f"The limit is for the {limits.pop()} detector. {caption}"
    columns = _filled(signals, columns)
    return Table(title, signals, columns, _one_decimal(columns), caption=caption)


def finals_to_measure_table(result: Result, unit: str) -> list[Block]:
    """The final measurements that are still needed, if any."""
    if not (result.has("finals_to_measure") and result.record.tables["finals_to_measure"].rows):
        return []
    needed = result.table("finals_to_measure")
    needed = needed.assign(extent=list(map(span, needed["start_hz"], needed["stop_hz"])))
    headings = {
        "frequency_hz": "Frequency",
        "detector": "Detector",
        "bandwidth_hz": "Bandwidth",
        "extent": "Over the limit",
        "strongest_trace": "Strongest in",
        "peak_db": f"Scan ({unit})",
        "margin_db": "Margin (dB)",
        "reason": "Remark",
    }
    columns, caption = _filled(needed, headings), "Tune the receiver to the maximum of each signal."
    title = "Final measurements that are still needed"
    return [Table(title, needed, columns, _one_decimal(columns), max_rows=None, caption=caption)]


def finals_table(result: Result, unit: str) -> list[Block]:
    """Each final measurement beside its peak, first those that missed it."""
    if not result.has("finals"):
        return []
    finals = result.table("finals")
    finals = finals.iloc[np.argsort(finals["outcome"] != FINAL_OUTCOMES[1], kind="stable")]
    finals = finals.assign(outcome=[_OUTCOMES[outcome] for outcome in finals["outcome"]])
    headings = {
        "peak_frequency_hz": "Peak at",
        "peak_db": f"Peak ({unit})",
        "frequency_hz": "Final at",
        "detector": "Detector",
        "final_db": f"Final ({unit})",
        "drop_db": "Drop (dB)",
        "margin_db": "Margin (dB)",
        "outcome": "The final",
    }
    columns = _filled(finals, headings)
    return [Table("Peaks and final measurements", finals, columns, _one_decimal(columns))]


def marks_table(result: Result, unit: str) -> list[Block]:
    """The ranges that are left out of the verdict, each with its reason."""
    if not result.has("marks"):
        return []
    marks = result.table("marks")
    marks = marks.assign(type=[_MARKED_AS[name] for name in marks["type"]])
    headings = {
        "start_hz": "From",
        "stop_hz": "To",
        "type": "Marked as",
        "reason": "Reason",
        "frequency_hz": "Highest at",
        "level_db": f"Level ({unit})",
        "ambient_db": f"EUT off ({unit})",
        "limit_db": f"Limit ({unit})",
    }
    columns = _filled(marks, headings)
    return [Table("Left out of the verdict", marks, columns, _one_decimal(columns), max_rows=None)]


def marked_spans(result: Result) -> dict[str, list[tuple[float, float]]]:
    """The marked ranges, to be shaded in a plot."""
    spans: dict[str, list[tuple[float, float]]] = {}
    if result.has("marks"):
        marks = result.table("marks")
        for name, low_hz, high_hz in zip(
            marks["type"], marks["start_hz"], marks["stop_hz"], strict=True
        ):
            spans.setdefault(f"{_MARKED_AS[name]}, not judged", []).append((low_hz, high_hz))
    return spans


def harmonics_table(result: Result, unit: str) -> list[Block]:
    """Return a table with one row for each harmonic family, if there is one."""
    if not result.has("harmonics"):
        return []
    families: dict[float, list[int]] = {}
    held = arrays(harmonics := result.table("harmonics"))
    for row, fundamental_hz in enumerate(held["fundamental_hz"]):
        families.setdefault(fundamental_hz, []).append(row)
    strongest = harmonics.take(
        [rows[held["level_db"][rows].argmax()] for rows in families.values()]
    )
    orders = [", ".join(map(str, held["harmonic"][rows])) for rows in families.values()]
    headings = {
        "fundamental_hz": "Fundamental",
        "clock": "Clock",
        "orders": "Harmonics",
        "frequency_hz": "Strongest at",
        "level_db": f"Scan ({unit})",
    }
    columns = _filled(strongest := strongest.assign(orders=orders), headings)
    return [Table("Harmonic families", strongest, columns, _one_decimal(columns))]
