"""The check `trusted_frequencies`: where the method does not hold, and what to do about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import worst
from emcflow.schemas.tables.current_scan import FLAGS
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.sweeps.ranges import describe_ranges, extent
from emcflow.tasks.context import Context

TRUSTED = "trusted_frequencies"

_CALIBRATE = "calibrate the chamber at these frequencies"
_IN_THE_CHAMBER = "measure these frequencies in the chamber"
_REMEDIES = {
    "noise": "add a preamplifier, or record for longer",
    "coarse": "add positions",
    "low-frequency": "use the method CSM-TD, on a harness without branches",
    "poor-fit": "add an ambient trace if this is noise, or else use the method CSM-TD",
    "unsteady": "let the EUT stabilise, and record again",
    "drift": "let the instruments warm up, keep the probe facing one way, and scan again",
    "clipped": "record again in a wider vertical range",
    "jump": "record again from the position in the notes, with the probe closed and facing one way",
    "slow-line": "use the method CSM-TD",
    "half-wave": "use the method CSM-TD",
    "table-edge": "use the default ground model or an infinite ground, instead of physical optics",
    "table-resonance": f"state the table's height and earth straps, or {_IN_THE_CHAMBER}",
    "resonance": _IN_THE_CHAMBER,
    "large-factor": "check the antenna's cable and factor, and measure it again",
    "weak-calibration": f"{_CALIBRATE} again",
    "sparse-calibration": _CALIBRATE,
    "uncalibrated": _CALIBRATE,
}
_KEYS = {
    "coarse": "positions",
    "low-frequency": "method",
    "poor-fit": "ambient",
    "slow-line": "method",
    "half-wave": "method",
    "table-edge": "ground",
    "table-resonance": "site.earth_straps_m",
}
_SYMPTOM_OF = {
    "poor-fit": ("signal_level",),
    "jump": ("signal_level",),
    "unsteady": ("signal_level",),
    "large-factor": ("signal_level", "factor_size"),
    "weak-calibration": ("calibration",),
}


def flag_finding(name: str, frequency_hz: Floats, mask: Bools, *, is_undecided: bool) -> Finding:
    """Make the finding for the frequencies that have a flag. It warns if they are decided."""
    text = f"At {describe_ranges(frequency_hz, mask)}, {FLAGS[name]}."
    return Finding(
        "inconclusive" if is_undecided else "warning",
        text,
        _REMEDIES[name],
        code=name.replace("-", "_"),
        key=_KEYS.get(name),
        values=extent(frequency_hz[mask]),
    )


def judge_trust(
    context: Context[Any],
    frequency_hz: Floats,
    flags: Mapping[str, Bools],
    undecided: Mapping[str, Bools] | None = None,
) -> None:
    """Publish `trusted_frequencies` from a mask for each flag. The bands judge their own flags.

    It is inconclusive where a flag leaves a limit `undecided`; with no limit, if all are flagged.
    """
    flags = {name: mask for name, mask in flags.items() if mask.any()}
    flagged = int(np.any(list(flags.values()), axis=0).sum())
    everywhere = flagged == len(frequency_hz)
    findings = [
        flag_finding(
            name,
            frequency_hz,
            mask,
            is_undecided=everywhere if undecided is None else bool(undecided[name].any()),
        )
        for name, mask in flags.items()
    ]
    unmet = [verdict.check for verdict in context.verdicts if verdict.status == "inconclusive"]
    most_severe = worst(finding.status for finding in findings)
    causes = [
        next((check for check in _SYMPTOM_OF.get(name, ()) if check in unmet), "")
        for name, finding in zip(flags, findings, strict=True)
        if finding.status == most_severe
    ]
    context.judge(
        TRUSTED,
        findings,
        f"The method holds at every frequency{'' if undecided is None else ' that is judged'}.",
        value=flagged,
        bound=0,
        unit="frequencies",
        clause=OWN_RULE,
        role="aside",
        follows=causes[0] if causes and all(causes) else "",
    )
