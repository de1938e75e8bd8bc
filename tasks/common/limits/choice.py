"""The limit that a manifest names: built in, or read from the lab's files."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, get_args

from emcflow.physics.limits import Limit, Line, builtin_limit
from emcflow.readers.corrections import read_limit
from emcflow.readers.data import LimitLine
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.limits import DetectorName, LimitChoice, LimitFile
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Context

_built_in = lru_cache(builtin_limit)


def load_limit(
    context: Context[Any],
    choice: LimitChoice | None,
    detectors: Sequence[str],
    distance_m: float | None = None,
    *,
    scale: bool = True,
) -> Limit | None:
    """The limit that a manifest's `limit` key names, moved to `distance_m` if it may `scale`.

    `detectors` are those of the readings: a file that names no detector takes theirs.
    Publishes `limit_file` if a file names another distance or detector than it is used for.
    """
    if choice is None or choice == "none":
        return None
    if isinstance(choice, str):
        return _built_in(choice, distance_m if scale else None)
    lines, units, findings = [], set(), list[Finding]()
    with Problems() as problems:
        for spec in choice:
            with problems.catch():
                read = read_limit(Source((spec,)), context.load)
                context.describe(read.origins)
                lines.append(_file_line(context, spec, read, detectors))
                units.add(read.unit)
                findings += _contradictions(spec, read, distance_m, scale)
    if findings and not any(verdict.check == "limit_file" for verdict in context.verdicts):
        context.judge("limit_file", findings, "", clause=OWN_RULE)
    if len(units) > 1:
        raise InputError(
            f"the files mix {' and '.join(sorted(units))}", key="limit", fix="use one kind of limit"
        )
    name = " + ".join(dict.fromkeys(spec.file for spec in choice))
    limit = Limit(name, tuple(lines), units.pop(), source=name)
    return limit.moved_to(distance_m) if scale and distance_m and limit.unit == "dBuV/m" else limit


def _contradictions(
    spec: LimitFile, read: LimitLine, distance_m: float | None, scale: bool
) -> Iterator[Finding]:
    """Compare a limit file's header with its use. A header alone never scales a limit."""
    used_m = spec.distance_m or distance_m
    if read.distance_m and used_m and read.unit == "dBuV/m" and read.distance_m != used_m:
        other = f", or state that the file is for {read.distance_m:g} m to have it scaled"
        yield Finding(
            "inconclusive",
            f"{spec.file} names a distance of {read.distance_m:g} m, but is used as a limit for "
            f"{used_m:g} m.",
            f"use the limit for {used_m:g} m{other if scale else ''}",
            code="other_distance",
            key="limit.distance_m" if scale else "limit",
            values={"in_file_m": read.distance_m, "used_m": used_m},
        )
    if read.detector and spec.detector not in (None, read.detector):
        yield Finding(
            "inconclusive",
            f"{spec.file} names the {read.detector} detector, but is used as a "
            f"{spec.detector} limit.",
            "correct the limit's stated detector, or use the right file",
            code="other_detector",
            key="limit.detector",
        )


def _file_line(
    context: Context[Any], spec: LimitFile, read: LimitLine, detectors: Sequence[str]
) -> Line:
    in_header = (details.get("detector") for details in read.origins.values())
    stated = [spec.detector, read.detector, *in_header]
    detector = next((str(name) for name in stated if name in get_args(DetectorName)), None)
    if detector is None:
        if len(detectors) != 1 or detectors[0] not in ("peak", "quasi-peak"):
            raise InputError(
                f"{spec.file} does not say which detector its limit is for",
                key="limit",
                fix=f'write limit = {{ file = "{spec.file}", detector = "quasi-peak" }}',
            )
        detector = detectors[0]
        context.note(f"{spec.file} names no detector: it is taken as a {detector} limit.")
    logarithmic = read.interpolation == "log"
    return Line(
        detector,
        read.frequency_hz,
        read.level,
        spec.distance_m,
        logarithmic,
        bandwidth_hz=spec.rbw_hz,
    )
