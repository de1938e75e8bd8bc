"""Tables of cable loss, gain, antenna factor and transfer impedance, and limit lines."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PureWindowsPath
from typing import Literal, TypeAlias

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.base import Trace
from emcflow.readers.data import Correction, LimitLine
from emcflow.readers.limit_titles import detector_in, distance_in
from emcflow.readers.manifest_hints import ask
from emcflow.readers.networks import in_50_ohm
from emcflow.readers.traces import Opened, a_quantity
from emcflow.readers.units import convertible
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, Load, Source
from emcflow.schemas.wording import hertz, span

Quantity: TypeAlias = Literal["loss", "gain", "antenna-factor", "transfer-impedance", "factor"]


@dataclass(frozen=True)
class _Kind:
    words: str
    unit: str
    names: str
    """Pattern of the titles that mean this quantity."""


_KINDS = {
    "loss": _Kind("a loss", "dB", r"loss|atten|d[aä]e?mpfung|verlust|\bil\b|perte"),
    "gain": _Kind("a gain", "dB", r"gain|verst[aä]e?rk|gewinn|amplificat"),
    "antenna-factor": _Kind("an antenna factor", "dB/m", r"antenn|\ba\.?c?f\b|\bafe\b|k-fa[ck]tor"),
    "transfer-impedance": _Kind("a transfer impedance", "dBOhm", r"imped|\bz ?t\b"),
    "factor": _Kind("a correction factor", "dB", r"fa[ck]tor|corr|\bcf\b"),
}
_TRANSMISSION = re.compile(r"(?i)(?<![a-z])s(21|12)(?!\d)|transmission")
_REFLECTION = re.compile(
    r"(?i)(?<![a-z])s(\d)\1(?!\d)|^rl$|return.?loss|swr|refle[ckx]|r[uü]e?ckflu"
)
_NOT_A_CORRECTION = re.compile(
    r"(?i)uncert|unsicher|toleran|deviation|abweichung|^u$|flatness|noise.?fig|rauschzahl"
    r"|mismatch|insertion.?imped|(\bper|\bpro|/) ?(\d+ ?)?(m|met(er|re)|ft)\b"
)
_NOISE_DB = 0.5  # a short cable's measured loss may dip below zero by this much
_LIMIT_UNITS = ("dBuV/m", "dBuV", "dBuA")


def quantity_named(trace: Trace) -> str | None:
    """The quantity that a column's unit or title declares, if any."""
    name = trace.name.lower().replace("_", " ")
    named = [key for key, kind in _KINDS.items() if re.search(kind.names, name)]
    for quantity in ("antenna-factor", "transfer-impedance"):
        if convertible(trace.y_unit, _KINDS[quantity].unit) and named != ["loss"]:
            return quantity  # but a cable's data sheet has a loss in dB/m
    return named[0] if named else None


def read_tables(source: Source, load: Load, quantity: Quantity) -> list[Correction]:
    """The table in dB of each file, with loss and gain positive, in order of frequency.

    They may overlap, as the certificates of two antennas do. Losses and gains of which one lies
    inside the other's range are refused: they are more likely in series than one for each band.
    """
    parts = [_read_part(spec, load, quantity) for spec in source.root]
    parts.sort(key=_ends_hz)
    for lower, upper in pairwise(parts):
        (lower_start, lower_end), (upper_start, upper_end) = _ends_hz(lower), _ends_hz(upper)
        same_start, same_end = lower_start == upper_start, lower_end == upper_end
        is_nested = same_start or upper_end <= lower_end
        if (same_start and same_end) or (is_nested and quantity in ("loss", "gain")):
            raise not_in_bands(lower, upper)
    return parts


def not_in_bands(lower: Correction, upper: Correction) -> InputError:
    """The error for two tables of one list that cannot be those of two bands."""
    return InputError(
        f"it covers {span(*_ends_hz(upper))}, and {lower.path} covers {span(*_ends_hz(lower))}",
        file=upper.path,
        fix="a list of files has one table for each band; the files are not added up",
    )


def _ends_hz(table: Correction) -> tuple[float, float]:
    return float(table.frequency_hz[0]), float(table.frequency_hz[-1])


