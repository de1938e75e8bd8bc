"""The check `file_consistency`: what a file states, against what the manifest claims for it.

It knows no campaign kind. A claim is a word in the file's key, as in `traces.horizontal`, or a key
of a table around the file, such as `polarisation`. So a new kind that uses these words is covered.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import numpy as np

from emcflow.physics.limits import standard_bandwidth_hz
from emcflow.readers.data import FileDetails
from emcflow.readers.signal_lists import MAX_SIGNALS
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.file_uses import FileUse, Place, by_finding, file_uses
from emcflow.tasks.common.rules.instruments import NARROWEST_BANDWIDTH, invalid_settings
from emcflow.tasks.common.rules.serial_numbers import other_equipment
from emcflow.tasks.context import Context

METER_TIME_S = 0.1
"""The shortest time constant of a quasi-peak meter. A shorter reading has not reached its level."""
MIN_AVERAGING_S = 0.01
"""Half a period of the mains. An average over less can miss all pulses of a rectifier."""
POWER_TOLERANCE_DB = 0.3
MAX_FEED_LOSS_DB = 6.0
"""From a generator to the power that its antenna radiates."""
DISTANCE_TOLERANCE = 0.2
"""Relative. A site VSWR moves the antenna by 40 cm in 3 m."""

_FINALS = {"final_traces", "final_received", "signal_lists"}
_IMMUNITY_LOGS = {"runs", "log"}
_IN_ANY_POLARISATION = {"direct", "ambient", "saturation"}
_DRIVEN_ALIKE = {"direct", "positions", "repeat", "traces"}
_RIGHT_FILE = "use the right file, or correct the test description"


def check_file_consistency(context: Context[Any]) -> None:
    """Publish the check `file_consistency`, if a file contradicts the manifest."""
    uses = file_uses(context)
    measured = [use for use in uses if any(place.is_measurement for place in use.places)]
    settings_are_judged = any(
        verdict.check == "instrument_settings" and verdict.status == "inconclusive"
        for verdict in context.verdicts
    )
    found = []
    for use in uses:
        if not settings_are_judged or use.stated.content != "sweep":
            found += [(use.name, finding) for finding in invalid_settings(use.stated)]
    for use in measured:
        found += [(use.name, finding) for finding in _orientation(use)]
        for place, compare in product(use.places, _COMPARISONS):
            found += [(use.name, finding) for finding in compare(use.stated, place)]
    found += _generator_levels(measured)
    found += other_equipment(context, uses)
    if found:
        context.judge("file_consistency", by_finding(found), "", clause=OWN_RULE)


def _orientation(use: FileUse) -> Iterator[Finding]:
    """Compare the polarisation and the side. A file that is named for several may hold any."""
    places = [place for place in use.places if _IN_ANY_POLARISATION.isdisjoint(place.words)]
    claims = {
        "polarisation": {
            next((w for w in place.words if w in POLARISATIONS), place.claim("polarisation"))
            for place in places
        },
        "side": {place.claim("side") for place in places},
    }
    for subject, claimed in claims.items():
        stated = set(str(use.stated.get(subject, "")).split(", ")) - {""}
        if claimed and None not in claimed and (others := sorted(stated - claimed)):
            rows = " in some rows" if len(stated) > 1 else ""
            text = (
                f"the {subject} is {' and '.join(others)}{rows}, "
                f"but the file is used as {' and '.join(sorted(claimed))}."
            )
            yield Finding(
                "inconclusive",
                text,
                _RIGHT_FILE,
                code=f"other_{subject}",
                values={"in_file": others, "used_as": sorted(claimed)},
            )


def _number(stated: FileDetails, *facts: str) -> float | None:
    return next((float(value) for fact in facts if (value := stated.get(fact)) is not None), None)


def _seconds(time_s: float) -> str:
    return f"{time_s:.3g} s" if time_s >= 1 else f"{time_s * 1e3:.3g} ms"


def _claimed_detectors(place: Place) -> tuple[str, ...]:
    in_key = tuple(word for word in place.words if word in get_args(DetectorName))
    claimed = in_key or place.claim("detector") or ()
    return claimed if isinstance(claimed, tuple) else (claimed,)


def _detector_time(stated: FileDetails, place: Place) -> Iterator[Finding]:
    """A quasi-peak or an average reading needs time. A peak reading does not."""
    if stated.content != "sweep" or {"ambient", "reference_received"} & set(place.words):
        return
    detector = stated.get("detector") or next(iter(_claimed_detectors(place)), None)
    time_s = _number(stated, "measurement_time_s", "dwell_s")
    sweep_s = _number(stated, "sweep_time_s")
    again = "measure again for 1 s at each frequency"
    if detector == "quasi-peak" and time_s and time_s < METER_TIME_S:
        text = (
            f"the measurement time is {_seconds(time_s)}, but the quasi-peak detector "
            f"needs more than {_seconds(METER_TIME_S)} to reach its level."
        )
        yield Finding(
            "inconclusive", text, again, code="short_measurement", values={"time_s": time_s}
        )
    elif detector == "quasi-peak" and sweep_s and not time_s:
        if (each_s := sweep_s / _steps_of_sweep(stated, place)) < METER_TIME_S:
            text = (
                f"a sweep time of {_seconds(sweep_s)} leaves {_seconds(each_s)} at each frequency, "
                f"but the quasi-peak detector needs more than {_seconds(METER_TIME_S)}."
            )
            remedy = f"{again}; if this was an FFT scan, export it with its measurement time"
            yield Finding("warning", text, remedy, code="fast_sweep", values={"time_s": each_s})
    elif detector == "average" and time_s and time_s < MIN_AVERAGING_S and _is_final(stated, place):
        text = f"a final average reading over only {_seconds(time_s)} can miss pulses."
        yield Finding("warning", text, again, code="short_average", values={"time_s": time_s})


def _is_final(stated: FileDetails, place: Place) -> bool:
    """Whether these are readings of single signals, and not a whole scan."""
    return not _FINALS.isdisjoint(place.words) and stated.points <= MAX_SIGNALS


def _steps_of_sweep(stated: FileDetails, place: Place) -> float:
    """How many separate frequencies share the sweep time. Single signals have one sweep each."""
    if _is_final(stated, place):
        return 1.0
    low_hz, high_hz = stated.range_hz
    rbw_hz = _number(stated, "rbw_hz") or float(standard_bandwidth_hz(np.array(low_hz)))
    return max(1.0, min(stated.points, (high_hz - low_hz) / rbw_hz))


def _emission_log(stated: FileDetails, place: Place) -> Iterator[Finding]:
    """Check the detector and bandwidth of an emission log. The steps check those of a sweep."""
    is_emission = "log" in place.words and place.claim("has_limit")
    if stated.content != "log" or not is_emission:
        return
    claimed, detector = _claimed_detectors(place) or ("peak",), stated.get("detector")
    if detector and detector not in claimed:
        text = f"the detector is {detector}, but the log is judged as {claimed[0]}."
        yield Finding("inconclusive", text, _RIGHT_FILE, code="other_detector", key="detector")
    rbw_hz = _number(stated, "rbw_hz")
    needed_hz = float(standard_bandwidth_hz(np.array(stated.range_hz[0])))
    if rbw_hz and rbw_hz < NARROWEST_BANDWIDTH * needed_hz:
        text = f"the bandwidth is {hertz(rbw_hz)}, so broadband emission reads too low."
        remedy = f"measure again with at least {hertz(needed_hz)}"
        yield Finding("warning", text, remedy, code="narrow_bandwidth", values={"rbw_hz": rbw_hz})


def _exposure(stated: FileDetails, place: Place) -> Iterator[Finding]:
    """Compare the dwell, modulation and test level in the log of an immunity test."""
    if _IMMUNITY_LOGS.isdisjoint(place.words):
        return
    subjects = (
        ("dwell", "dwell_s", "dwell_s", "s"),
        ("modulation depth", "modulation_percent", "depth_percent", "%"),
        ("test level", "test_field_v_per_m", "field_v_per_m", "V/m"),
    )
    for words, fact, key, unit in subjects:
        value, claimed = _number(stated, fact), place.claim(key)
        if value is not None and claimed and value < 0.98 * claimed:
            text = f"the {words} is {value:.3g} {unit}, but {claimed:g} {unit} is planned."
            remedy = "test again as planned, or correct the test description"
            yield Finding(
                "inconclusive", text, remedy, code="less_than_planned", values={key: value}
            )


def _power(stated: FileDetails, place: Place) -> Iterator[Finding]:
    """Compare a power that the manifest states as one number."""
    forward_dbm, claimed_dbm = (
        _number(stated, "forward_power_dbm"),
        place.claim("forward_power_dbm"),
    )
    if forward_dbm is not None and claimed_dbm is not None and "saturation" not in place.words:
        # The file may give the power behind the coupler, or at the port.
        allowed_dbm = (claimed_dbm, claimed_dbm + (place.claim("forward_coupling_db") or 0))
        if min(abs(forward_dbm - dbm) for dbm in allowed_dbm) > POWER_TOLERANCE_DB:
            yield _other_power("forward power", forward_dbm, "forward_power_dbm", claimed_dbm)
    key, claimed_dbm = "reverberation.reference_power_dbm", place.claim("reference_power_dbm")
    if "reference_received" not in place.words or claimed_dbm is None:
        return
    radiated_dbm = _number(stated, "radiated_power_dbm")
    fed_dbm = _number(stated, "forward_power_dbm", "generator_dbm")
    if radiated_dbm is not None and abs(radiated_dbm - claimed_dbm) > POWER_TOLERANCE_DB:
        yield _other_power("radiated power", radiated_dbm, key, claimed_dbm)
    elif radiated_dbm is None and fed_dbm is not None and fed_dbm - claimed_dbm > MAX_FEED_LOSS_DB:
        finding = _other_power("source's power", fed_dbm, key, claimed_dbm)
        yield replace(finding, status="warning")


def _other_power(words: str, stated_dbm: float, key: str, claimed_dbm: float) -> Finding:
    text = f"the {words} is {stated_dbm:g} dBm, but {claimed_dbm:g} dBm is stated for the test."
    values = {"in_file_dbm": stated_dbm, "stated_dbm": claimed_dbm}
    return Finding("inconclusive", text, _RIGHT_FILE, code="other_power", key=key, values=values)


def _distance(stated: FileDetails, place: Place) -> Iterator[Finding]:
    stated_m, claimed_m = _number(stated, "distance_m"), place.claim("distance_m")
    if not (stated_m and claimed_m) or not _IN_ANY_POLARISATION.isdisjoint(place.words):
        return
    if abs(stated_m / claimed_m - 1) > DISTANCE_TOLERANCE:
        text = f"the distance is {stated_m:g} m, but {claimed_m:g} m is stated for the test."
        values = {"in_file_m": stated_m, "stated_m": claimed_m}
        yield Finding(
            "inconclusive",
            text,
            _RIGHT_FILE,
            code="other_distance",
            key="distance_m",
            values=values,
        )


_COMPARISONS = (_detector_time, _emission_log, _exposure, _power, _distance)


def _generator_levels(uses: Sequence[FileUse]) -> Iterator[tuple[str, Finding]]:
    """Sweeps of a driven antenna or wire are compared with each other, so they need one level.

    A campaign with a limit measures a product, and a generator has no part in it.
    """
    groups: dict[object, list[FileUse]] = {}
    for use in uses:
        for place in use.places:
            is_driven = place.words[0] in _DRIVEN_ALIKE and not hasattr(place.tables[0], "limit")
            if is_driven and "generator_dbm" in use.stated:
                # Readings go with their direct reading. Those of a site VSWR go with each other.
                group = place.claim("direct") or place.claim("files") or ()
                sources = group if isinstance(group, tuple) else (group,)
                members = groups.setdefault(tuple(source.name for source in sources), [])
                members.insert(0 if "direct" in place.words else len(members), use)
    for members in groups.values():
        for use in members:
            first = next(other for other in members if _share_a_range(other.stated, use.stated))
            level_dbm, first_dbm = (_number(u.stated, "generator_dbm") or 0.0 for u in (use, first))
            if abs(level_dbm - first_dbm) > POWER_TOLERANCE_DB:
                text = (
                    f"the generator's level is {level_dbm:g} dBm, "
                    f"but in {first.name} it is {first_dbm:g} dBm."
                )
                remedy = "measure all of these sweeps with one generator level"
                yield use.name, Finding("inconclusive", text, remedy, code="other_generator_level")


def _share_a_range(one: FileDetails, other: FileDetails) -> bool:
    """Whether two sweeps are of one band, and do not merely meet at its edge."""
    (low, high), (other_low, other_high) = one.range_hz, other.range_hz
    overlap_hz = min(high, other_high) - max(low, other_low)
    return 2 * overlap_hz >= min(high - low, other_high - other_low)
