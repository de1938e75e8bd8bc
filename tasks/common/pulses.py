"""What the transient kinds share: finding the pulse in a waveform, and checking its signal."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics import waveforms as records
from emcflow.physics.constants import Floats
from emcflow.physics.pulses import NoPulseError, Pulse
from emcflow.readers.data import Waveform
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import listing
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Context

MIN_SAMPLES = 32
MAX_NOISE = 0.025
"""Of the peak. With more, a 2.25 ns rise scatters by over a third of its tolerance."""
_LONGEST_INTERVAL_S = 1e-3
_SAME_NOISE = 0.85
_SHORTEST_PRINT = 200  # samples: fewer may match by chance

CLIPPED = "clipped"
NOISY = "too noisy"
STARTS_LATE = "starts too late"
ENDS_EARLY = "ends too early"
COARSE = "sampled too slowly"

REMEDIES = {
    CLIPPED: "record again on a coarser vertical scale",
    NOISY: "average shots, or use more of the vertical scale",
    STARTS_LATE: "record some baseline before the pulse",
    ENDS_EARLY: "record until the pulse and its echo have died away",
    COARSE: "record again at a higher sample rate",
}


def evenly_sampled(waveform: Waveform) -> Waveform:
    """The record on an exact time grid, which rounded time stamps only approximate."""
    time_s = waveform.time_s
    if time_s.size < MIN_SAMPLES:
        raise InputError(
            f"{waveform.name} has only {time_s.size} samples",
            file=waveform.path,
            fix="export the whole record",
        )
    even_s, interval_s = np.linspace(time_s[0], time_s[-1], time_s.size, retstep=True)
    if np.abs(time_s - even_s).max() > interval_s:
        raise InputError(
            f"{waveform.name} is not evenly sampled",
            file=waveform.path,
            fix="export one acquisition at a fixed sample rate",
        )
    return replace(waveform, time_s=even_s)


def integrated(waveform: Waveform, span: records.Span | None = None) -> Waveform:
    """The integral of a derivative sensor's record, around its own pulse or around `span`."""
    span = span or records.derivative_span(waveform.time_s, waveform.value)
    start_s, stop_s = span.around(1, 1)
    if np.count_nonzero((waveform.time_s >= start_s) & (waveform.time_s <= stop_s)) < 8:
        raise InputError(
            f"{waveform.name} has too few samples at the time of the pulse to integrate",
            file=waveform.path,
            fix="check the channel, the trigger and the sample rate",
        )
    time_s, value = records.integrate(waveform.time_s, waveform.value, span)
    return replace(waveform, time_s=time_s, value=value)


def find_pulse(waveform: Waveform) -> Pulse:
    """The pulse in a record of a field."""
    if (interval_s := waveform.time_s[1] - waveform.time_s[0]) > _LONGEST_INTERVAL_S:
        raise InputError(
            f"the samples of {waveform.name} are {interval_s:.3g} s apart",
            file=waveform.path,
            fix="check the unit of the times",
        )
    try:
        return Pulse.of(waveform.time_s, waveform.value)
    except NoPulseError as error:
        raise InputError(
            f"{waveform.name}: {error}",
            file=waveform.path,
            fix="check the channel, the trigger and the vertical scale",
        ) from None


def pulse_flaws(pulse: Pulse) -> set[str]:
    """Find too much noise, and a missing baseline unless the waveform starts from zero."""
    has_baseline = pulse.baseline_samples >= records.MIN_BASELINE_SAMPLES
    found = {
        NOISY: pulse.noise > MAX_NOISE * pulse.peak,
        STARTS_LATE: not has_baseline and abs(pulse.offset) > 0.01 * pulse.peak,
    }
    return {flaw for flaw, present in found.items() if present}


def flat_or_copied(named: Mapping[str, Floats]) -> dict[str, Finding]:
    """A finding for each record that is a flat line, or repeats an earlier one.

    Two shots share their pulse, but never their noise. So a copy shows though it is scaled,
    inverted, shifted or cut.
    """
    found = {
        name: Finding(
            "inconclusive",
            f"The record of {name} is a flat line.",
            "connect its sensor, and choose a vertical scale that shows its noise",
            code="flat_trace",
            values={"trace": name},
        )
        for name, values in named.items()
        if np.ptp(values) == 0
    }
    moving = {name: values for name, values in named.items() if name not in found}
    copies = _same_noise(moving)
    twins: dict[tuple[int, int], list[str]] = {}
    for name, values in moving.items():
        earlier = twins.setdefault((values.size, hash((values + 0.0).tobytes())), [])
        copies[name] += [twin for twin in earlier[:1] if np.array_equal(named[twin], values)]
        earlier.append(name)
    order = {name: number for number, name in enumerate(named)}
    pairs = sorted((order[a], order[b], a, b) for b, firsts in copies.items() for a in firsts)
    for _, _, first, second in pairs:
        if first not in found and second not in found:
            text = f"The record of {second} is a copy of that of {first}, noise included."
            found[second] = Finding(
                "inconclusive",
                text,
                "measure each of them separately",
                code="copied_trace",
                values={"trace": second},
            )
    return found


def _same_noise(named: Mapping[str, Floats]) -> dict[str, list[str]]:
    """For each record, the earlier ones whose noise it shares."""
    prints = {
        name: noise
        for name, values in named.items()
        if values.size >= _SHORTEST_PRINT and (noise := records.noise_print(values)) is not None
    }
    alike = zip(prints, records.likenesses(list(prints.values())), strict=True)
    shared = {name: list(compress(prints, row > _SAME_NOISE)) for name, row in alike}
    return {name: shared.get(name, []) for name in named}


def judge_records(
    context: Context[Any], points: pd.DataFrame, remedies: Mapping[str, str], passed: str
) -> None:
    """Publish the check `records`, from a table with a row for each `point` and its `flaws`."""
    findings = [
        Finding(
            "inconclusive",
            f"The records at {listing(flawed)} cannot be trusted ({flaw}).",
            remedy,
            code=flaw.replace(" ", "_"),
            values={"points": flawed},
        )
        for flaw, remedy in remedies.items()
        if (flawed := list(points.loc[points["flaws"].str.contains(flaw), "point"]))
    ]
    context.judge(
        "records",
        findings,
        passed,
        value=int((points["flaws"] != "").sum()),
        bound=0,
        unit="points",
        clause=OWN_RULE,
    )