def read_correction(source: Source, load: Load, quantity: Quantity) -> Correction:
    """One table in dB, with loss and gain positive. Several files are bands that meet."""
    parts = read_tables(source, load, quantity)
    if len(parts) == 1:
        return parts[0]
    for lower, upper in pairwise(parts):
        end, start = float(lower.frequency_hz[-1]), float(upper.frequency_hz[0])
        if not np.isclose(end, start, rtol=1e-9):
            raise InputError(
                f"it covers {span(*_ends_hz(upper))}, but {lower.path} ends at {hertz(end)}",
                file=upper.path,
                fix="a list of files is one table in bands, each starting where the last ends; "
                "the files are not added up",
            )
    return Correction(
        " + ".join(part.path for part in parts),
        np.concatenate([part.frequency_hz for part in parts]),
        np.concatenate([part.value_db for part in parts]),
        parts[0].interpolation,
        {path: facts for part in parts for path, facts in part.origins.items()},
    )


def _read_part(spec: FileSpec, load: Load, quantity: Quantity) -> Correction:
    file, kind = Opened.of(spec, load), _KINDS[quantity]
    trace = _choose(file, quantity)
    file.axis(trace, "Hz")
    unit = file.unit(trace, kind.unit)
    if quantity == "transfer-impedance" and unit == "dBS":  # the factor from voltage to current
        trace, unit = replace(trace, y=-trace.y), "dBOhm"
    _require_quantity(file, trace, unit, quantity)
    table = file.curve(trace, "Hz", unit, unit if unit == "dB" else kind.unit)
    if quantity in ("loss", "gain"):
        table = replace(table, y=_sign(file, table, quantity) * table.y + 0.0)
    elif spec.sign == "negative":
        table = replace(table, y=-table.y)
    repeats = table.x[1:] == table.x[:-1]
    conflicts = repeats & (table.y[1:] != table.y[:-1])
    if conflicts.any():
        point = int(np.argmax(conflicts)) + 1
        raise file.error(
            f"{hertz(table.x[point])} has two different values",
            table.line(point),
            fix="keep one of the rows",
        )
    keep = np.append(True, ~repeats)
    if table.x[-1] == 0:
        raise file.error("the only frequency is 0 Hz", fix="give a table that covers the sweep")
    origins = file.origins(replace(trace, detector=None, rbw_hz=None))
    return Correction(file.path, table.x[keep], table.y[keep], _interpolation(file), origins)


def _choose(file: Opened, quantity: Quantity) -> Trace:
    traces, unit = file.export.traces, _KINDS[quantity].unit
    scattering = file.export.scattering
    if scattering is not None:
        forward = [trace for trace in traces if trace.name == "S21" and len(traces) == 4]
        trace = file.choose(forward)
        ports = len(scattering.reference_ohm)
        column, row = divmod(next(n for n, t in enumerate(traces) if t is trace), ports)
        magnitude = np.abs(in_50_ohm(scattering, traces, [trace.name])[:, row, column])
        with np.errstate(divide="ignore"):
            return replace(trace, y=20 * np.log10(magnitude))
    usable = [
        t for t in traces if not (_NOT_A_CORRECTION.search(t.name) or _REFLECTION.search(t.name))
    ]
    fitting = [t for t in usable if t.y_unit in (None, "dB") or convertible(t.y_unit, unit)]
    named = [trace for trace in fitting if quantity_named(trace) == quantity]
    return file.choose([trace for trace in named if trace.y_unit == unit], named, fitting)


def _require_quantity(file: Opened, trace: Trace, unit: str, quantity: Quantity) -> None:
    kind, named = _KINDS[quantity], quantity_named(trace)
    ratios = {"loss", "gain", "factor"}
    if unit != "dB" and not convertible(unit, kind.unit):
        found = a_quantity(unit)
    elif _REFLECTION.search(trace.name):
        found = "a reflection"
    elif quantity not in ratios and _TRANSMISSION.search(trace.name):
        found = "a transmission"
    elif named not in (None, "factor", quantity) and not {named, quantity} <= ratios:
        found = _KINDS[str(named)].words
    elif _NOT_A_CORRECTION.search(trace.name) and file.spec.trace is None:
        message = f'"{trace.name}" does not seem to be {kind.words} that can be applied as it is'
        choices = "if it is; else give the right table"
        raise ask(message, file.path, file.spec, {"trace": trace.name}, choices=choices)
    elif quantity == "transfer-impedance" and unit == "dB" and named != quantity:
        message = f'"{trace.name}" is in dB, which may be a transfer impedance or its inverse'
        choices = 'add sign = "negative" if it is a factor that is added to the voltage'
        raise ask(message, file.path, file.spec, {"y_unit": "dBOhm"}, choices=choices)
    else:
        return
    raise file.error(
        f'"{trace.name}" is {found}, but {kind.words} in {kind.unit} is needed',
        fix="give the right table, or choose its column with `trace`",
    )


