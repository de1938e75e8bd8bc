"""Whether each trace holds a valid signal, compared with the other traces and the ambient.

Traces that all lie at one noise floor are a quiet product, and a polarised source may leave one
with nothing but that noise. Neither is a finding, and nor is broadband emission that is stronger
in one trace than in another.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from emcflow.physics import traces as texture
from emcflow.physics.combs import noise_floor
from emcflow.physics.constants import Floats
from emcflow.physics.grids import SWEEP_POINTS, nearest
from emcflow.physics.regularity import signal_points
from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Context

_UNDER_ANY_NOISE_DB = {"dBuV": -40.0, "dBuV/m": -40.0, "dBm": -147.0}  # a resistor's in 500 Hz
_UNDER_AMBIENT_DB = 6.0
_UNDER_OTHERS_DB = 8.0  # less than an attenuator's usual step
_FAR_UNDER_DB = 30.0
_WRONG_UNIT_DB = 90.0
_ALIKE_DB = 3.0
_LINE_DB, _WEAK_LINE_DB = 10.0, 8.0
_SAME_LINE_DB = 4.0
_HUMP_DB = 5.0
_SUB_RANGES = 8
_MIN_FLAT_RUN = 16
_MIN_FLAT = 5
_NOISY_DB = 0.02

_AGAIN = "measure it again"

Floor = Callable[[Spectrum, Floats], Floats]


def check_signal_level(context: Context[Any], findings: Iterable[Finding]) -> None:
    """Publish `signal_level`, from the findings of `invalid_traces` or `flat_or_copied`."""
    passed = "No trace is flat, is a copy of another, or lies under the others' noise floor."
    context.judge("signal_level", findings, passed, clause=OWN_RULE)


def invalid_traces(
    traces: Mapping[str, Spectrum],
    unit: str | None,
    ambient: Spectrum | None = None,
    *,
    broadband: bool = False,
) -> list[Finding]:
    """Find the invalid traces among some with the same settings. Each gets at most one finding.

    `broadband`: the source may fill the whole sweep, so a floor is noise only if lines stand on it.
    """
    found = _flat_or_copied(traces, any_offset=True)
    findings = []
    if ambient is not None and (finding := _invalid_ambient(ambient, traces, unit)):
        findings, ambient = [finding], None
    low = {name: trace for name, trace in traces.items() if _under_any_noise(trace, unit)}
    if len(low) == len(traces) > 1:
        return [_wrong_unit("Every trace", unit)]
    floor = _remembering_floors()
    for name, trace in traces.items():
        others = [other for key, other in traces.items() if key != name and key not in found]
        if name in low:
            found[name] = _wrong_unit(_title(name, trace), unit)
        elif ambient is not None and _is_copy(ambient, trace, any_offset=True):
            found[name] = _copied(name, trace, "the ambient")
        elif name not in found and (gap := _too_low(trace, others, ambient, broadband, floor)):
            status, text = gap
            hint = "" if ambient else ", or add an ambient sweep that shows the receiver's floor"
            remedy = f"check its unit, attenuator and preamplifier and {_AGAIN}{hint}"
            found[name] = Finding(
                status,
                f"{_title(name, trace)} {text}.",
                remedy,
                code="low_trace",
                key=None if ambient else "ambient",
                values={"trace": name},
            )
    return [*found.values(), *findings, *_all_flat(traces.values(), found)]


def flat_or_copied(traces: Mapping[str, Spectrum]) -> list[Finding]:
    """Find flat or copied curves among some in dB that share their ripple, such as a grid's."""
    return list(_flat_or_copied(traces, any_offset=False).values())


def _title(name: str, trace: Spectrum) -> str:
    return f"Trace {name} ({trace.path})"


def _flat_or_copied(traces: Mapping[str, Spectrum], *, any_offset: bool) -> dict[str, Finding]:
    found = {}
    for name, trace in traces.items():
        if where := _flat_part(trace, [s for s in traces.values() if s is not trace]):
            text = f"{_title(name, trace)} is flat from {where}, where the others are not."
            found[name] = Finding(
                "inconclusive", text, _AGAIN, code="flat_trace", values={"trace": name}
            )
    named = list(traces.items())
    for earlier, later in texture.possible_copies([trace.level for _, trace in named]):
        (first_name, first), (name, second) = named[earlier], named[later]
        if name not in found and _is_copy(first, second, any_offset=any_offset):
            found[name] = _copied(name, second, f"the trace {first_name}")
    return found


