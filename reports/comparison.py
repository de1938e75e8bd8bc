"""The page of several results side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emcflow.reports.blocks import Block, Curve, Plot, Section, Spectrum, Table
from emcflow.reports.body import lay_out
from emcflow.reports.campaign import Setting
from emcflow.reports.jinja import render
from emcflow.reports.limit_lines import limit_curves
from emcflow.reports.redaction import Redaction
from emcflow.reports.wording import MISSING, label, value_and_bound
from emcflow.schemas.result import Result
from emcflow.schemas.wording import fixed, hertz

_FEW_POINTS = 40


@dataclass(frozen=True)
class Side:
    """One of the results."""

    letter: str
    campaign: str
    version: int
    is_current: bool
    result: Result
    spectrum: Spectrum | None


@dataclass(frozen=True)
class Comparison:
    """Results side by side. Changes are counted from the first."""

    sides: Sequence[Side]
    detectors: Sequence[str]
    """That of each side's levels; none if their levels cannot be compared."""
    peaks: pd.DataFrame
    differences: dict[str, tuple[str, ...]]
    """What differs between the set-ups, with each side's value."""
    remarks: Sequence[str]

    @property
    def findings(self) -> list[str]:
        """For each later side: what became of the first one's worst peak, and the worst rise."""
        if self.peaks.empty or self.peaks["a_level_db"].isna().all():
            return []
        peaks, found = self.peaks, []
        is_judged = peaks["a_margin_db"].notna().any()
        worst = int(np.nanargmin(peaks["a_margin_db"] if is_judged else -peaks["a_level_db"]))
        where = [hertz(frequency_hz) for frequency_hz in peaks["frequency_hz"]]
        for side in self.sides[1:]:
            changes = peaks[f"{side.letter.lower()}_change_db"].to_numpy()
            text = f"At A's worst peak, {where[worst]}, {side.letter} {_moved(changes[worst])}."
            if (changes >= 1).any() and (rise := int(np.nanargmax(changes))) != worst:
                text += f" At {where[rise]} it {_moved(changes[rise])}."
            found.append(text)
        return found

    @property
    def peak_table(self) -> Table:
        """The peaks, with headings."""
        unit = spectrum.unit if (spectrum := self.sides[0].spectrum) else ""
        columns = {"frequency_hz": "Frequency", "detector": "Detector"}
        for ending, words in (
            ("level", f"({unit})"),
            ("change", "− A (dB)"),
            ("margin", "margin (dB)"),
        ):
            names = {f"{s.letter.lower()}_{ending}_db": f"{s.letter} {words}" for s in self.sides}
            columns |= {
                n: heading
                for n, heading in names.items()
                if n in self.peaks and (ending != "margin" or self.peaks[n].notna().any())
            }
        caption = (
            "A level is the highest reading at or just beside the frequency, and a dash means "
            "that there is none. A margin is that of the reading which decides there, and is "
            "negative over the limit."
        )
        return Table(
            "Peaks", self.peaks, columns, dict.fromkeys(columns, 1), max_rows=None, caption=caption
        )

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's verdict and value on each side."""
        rows: dict[str, dict[str, str]] = {}
        for side in self.sides:
            for verdict in side.result.record.verdicts:
                row = rows.setdefault(verdict.check, {"check": verdict.check})
                letter = side.letter.lower()
                row |= {
                    f"{letter}_status": verdict.status,
                    f"{letter}_value": value_and_bound(verdict)[0],
                }
        return pd.DataFrame(list(rows.values())).fillna(MISSING)


def _moved(change_db: float) -> str:
    if pd.isna(change_db):
        return "has no reading"
    if abs(change_db) < 0.05:
        return "is the same"
    return f"is {fixed(abs(change_db))} dB {'lower' if change_db < 0 else 'higher'}"


def comparison_page(
    setting: Setting, comparison: Comparison, redaction: Redaction
) -> tuple[str, list[Block]]:
    """The page as HTML, and its figures."""
    letters = [side.letter for side in comparison.sides]
    sections = []
    if comparison.detectors:
        sections.append(Section("Levels", [_overlay(comparison), comparison.peak_table]))
    differences = pd.DataFrame(
        [(key, *values) for key, values in comparison.differences.items()],
        columns=["what", *letters],
    )
    headings = {"what": "What differs"} | dict(zip(letters, letters, strict=True))
    empty = "The manifests and the files show no difference between the set-ups."
    sections.append(
        Section("Set-ups", [Table("", differences, headings, empty=empty, max_rows=None)])
    )
    checks = {"check": "Check"} | {
        f"{letter.lower()}_{column}": letter if column == "status" else "Value"
        for letter in letters
        for column in ("status", "value")
    }
    frame = comparison.checks
    sections.append(
        Section("Checks", [Table("", frame.assign(check=frame["check"].map(label)), checks)])
    )
    body = lay_out(redaction(sections), {})
    sides = [
        (
            side.letter,
            side.version,
            side.is_current,
            side.result.measured_on,
            redaction(side.result.record),
        )
        for side in comparison.sides
    ]
    html = render(
        "comparison.html",
        setting=setting,
        title="Comparison",
        sides=sides,
        findings=comparison.findings,
        remarks=comparison.remarks,
        differing=redaction(list(comparison.differences)),
        simulated=any(side.result.simulated for side in comparison.sides),
        body=body,
    )
    return html, body.figures


def _overlay(comparison: Comparison) -> Plot:
    curves, limits, spectra = [], list[tuple[str, Curve]](), []
    for side, detector in zip(comparison.sides, comparison.detectors, strict=True):
        if side.spectrum:
            spectra.append(side.spectrum)
            frame = side.spectrum.detectors[detector]
            x, y = frame["frequency_hz"].to_numpy(), frame["level_db"].to_numpy()
            curves.append(
                Curve(
                    f"{side.letter}, {detector}", x, y, "points" if len(x) < _FEW_POINTS else "line"
                )
            )
    ends_hz = np.array([np.asarray(curve.x)[[0, -1]] for curve in curves])
    low_hz, high_hz = ends_hz.min(), ends_hz.max()
    for side in comparison.sides:
        for limit in limit_curves(side.result, low_hz, high_hz):
            if not any(_is_same(limit, other) for _, other in limits):
                limits.append((side.letter, limit))
    is_shared = len({letter for letter, _ in limits}) < 2
    curves += [
        limit if is_shared else replace(limit, name=f"{limit.name}, {letter}")
        for letter, limit in limits
    ]
    quantity = spectra[0].quantity if len({s.quantity for s in spectra}) == 1 else "Level"
    return Plot(quantity, f"{quantity} ({spectra[0].unit})", curves)


def _is_same(one: Curve, other: Curve) -> bool:
    return np.array_equal(one.x, other.x) and np.array_equal(one.y, other.y, equal_nan=True)