def _sign(file: Opened, table: Trace, quantity: str) -> float:
    """The factor that makes a loss, or a gain, positive."""
    if file.spec.sign:
        return 1.0 if file.spec.sign == "positive" else -1.0
    named = quantity_named(table)
    if file.export.scattering is not None or (_TRANSMISSION.search(table.name) and named != "loss"):
        if file.export.scattering is not None or quantity == "gain" or _is_positive(-table.y):
            return -1.0 if quantity == "loss" else 1.0
    elif named in ("loss", "gain") and named != quantity:
        if _is_positive(-table.y):
            return -1.0
    elif quantity == "gain" and named is not None:  # a correction that is added is not a gain
        if named == "gain" and np.median(table.y) >= 0:
            return 1.0
    elif _is_positive(table.y):
        return 1.0
    likely, other = ("negative", "positive") if np.median(table.y) < 0 else ("positive", "negative")
    opposite = "gain" if quantity == "loss" else "loss"
    raise ask(
        f'the sign is unclear: "{table.name}" runs from {table.y.min():.3g} to '
        f"{table.y.max():.3g} dB, and is used as a {quantity}",
        file.path,
        file.spec,
        {"sign": likely},
        choices=f'if {likely} numbers are a {quantity}; "{other}" if they are a {opposite}',
    )


def _is_positive(values_db: Floats) -> bool:
    return bool(values_db.min() >= -_NOISE_DB and values_db.mean() >= 0)


def _interpolation(file: Opened) -> Literal["log", "linear"]:
    stated = file.export.details.get("interpolation")
    return file.spec.interpolation or ("linear" if stated == "linear" else "log")


def _limit_unit(unit: str | None) -> str | None:
    return next((to for to in _LIMIT_UNITS if convertible(unit, to)), None)


def read_limit(source: Source, load: Load) -> LimitLine:
    """A limit's corner points in dBuV/m, dBuV or dBuA. A step is two rows at one frequency."""
    file = Opened.of(source.root[0], load)
    if len(source.root) > 1:
        raise file.error("a limit line is one file", fix="put all its corner points into one table")
    units = (None, "dB") if file.spec.y_unit else (None,)
    fitting = [t for t in file.export.traces if t.y_unit in units or _limit_unit(t.y_unit)]
    trace = file.choose([t for t in fitting if re.search("(?i)limit|grenzwert", t.name)], fitting)
    file.axis(trace, "Hz")
    unit = file.unit(trace, "dBuV/m", "or dBuV, or dBuA")
    to = _limit_unit(unit)
    if to is None:
        raise file.error(
            f'"{trace.name}" is {a_quantity(unit)}, which cannot be a limit',
            fix="give a table in dBuV/m, dBuV or dBuA",
        )
    line = file.curve(trace, "Hz", unit, to)
    if not 0 < line.x[0] < line.x[-1]:
        raise file.error(
            "a limit line needs at least two frequencies, all above 0 Hz",
            line.line(0),
            fix="give a row for the start and the end of each segment",
        )
    if (thrice := line.x[2:] == line.x[:-2]).any():
        point = int(np.argmax(thrice)) + 2
        raise file.error(
            f"{hertz(line.x[point])} appears three times",
            line.line(point),
            fix="a step is two rows at one frequency",
        )
    places = (
        trace.title or trace.name,
        "\n".join(file.export.heading),
        str(file.export.details.get("sheet", "")),
        PureWindowsPath(file.path).name,  # which takes either slash
    )
    named = distance_in(places), detector_in(places)
    origins = file.origins(trace)
    return LimitLine(file.path, line.x, line.y, to, _interpolation(file), origins, *named)