def _is_copy(first: Spectrum, second: Spectrum, *, any_offset: bool) -> bool:
    if len(first.level) < _MIN_FLAT_RUN:
        return False
    offset_db = texture.copy_offset_db(first.level, second.level)
    # Lines of a list may well keep their ratios from one trace to the next; noise does not.
    return offset_db is not None and (
        abs(offset_db) < 0.02 or (any_offset and _is_noise_sweep(first))
    )


def _copied(name: str, trace: Spectrum, original: str) -> Finding:
    text = f"{_title(name, trace)} repeats {original} point for point, noise included."
    remedy = "measure each of them separately"
    return Finding("inconclusive", text, remedy, code="copied_trace", values={"trace": name})


def _is_noise_sweep(trace: Spectrum) -> bool:
    return len(trace.level) >= SWEEP_POINTS and texture.roughness_db(trace.level) > _NOISY_DB


def _between(trace: Spectrum, low_hz: float, high_hz: float) -> Floats:
    first = np.searchsorted(trace.frequency_hz, low_hz)
    return trace.level[first : np.searchsorted(trace.frequency_hz, high_hz, side="right")]


def _flat_part(trace: Spectrum, others: list[Spectrum]) -> str | None:
    size = len(trace.level)
    least = min(size, max(_MIN_FLAT_RUN, size // 50))
    if size < _MIN_FLAT or not (still := texture.longest_still(trace.level, least)):
        return None
    low_hz, high_hz = trace.frequency_hz[still][[0, -1]]
    parts = (_between(other, low_hz, high_hz) for other in others)
    moves = any(texture.still_share(p) < 0.3 and texture.roughness_db(p) > _NOISY_DB for p in parts)
    return span(low_hz, high_hz) if moves else None


def _all_flat(traces: Iterable[Spectrum], found: Mapping[str, Finding]) -> Iterator[Finding]:
    if not found and all(len(t.level) >= SWEEP_POINTS and np.ptp(t.level) < 0.01 for t in traces):
        text = "Every trace is constant, though a receiver shows noise even with no signal."
        yield Finding(
            "warning",
            text,
            "check that the sweeps had run before they were saved",
            code="constant_traces",
        )


def _invalid_ambient(
    ambient: Spectrum, traces: Mapping[str, Spectrum], unit: str | None
) -> Finding | None:
    if _under_any_noise(ambient, unit) or _flat_part(ambient, list(traces.values())):
        text = f"The ambient ({ambient.path}) is flat, or lower than a receiver's noise."
        return Finding(
            "warning", text, f"check its unit, and {_AGAIN}", code="invalid_ambient", key="ambient"
        )
    return None


def _extents(trace: Spectrum) -> list[tuple[float, float]]:
    """The range of each file or scan range, since each may have had settings of its own."""
    whole = (float(trace.frequency_hz[0]), float(trace.frequency_hz[-1]))
    return [(band.start_hz, band.stop_hz) for band in trace.bands] or [whole]


def _under_any_noise(trace: Spectrum, unit: str | None) -> bool:
    parts = (_between(trace, *ends) for ends in _extents(trace))
    lowest_db = _UNDER_ANY_NOISE_DB.get(unit or "", -np.inf)
    return any(len(part) and np.median(texture.sampled(part)) < lowest_db for part in parts)


def _wrong_unit(title: str, unit: str | None) -> Finding:
    text = f"{title} lies under {_UNDER_ANY_NOISE_DB[unit or '']:g} {unit}, less than any noise."
    remedy = "check its unit, since dBm taken for dBµV is 107 dB low"
    return Finding("inconclusive", text, remedy, code="wrong_unit")


def _too_low(
    trace: Spectrum,
    others: list[Spectrum],
    ambient: Spectrum | None,
    broadband: bool,
    floor_of: Floor,
) -> tuple[Status, str] | None:
    """Return a status and a predicate if a trace lies under the receiver's own noise floor."""
    for low_hz, high_hz in _extents(trace):
        points = len(_between(trace, low_hz, high_hz))
        edges_hz = np.linspace(low_hz, high_hz, 1 + np.clip(points // 12, 1, _SUB_RANGES))
        own_db = floor_of(trace, edges_hz)
        held = ~np.isnan(own_db)
        own_db, where = own_db[held], f"from {span(low_hz, high_hz)}"
        if not points:
            continue
        is_over_ambient = False
        if ambient is not None:
            under_db = floor_of(ambient, edges_hz)[held] - own_db
            known_db = under_db[~np.isnan(under_db)]
            is_over_ambient = 2 * len(known_db) >= len(under_db) and known_db.max() <= _ALIKE_DB
            if points >= _MIN_FLAT_RUN and np.mean(under_db > _UNDER_AMBIENT_DB) >= 0.75:
                text = f"lies {np.nanmedian(under_db):.0f} dB under the ambient {where}"
                return "inconclusive", text
            if np.mean(np.abs(under_db) <= _ALIKE_DB) >= 0.5:
                continue  # it shows the receiver's noise, whatever the others show
        if not others:
            continue
        floors = np.array([floor_of(other, edges_hz) for other in others])[:, held]
        whole = np.flatnonzero(~np.isnan(floors).any(axis=1))
        if not whole.size:
            continue
        floors = floors[whole]
        middle = np.argsort(floors.mean(axis=1), kind="stable")[(len(floors) - 1) // 2]
        typical, typical_db = others[whole[middle]], floors[middle]
        under_db = typical_db - own_db
        agreeing = np.count_nonzero(np.median(np.abs(floors - typical_db), axis=1) <= _ALIKE_DB)
        is_floor = points >= SWEEP_POINTS and agreeing >= min(2, len(floors))
        ends, gap_db = (low_hz, high_hz), float(np.median(under_db))
        text = f"lies {gap_db:.0f} dB under the noise floor of the others {where}"
        if under_db.min() >= _WRONG_UNIT_DB:
            return "inconclusive", text
        if not (is_floor and _is_offset(trace, typical, ends, under_db, broadband)):
            continue
        if broadband:
            return "inconclusive", text
        lines_db = _lines_under(trace, typical, ends)
        if not is_over_ambient:
            if not _is_polarised_hump(own_db, typical_db, lines_db):
                return "inconclusive", text
        elif _shares_gap(lines_db, under_db):
            # Both traces show the EUT and not the receiver's floor, so this is only a suspicion.
            return "warning", f"lies {gap_db:.0f} dB under the others {where}, with all its signals"
    return None


def _lines_under(trace: Spectrum, other: Spectrum, ends: tuple[float, float]) -> Floats:
    """How far each narrow line of a trace lies under the other trace, at about its frequency."""
    inside = np.flatnonzero((trace.frequency_hz >= ends[0]) & (trace.frequency_hz <= ends[1]))
    lines = inside[signal_points(trace.level[inside], _WEAK_LINE_DB)]
    near = nearest(other.frequency_hz, trace.frequency_hz[lines])[:, None] + np.arange(-1, 2)
    return np.asarray(other.level.take(near, mode="clip").max(axis=1) - trace.level[lines])


def _is_polarised_hump(own_db: Floats, other_db: Floats, lines_db: Floats) -> bool:
    """Whether both floors are a broadband signal, while the lines show that the gain is the same.

    A receiver's noise may rise or fall with frequency, but it does not rise and then fall again.
    """
    humps_db = [floor_db.max() - max(floor_db[0], floor_db[-1]) for floor_db in (own_db, other_db)]
    agreeing = np.count_nonzero(np.abs(lines_db) <= _SAME_LINE_DB)
    return bool(min(humps_db) >= _HUMP_DB and agreeing >= max(2, 2 / 3 * len(lines_db)))


def _shares_gap(lines_db: Floats, under_db: Floats) -> bool:
    """Whether the lines are lower by the same constant as the floor, as with an attenuator."""
    if len(lines_db) < 2 or np.ptp(under_db) > _ALIKE_DB:
        return False
    return bool(abs(np.median(lines_db) - np.median(under_db)) <= _ALIKE_DB)


def _remembering_floors() -> Floor:
    """Return `floor_db` with a cache: each trace is compared with all others, on the same edges."""
    known: dict[tuple[int, bytes], Floats] = {}

    def floor_of(trace: Spectrum, edges_hz: Floats) -> Floats:
        if (key := (id(trace), edges_hz.tobytes())) not in known:
            known[key] = texture.floor_db(trace.frequency_hz, trace.level, edges_hz)
        return known[key]

    return floor_of


def _is_offset(
    trace: Spectrum, typical: Spectrum, ends: tuple[float, float], under_db: Floats, broadband: bool
) -> bool:
    """Whether a wrong gain explains the gap better than a broadband signal in the other does."""
    if under_db.min() < _UNDER_OTHERS_DB or not _is_noise_sweep(typical):
        return False
    has_lines = [_has_lines(each, ends) for each in (trace, typical)]
    if broadband and not has_lines[1]:
        return False
    return bool(np.ptp(under_db) <= _ALIKE_DB or all(has_lines) or under_db.min() >= _FAR_UNDER_DB)


def _has_lines(trace: Spectrum, ends: tuple[float, float]) -> bool:
    floor_db = noise_floor(trace.frequency_hz, trace.level, trace.frequency_hz)
    inside = (trace.frequency_hz >= ends[0]) & (trace.frequency_hz <= ends[1])
    return bool((inside & (trace.level > floor_db + _LINE_DB)).any())
