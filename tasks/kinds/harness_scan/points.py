"""The predicted levels against one line of the limit: margins, errors, detectors, flags, edges."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING, SWEEP_POINTS
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.limits import Line
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.tables.current_scan import ERROR_CAUSES, FLAGS, split_flags
from emcflow.schemas.wording import against_limit, hertz
from emcflow.tasks.common.current_scan.arrays import Scan
from emcflow.tasks.common.current_scan.flags import flag_finding
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.current_scan.readings import Acquisition
from emcflow.tasks.common.current_scan.receiver import bin_widths
from emcflow.tasks.common.limits.margins import FAIL, INCONCLUSIVE, statuses
from emcflow.tasks.context import Context

_SAFE_MARGIN_DB = 20.0  # beyond the worst error seen at a resonance, 13 dB, or with the flags below
_LIMITED_ERROR = {"unsteady", "table-resonance", "sparse-calibration"}
# What a counterpoise adds in benchmarks/harness_accuracy.py: below, and at, a bench's resonance.
_COUNTERPOISE_DB, _RESONANT_COUNTERPOISE_DB, _RESONANT_FROM_HZ = 15.0, 33.0, 10e6
_CONFIRM = "confirm it in the chamber"


@dataclass(frozen=True)
class Judged:
    """What the levels in a band say about one of its lines."""

    deciding: dict[str, float]
    """The point with the least margin, as columns of `bands`."""
    findings: list[Finding]
    by_flags: list[Finding]
    flagged: dict[str, Bools]
    """For each flag, the points in the band at which it matters."""
    undecided: dict[str, Bools]
    """For each flag, the points that it leaves undecided."""


def judge_points(context: Context[HarnessScan], line: Line, inside: pd.DataFrame) -> Judged:
    """Judge the rows of `field`, with `level_db`, that lie in the line's band."""
    frequency_hz, level_db = inside["frequency_hz"].to_numpy(), inside["level_db"].to_numpy()
    limit_db = line.at(frequency_hz)
    margin_db = limit_db - level_db
    detector = line.detector if context.manifest.steady else context.handed(Acquisition).detector
    status = statuses(margin_db, detector, line.detector)

    flagged = split_flags(inside)
    flagged["noise"] &= margin_db < 0  # what the noise could hide is allowed for
    flagged["resonance"] &= ~(margin_db >= _SAFE_MARGIN_DB)
    failing = (status == FAIL) & ~flagged["noise"]
    undecided = {
        name: flagged[name]
        & ~failing
        & ~((margin_db >= _SAFE_MARGIN_DB) & (name in _LIMITED_ERROR))
        for name in FLAGS
    }
    by_flags = [
        flag_finding(name, frequency_hz, mask, is_undecided=bool(undecided[name].any()))
        for name, mask in flagged.items()
        if mask.any()
    ]

    def least(among: Bools) -> int:
        return int(np.where(among & ~np.isnan(margin_db), margin_db, np.inf).argmin())

    def finding(
        status: Status, code: str, at: int, ending: str, remedy: str | None, key: str | None = None
    ) -> Finding:
        text = f"The estimate is {against(margin_db[at], line.detector, frequency_hz[at])}{ending}"
        values = {"frequency_hz": frequency_hz[at], "margin_db": margin_db[at]}
        return Finding(status, text, remedy, code=code, key=key, values=values)

    at = least(failing | ~failing.any())
    needs_detector = (status == INCONCLUSIVE) & ~np.isnan(margin_db) & ~flagged["noise"]
    room_db = limit_db - inside["upper_dbuv_m"].to_numpy()
    in_error = (margin_db >= 0) & (room_db < 0) & ~np.any(list(undecided.values()), axis=0)
    caution_db = context.manifest.caution_margin_db
    is_assumed = (inside["main_error"] == "drift").to_numpy() & (context.manifest.repeat is None)
    assumes_drift = is_assumed & (room_db >= 0) & (room_db < caution_db)
    findings = []
    if failing.any():
        is_sure = (inside["lower_dbuv_m"].to_numpy() > limit_db)[failing].any()
        close = "" if is_sure else " That is within the error of the estimate."
        remedy = "reduce the emission there, and scan again"
        findings.append(finding("fail", "over_limit", at, f".{close}", remedy))
    elif needs_detector.any():
        ending = f", which the {detector} detector cannot decide."
        remedy = f"scan with the {line.detector} detector, or state that no line is modulated"
        code, worst = "other_detector_needed", least(needs_detector)
        findings.append(finding("inconclusive", code, worst, ending, remedy, "steady"))
    elif in_error.any():
        at = int(np.where(in_error, room_db, np.inf).argmin())
        cause = str(inside["main_error"].iloc[at])
        ending = (
            f", which is less than its error of {margin_db[at] - room_db[at]:.1f} dB, "
            f"mostly from {ERROR_CAUSES[cause]}."
        )
        remedy, key = _narrowed_by(context, cause)
        findings.append(finding("inconclusive", "within_error", at, ending, remedy, key))
    elif 0 <= margin_db[at] < caution_db:
        ending = f", which is within the caution margin of {caution_db:g} dB."
        findings.append(finding("warning", "small_margin", at, ending, _CONFIRM))
    elif assumes_drift.any():
        ending = ", but more drift than is assumed could hide a level over the limit."
        worst, (remedy, key) = least(assumes_drift), _narrowed_by(context, "drift")
        findings.append(finding("warning", "assumed_drift", worst, ending, remedy, key))
    elif not np.isnan(margin_db[at]):
        findings.append(finding("pass", "under_limit", at, ".", None))
    deciding = {
        "frequency_hz": frequency_hz[at],
        "level_db": level_db[at],
        "limit_db": limit_db[at],
        "margin_db": margin_db[at],
        "error_db": max(margin_db[at] - room_db[at], 0.0),
    }
    findings += _counterpoise_could_exceed(context, frequency_hz, margin_db)
    return Judged(deciding, findings, by_flags, flagged, undecided)


