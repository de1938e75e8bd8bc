"""The checks that the amplifier can deliver the plan's peak powers, and stays linear."""

from collections.abc import Iterator, Sequence

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.probes import dbm, watts
from emcflow.readers.data import Column, Correction
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.upstream.validation import validation_clause
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.immunity.settings import plan_clause

_LEVELLING_DB = 0.5
_RATED = Column("rated_power", "dBm", ("rating", "power", "p1db", "output power"))
_RECHECK = "add a saturation check at the plan's peak powers to the validation"


def check_amplifier(context: Context[Immunity], frequency_hz: Floats, peak_dbm: Floats) -> Floats:
    """Add the check `amplifier`, and return the amplifier's rating in dBm."""
    manifest = context.manifest
    if manifest.amplifier_rating:
        log = probe_logs.read_sweep(context, manifest.amplifier_rating, [_RATED])
        table = Correction(log.path, log.numbers["frequency"], log.numbers["rated_power"])
        rating_dbm = table.at(frequency_hz)
    elif manifest.amplifier_rating_w:
        rating_dbm = np.full_like(peak_dbm, dbm(manifest.amplifier_rating_w))
    else:
        needed_w = watts(peak_dbm).max()
        detail = f"The peaks need {needed_w:.3g} W, and the amplifier's rating is not given."
        remedy = "state the amplifier's rated power"
        context.add_check(
            "amplifier",
            "warning",
            detail,
            remedy=remedy,
            value=needed_w,
            unit="W",
            clause=plan_clause(context),
            key="amplifier_rating_w",
        )
        return np.full_like(peak_dbm, np.nan)
    headroom_db = rating_dbm - peak_dbm
    tightest, short = int(headroom_db.argmin()), headroom_db < 0
    context.add_check(
        "amplifier",
        "fail" if short.any() else "pass",
        f"The modulation's peaks exceed the rating at {describe_ranges(frequency_hz, short)}."
        if short.any()
        else f"The amplifier's smallest headroom is {headroom_db[tightest]:.1f} dB at "
        f"{hertz(frequency_hz[tightest])}.",
        remedy="use a more powerful amplifier, or a lower test level",
        value=watts(peak_dbm)[tightest],
        bound=watts(rating_dbm)[tightest],
        unit="W",
        clause=plan_clause(context),
    )
    return rating_dbm


def check_saturation(
    context: Context[Immunity], frequency_hz: Floats, peaks: Sequence[tuple[Result, Floats]]
) -> None:
    """Add the check `saturation`. A validation shows linearity only up to the power it used.

    `peaks` are the validations, each with the peak powers in dBm that it is used for.
    """
    named = [validation for validation, _ in peaks]
    findings = [
        Finding(
            "warning",
            f"{validation.campaign} has no saturation check.",
            _RECHECK,
            code="no_saturation_check",
            key="validation",
            values={"validation": validation.campaign},
        )
        for validation in named
        if not validation.has("saturation")
    ]
    every = [*peaks, *((later, None) for later in context.later.values() if later)]
    checks = [(result, peak_dbm) for result, peak_dbm in every if result.has("saturation")]
    flagged = np.zeros(len(frequency_hz), dtype=bool)
    for result, peak_dbm in checks:
        reported = np.zeros_like(flagged)
        for code, status, mask, words, remedy in _faults(result, frequency_hz, peak_dbm):
            if (mask := mask & ~reported).any():
                text = f"{result.campaign} {words} at {describe_ranges(frequency_hz, mask)}."
                findings.append(
                    Finding(
                        status,
                        text,
                        remedy,
                        code=code,
                        values={"validation": result.campaign, **affected(frequency_hz, mask)},
                    )
                )
                reported |= mask
        flagged |= reported
    context.judge(
        "saturation",
        findings,
        "The amplifier was shown to be linear at the plan's peak powers.",
        value=int(np.count_nonzero(flagged)) if checks else None,
        bound=0,
        unit="frequencies",
        clause=validation_clause(context),
    )


def _faults(
    result: Result, frequency_hz: Floats, peak_dbm: Floats | None
) -> Iterator[tuple[str, Status, Bools, str, str]]:
    """Yield each fault's code, status, frequencies, words and remedy.

    Without `peak_dbm`, as for a later validation, only saturation itself counts.
    """
    table = result.table("saturation")
    at, known = np.log(frequency_hz), np.log(table["frequency_hz"].to_numpy())
    inside = (at >= known[0] - 1e-3) & (at <= known[-1] + 1e-3)
    saturated, erratic = (
        inside & (np.interp(at, known, (table["status"] == word).to_numpy(dtype=float)) > 0)
        for word in ("fail", "warning")
    )
    remedy = "use a more powerful amplifier"
    yield "saturated", "inconclusive", saturated, "found the amplifier saturated", remedy
    if peak_dbm is not None:
        checked_dbm = np.interp(at, known, table["forward_power_dbm"].to_numpy())
        wide = np.append(np.diff(known) > np.log(2), False)[np.searchsorted(known, at) - 1]
        unproven = ~inside | wide | (peak_dbm > checked_dbm + _LEVELLING_DB)
        yield "power_not_checked", "warning", unproven, "has no check at the plan's power", _RECHECK
        yield "large_fall", "warning", erratic, "shows too large a fall in power", _RECHECK
