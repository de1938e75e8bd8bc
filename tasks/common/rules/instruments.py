"""What the files say about their instrument: settings that falsify a level, and the bandwidth."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emcflow.physics.limits import Limit, standard_bandwidth_hz
from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.schemas.store_records import Fact
from emcflow.schemas.wording import hertz, listing, span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Context

NARROWEST_BANDWIDTH = 2 / 3  # an analyser states its width at 3 dB, and CISPR at 6 dB
_NARROWEST_VIDEO = 1 / 3  # of the resolution bandwidth
_EDGE = 0.01  # of the frequency: a sweep may reach this far into the next band


def check_settings(
    context: Context[Any],
    *paths: tuple[SignalPath, Iterable[Spectrum]],
    in_final_unit: bool = False,
) -> None:
    """Publish `instrument_settings`, if a file states a setting that may falsify its levels.

    `paths` are the signal paths, each with the spectra that were taken through it.
    `in_final_unit`: the files hold what the limit is about, so a transducer is expected in them.
    """
    files: dict[Finding, list[str]] = {}
    for path, spectrum in ((path, spectrum) for path, spectra in paths for spectrum in spectra):
        for file, stated in spectrum.origins.items():
            found = [*_modes(stated, spectrum.detector or "peak")]
            found += _corrections(stated, path, in_final_unit)
            for finding in found:
                files.setdefault(finding, []).append(file.rsplit("/", 1)[-1])
    findings = []
    for finding, names in files.items():
        text = f"In {listing(list(dict.fromkeys(names)), 3)}, {finding.message}"
        if finding.status == "pass":
            context.note(text)
        else:
            findings.append(replace(finding, message=text))
    if findings:
        context.judge("instrument_settings", findings, "", clause=OWN_RULE)


def invalid_settings(stated: Mapping[str, Fact]) -> Iterator[Finding]:
    """Find the settings that make any measurement invalid. Each message continues `In <file>, `."""
    mode, again = stated.get("trace_mode"), "measure again in max hold"
    if mode == "min-hold":
        yield Finding(
            "inconclusive",
            "the trace was in min hold, which hides signals.",
            again,
            code="min_hold",
        )
    elif mode == "blank":
        yield Finding(
            "inconclusive",
            "the trace was blanked, and holds old values.",
            again,
            code="blank_trace",
        )
    if stated.get("overload"):
        text = "the instrument reports an overload or an uncalibrated sweep."
        yield Finding(
            "inconclusive",
            text,
            "measure again with more attenuation or sweep time",
            code="overload",
        )


def _modes(stated: Mapping[str, Fact], detector: str) -> Iterator[Finding]:
    yield from invalid_settings(stated)
    if stated.get("trace_mode") == "average" and detector in ("peak", "quasi-peak"):
        text = f"sweeps were averaged, which lowers the {detector} level of a signal that varies."
        yield Finding("inconclusive", text, "measure again in max hold", code="averaged_sweeps")
    video_hz, rbw_hz = float(stated.get("vbw_hz") or np.inf), float(stated.get("rbw_hz") or 0)
    if detector == "peak" and video_hz < _NARROWEST_VIDEO * rbw_hz:
        text = f"a video bandwidth of {hertz(video_hz)} smooths away the peaks of pulses."
        yield Finding(
            "warning",
            text,
            f"measure again with at least {hertz(rbw_hz)}",
            code="narrow_video_bandwidth",
            values={"vbw_hz": video_hz, "rbw_hz": rbw_hz},
        )


def _corrections(stated: Mapping[str, Fact], path: SignalPath, final: bool) -> Iterator[Finding]:
    offset_db, transducer = float(stated.get("offset_db") or 0), stated.get("transducer")
    applied = [f"an offset of {offset_db:+g} dB"] if offset_db else []
    if transducer:
        applied.append(f'the transducer "{transducer}"')
    if not applied:
        return
    text = f"the instrument has applied {' and '.join(applied)}"
    gain = bool(path.preamplifier or path.preamplifier_db)
    if path.instrument_corrections or (final and not (offset_db or gain)):
        yield Finding("pass", f"{text}, which is taken as intended.")
        return
    may_lower = offset_db < 0 or gain or bool(transducer and not final)
    yield Finding(
        "inconclusive" if may_lower else "warning",
        f"{text}, which may be left over from another set-up or may count twice.",
        "export without it, or declare that it is intended and is not applied a second time",
        code="instrument_correction",
        key="instrument_corrections",
        values={"offset_db": offset_db, "transducer": transducer},
    )


def check_bandwidth(context: Context[Any], spectra: Sequence[Spectrum], limit: Limit) -> None:
    """Publish `bandwidth`. One that is narrower than the limit's reads broadband emission low."""
    stated = {(b.rbw_hz, b.start_hz, b.stop_hz) for s in spectra for b in s.bands if b.rbw_hz}
    if any(not band.rbw_hz for spectrum in spectra for band in spectrum.bands):
        context.note("Not every trace states its bandwidth: it is taken to be the limit's own.")
    pairs = []
    for rbw_hz, start_hz, stop_hz in sorted(stated):
        for line in limit.lines:
            low, high = max(start_hz, line.start_hz), min(stop_hz, line.stop_hz)
            narrower_hz = min(stop_hz - start_hz, line.stop_hz - line.start_hz)
            touches_only = high < low * (1 + _EDGE) and narrower_hz > 2 * (high - low)
            if low <= high and not touches_only:
                top_hz = max(low, high * (1 - _EDGE))
                needed_hz = line.bandwidth_hz or float(standard_bandwidth_hz(np.array(top_hz)))
                is_known = bool(line.bandwidth_hz) or line.detector == "quasi-peak"
                pairs.append((rbw_hz, needed_hz, span(low, high), is_known))
    if not pairs:
        return
    rbw_hz, needed_hz, where, is_known = min(pairs, key=lambda pair: pair[0] / pair[1])
    detail = f"The bandwidth from {where} is {hertz(rbw_hz)}, and the limit's is {hertz(needed_hz)}"
    remedy = f"measure again with {hertz(needed_hz)}"
    narrow = rbw_hz < NARROWEST_BANDWIDTH * needed_hz
    context.add_check(
        "bandwidth",
        "pass" if not narrow else "inconclusive" if is_known else "warning",
        f"{detail}, so broadband emission reads too low." if narrow else f"{detail}.",
        remedy=remedy if is_known else f"{remedy}, or state the bandwidth that the limit is for",
        key=None if is_known else "limit.rbw_hz",
        value=rbw_hz,
        bound=needed_hz,
        unit="Hz",
        clause=limit.source if limit.is_built_in else "CISPR 16-1-1, bands A to E",
    )