def against(margin_db: float, detector: str, frequency_hz: float) -> str:
    """A margin in words, with its limit and frequency."""
    return f"{against_limit(margin_db)} the {detector} limit at {hertz(frequency_hz)}"


def _counterpoise_could_exceed(
    context: Context[HarnessScan], frequency_hz: Floats, margin_db: Floats
) -> Iterator[Finding]:
    if (
        context.manifest.calibration
        or not Setup.of(context.manifest, context.site).lacks_counterpoise
    ):
        return
    more_db = np.where(
        frequency_hz > _RESONANT_FROM_HZ, _RESONANT_COUNTERPOISE_DB, _COUNTERPOISE_DB
    )
    if (near := (frequency_hz < ROD_BELOW_HZ) & (margin_db >= 0) & (margin_db < more_db)).any():
        text = (
            "On a counterpoise that is bonded to the table, the rod may read up to "
            f"{more_db[near].max():g} dB more, and exceed the limit."
        )
        status: Status = "inconclusive" if context.manifest.rod_m else "warning"
        remedy = f"use a chamber calibration, or {_CONFIRM}"
        yield Finding(status, text, remedy, code="no_counterpoise", key="calibration")


def _narrowed_by(context: Context[HarnessScan], cause: str) -> tuple[str, str | None]:
    """Return the remedy that would make an error of this cause smaller, and its manifest key."""
    manifest, room = context.manifest, context.room
    if cause == "noise":
        remedy, key = "add a preamplifier or positions", None
    elif cause == "drift" and manifest.method != "casm-fd" and manifest.repeat:
        remedy, key = "scan faster", None
    elif cause == "drift" and manifest.method != "casm-fd":
        remedy, key = "repeat the first position at the end", "positions"
    elif cause == "fit" and manifest.method == "casm-fd":
        remedy, key = "use the method CSM-TD", "method"
    elif cause == "bench" and room.earth_straps_m is None:
        remedy, key = "state the table's size, height and earth straps", "site.earth_straps_m"
    elif cause == "bench" and manifest.ground in ("infinite", "physical-optics"):
        remedy, key = "use the default ground model", "ground"
    else:
        return _CONFIRM, None
    return f"{remedy}, or {_CONFIRM}", key


def with_reach(context: Context[HarnessScan], field: pd.DataFrame) -> pd.DataFrame:
    """`field` with the frequencies that each level was read between, and an analyser's bin."""
    scan, manifest = Scan(context.tables["measurements"]), context.manifest
    from_hz = to_hz = frequency_hz = scan.frequency_hz
    if "read_from_hz" in scan.frame:
        from_hz = scan.column("read_from_hz").min(axis=1)
        to_hz = scan.column("read_to_hz").max(axis=1)
    is_swept = manifest.method == "casm-fd" and not manifest.lines_hz
    bin_hz = bin_widths(frequency_hz) * (is_swept and len(frequency_hz) >= SWEEP_POINTS)
    return field.assign(from_hz=from_hz, to_hz=to_hz, bin_hz=bin_hz)


def across_edges(line: Line, field: pd.DataFrame) -> Iterator[Finding]:
    """A level that stands for frequencies at which it would be over this line.

    `field` is from `with_reach`, with `level_db`.
    """
    frequency_hz, level_db, bin_hz = field[["frequency_hz", "level_db", "bin_hz"]].to_numpy().T
    half_hz = np.where(bin_hz > line.bandwidth_at(frequency_hz), 0.499 * bin_hz, 0.0)
    from_hz = np.minimum(field["from_hz"].to_numpy(), frequency_hz - half_hz) * (1 - ROUNDING)
    to_hz = np.maximum(field["to_hz"].to_numpy(), frequency_hz + half_hz) * (1 + ROUNDING)
    seems_fine = ~(level_db > line.at(frequency_hz))
    corners_hz: Floats = np.unique(line.frequency_hz)
    for corner_hz, limit_db in zip(corners_hz, line.at(corners_hz), strict=True):
        over = seems_fine & (from_hz <= corner_hz) & (to_hz >= corner_hz) & (level_db > limit_db)
        if over.any():
            at = np.flatnonzero(over)[level_db[over].argmax()]
            yield Finding(
                "inconclusive",
                f"The signal given at {hertz(frequency_hz[at])} may lie across the edge at "
                f"{hertz(corner_hz)}, where it is {against_limit(limit_db - level_db[at])} the "
                f"{line.detector} limit.",
                "state the line's true frequency, or sweep every position finely around the edge",
                code="at_limit_step",
                values={"frequency_hz": frequency_hz[at], "edge_hz": corner_hz},
            )
