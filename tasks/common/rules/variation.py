"""The check `variation`: readings that are too regular to come from a real measurement.

A stirred field varies over a rotation, different positions see different fields, and no two
readings share the highest value unless an instrument limits them. Each function here finds one
such fault in arrays. A kind passes the findings to `check_variation`, from any of its steps.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emcflow.physics import regularity as physics
from emcflow.physics.constants import Bools, Floats, Ints
from emcflow.physics.grids import SWEEP_POINTS, runs
from emcflow.physics.harness.phasors import is_clipped
from emcflow.physics.reverberation import MIN_STEPS
from emcflow.physics.sampling import nearest_neighbours
from emcflow.physics.traces import sampled
from emcflow.readers.data import Spectrum, Waveform
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import count, listing, span
from emcflow.tasks.context import Context

CHECK = "variation"
SAME_POINT_DB = 0.2
"""Points whose standard deviation stays under this across the band count as one point."""
MIN_FREQUENCIES = 5
"""With fewer, a few rounded readings may well coincide."""

GENERATOR_SCATTER = 0.32
"""The least for a generator's signal. A direct path four times the stirred power gives this."""
EUT_SCATTER = 0.12
"""The least for any other signal, of which a wide bandwidth may average several modes."""
_STOPPED_SCATTER, _STOPPED_ROTATIONS = 0.06, 3
_STIRRER_CHANCE = 1e-4
_MIN_ANGLE_DEG = 270.0
_STALLED_CHANGE, _STALLED_SHARE = 0.15, 0.25
_INDEPENDENT_SHARE = 2 / 3
_OPEN_ROTATION = 1.5  # the change from the last step to the first, over the mean change
_SAME_CORRELATION, _MIN_CORRELATED = 0.9, 36

_NOISE_RATIO, _DRIFT_RATIO = 1.5, 2.5
_GRADIENT_CHANCE = 1e-3
_MIN_PAIR_FREQUENCIES = 16
_NEIGHBOUR_RATIO = 1.4  # of the grid's spacing: less than a diagonal
_PAIRS_APART_DB, _PAIRS_APART_RATIO = 0.5, 5.0

_LOG_CHANCE, _SWEEP_CHANCE = 1e-4, 1e-3
_MIN_TIES = 3
_CONSTANT_DB, _OPPOSED_SHARE = 0.3, 0.7
_CLIPPED_OVER_FLOOR_DB = 15.0

_TURN_THE_STIRRER = "check that the stirrer turns through a whole rotation, and measure again"
_WIDER_RANGE = "choose a higher range or more attenuation, and measure again"


def check_variation(context: Context[Any], findings: Iterable[Finding]) -> None:
    """Add findings to the check `variation`. A campaign without findings has no such check."""
    for finding in findings:
        context.add_finding(CHECK, finding)


# A stirred field


def steady_field(
    subject: str, frequency_hz: Floats, scatter: Floats, steps: int, least: float
) -> Iterator[Finding]:
    """A field that varies too little, at most frequencies or at several in a row.

    `scatter` is that of the rotation at each frequency, and `least` what a stirred field exceeds.
    """
    if steps < 2 or not len(scatter):
        return
    most = len(scatter) // 2 + 1
    typical = float(np.partition(scatter, most - 1)[most - 1])
    chance = physics.chance_of_scatter(typical, steps, most, len(scatter))
    stopped = max(runs(scatter < _STOPPED_SCATTER), key=_length, default=slice(0, 0))
    chance_of_run = len(scatter) * physics.chance_of_scatter(
        _STOPPED_SCATTER, steps, _STOPPED_ROTATIONS, _STOPPED_ROTATIONS
    )
    if typical < least and chance < _STIRRER_CHANCE:
        where_hz = frequency_hz[scatter < least]
    elif _length(stopped) >= _STOPPED_ROTATIONS and chance_of_run < _STIRRER_CHANCE:
        where_hz, typical = frequency_hz[stopped], float(np.median(scatter[stopped]))
    else:
        return
    text = (
        f"{subject} varies too little over the stirrer steps at {span(*where_hz[[0, -1]])}: "
        f"the standard deviation of its amplitude is {100 * typical:.0f} % of the mean, and that "
        f"of a stirred field is {100 * physics.RAYLEIGH_SCATTER:.0f} %."
    )
    remedy = _TURN_THE_STIRRER
    if typical > EUT_SCATTER:
        remedy = (
            "check that values in dB are not titled as linear ones, that the stirrer turns, "
            "and that the antenna does not point at the working volume"
        )
    yield Finding("inconclusive", text, remedy)


def _length(run: slice) -> int:
    return int(run.stop - run.start)


def short_rotation(subject: str, amplitudes: Floats) -> Iterator[Finding]:
    """Steps at which the stirrer stalled, or that cover only a small part of a rotation.

    Close steps are correlated in a whole rotation too. But there the last step is as close to the
    first as any other step is to the next.
    """
    rotations, steps = amplitudes.shape
    if rotations < 2 or steps < MIN_STEPS // 2:
        return
    changes = physics.step_changes(amplitudes)
    onward, closing = changes[:-1], changes[-1]
    stalled = int(np.count_nonzero(onward < _STALLED_CHANGE * min(np.sort(changes)[-2], 1)))
    independent = 1 + float(np.minimum(onward, 1).sum())
    # A few rotations give only a rough estimate, so they must fall further short.
    needed = _INDEPENDENT_SHARE * min(steps, MIN_STEPS) * (1 - 1 / rotations)
    if stalled >= max(_STALLED_SHARE * steps, 3) and rotations > 2:
        text = (
            f"{subject} does not change from one stirrer step to the next at {stalled} of the "
            f"{steps} steps, as if the stirrer had stalled."
        )
        yield Finding("inconclusive", text, _TURN_THE_STIRRER)
    elif independent < needed and closing > _OPEN_ROTATION * onward.mean():
        text = (
            f"{subject} changes so slowly that the {steps} stirrer steps give only about "
            f"{count(round(independent), 'independent sample')}, as in a small part of a rotation."
        )
        yield Finding("inconclusive", text, _TURN_THE_STIRRER)


def short_angles(path: str, frequency_hz: Floats, covered_deg: Floats) -> Iterator[Finding]:
    """Rotations whose stated angles cover much less than 360°."""
    if (short := covered_deg < _MIN_ANGLE_DEG).any():
        text = (
            f"The stirrer angles in {path} cover only {np.median(covered_deg[short]):.0f}° of a "
            f"rotation at {span(*frequency_hz[short][[0, -1]])}."
        )
        remedy = 'spread the steps over 360°, or title the column "Step" if it holds step numbers'
        yield Finding("inconclusive", text, remedy)


def stirred_signals(
    subject: str, frequency_hz: Floats, levels_db: Floats, ambient: Spectrum | None
) -> list[Finding]:
    """The findings for a source's levels, shaped (steps, frequencies).

    Only its signals are judged, since a receiver's noise does not depend on the stirrer.
    """
    steps, mean_db = len(levels_db), levels_db.mean(axis=0)
    points = physics.signal_points(mean_db)
    if ambient is not None:
        ambient_db = np.interp(frequency_hz[points], ambient.frequency_hz, ambient.level)
        points = points[mean_db[points] > ambient_db + physics.SIGNAL_DB / 2]
    if steps < 2 or not len(points):
        return []
    signals_db = levels_db[:, points].T
    amplitudes = 10 ** (signals_db / 20)
    scatter = physics.scatter(amplitudes.ravel(), steps * np.arange(len(points)))
    if steady := list(steady_field(subject, frequency_hz[points], scatter, steps, EUT_SCATTER)):
        hint = "" if ambient else ", or name an ambient sweep if the signal is the receiver's own"
        return [replace(finding, fix=f"{finding.fix}{hint}") for finding in steady]
    varying = scatter >= EUT_SCATTER
    return list(short_rotation(subject, amplitudes[varying])) or list(
        clipped_readings(subject, signals_db[varying].ravel(), "dBm")
    )


def same_stirred_field(path: str, names: Sequence[str], amplitudes: Floats) -> Iterator[Finding]:
    """Probe channels that follow the stirrer alike. `amplitudes` has a row for each of `names`."""
    if amplitudes.shape[1] < _MIN_CORRELATED:
        return
    correlation = np.triu(physics.correlations(amplitudes), k=1)
    if len(pairs := np.argwhere(correlation > _SAME_CORRELATION)):
        first, second = pairs[0]
        more = f" So do {count(len(pairs) - 1, 'more pair')}." if len(pairs) > 1 else ""
        text = (
            f"In {path}, {names[first]} and {names[second]} vary alike with the stirrer "
            f"(correlation {correlation[first, second]:.2f}), so they are not independent.{more}"
        )
        yield Finding("inconclusive", text, "move the probe to each position, and measure again")


# Points and positions


def is_one_point(levels_db: Floats) -> bool:
    """Whether curves shaped (points, frequencies) agree as closely as repeated readings do."""
    points, frequencies = levels_db.shape
    if points < 2 or frequencies < MIN_FREQUENCIES:
        return False
    return physics.largest_sigma_db(levels_db) < SAME_POINT_DB


def differ_in_shape(levels_db: Floats) -> bool:
    """Whether curves differ by clearly more than their noise and a constant offset."""
    found = physics.differences(levels_db)
    varying_db, noise_db = np.linalg.norm(found.varying_db), np.linalg.norm(found.noise_db)
    return bool(varying_db > _NOISE_RATIO * noise_db + 1e-4)


def one_point(subject: str, levels_db: Floats, remedy: str) -> Finding:
    """The finding for curves of which `is_one_point` holds. `subject` names them all."""
    text = (
        f"{subject} agree as closely as repeated readings at one place: their standard deviation "
        f"is at most {physics.largest_sigma_db(levels_db):.2f} dB across the band."
    )
    return Finding("inconclusive", text, remedy)


def repeated_points(levels_db: Floats, relation: Ints, is_neighbour: Bools) -> list[list[int]]:
    """Groups of curves that differ only by noise, although comparable pairs differ clearly.

    `relation` gives each pair a class from 0, or -1 if it is not judged. Pairs of one class, such
    as mirror images, may all agree because the facility is symmetrical. Two smooth curves may also
    agree by chance, so pairs that are not neighbours must share a fine structure.
    """
    if levels_db.shape[1] < _MIN_PAIR_FREQUENCIES:
        return []
    first, second = np.nonzero(np.triu(relation >= 0, k=1))
    classes = relation[first, second]
    total_db, varying_db, noise_db = (
        part[first, second] for part in physics.differences(levels_db)
    )

    def stands_out(differences_db: Floats) -> Bools:
        mean_square = np.bincount(classes, differences_db**2) / np.bincount(classes).clip(min=1)
        least_db = np.maximum(_PAIRS_APART_DB, _PAIRS_APART_RATIO * total_db)
        return np.asarray(np.sqrt(mean_square)[classes] > least_db)

    ratio = 1 + 2 / np.sqrt(min(levels_db.shape[1], 200))  # the noise is only an estimate
    is_noise = (noise_db > 1e-3) & (varying_db <= ratio * noise_db)
    is_noise &= total_db < np.minimum(SAME_POINT_DB, _DRIFT_RATIO * noise_db)
    is_unusual = np.where(is_neighbour[first, second], stands_out(varying_db), stands_out(noise_db))
    groups: list[set[int]] = []
    for pair in np.flatnonzero(is_noise & is_unusual):
        members = {int(first[pair]), int(second[pair])}
        joined = members.union(*(group for group in groups if group & members))
        groups = [*(group for group in groups if not group & members), joined]
    return sorted(sorted(group) for group in groups)


def repeated(noun: str, names: Sequence[str], remedy: str) -> Finding:
    """The finding for one group of `repeated_points`. `noun` is `points` or `positions`."""
    text = (
        f"The readings at the {noun} {listing(list(names[:-1]))} and {names[-1]} differ only by "
        f"noise, although other {noun} differ clearly."
    )
    return Finding("warning", text, remedy)


def unmoved_probe(
    names: Sequence[str], places_m: Floats, levels_db: Floats, *, may_be_uniform: bool
) -> list[Finding]:
    """The findings for a grid, from the field for 1 W shaped (points, frequencies).

    `may_be_uniform`: a pure TEM wave is expected. Its points may agree very closely, as long as
    noise alone does not explain their differences.
    """
    remedy = "move the probe to each point, and log the field and the forward power there"
    if not is_one_point(levels_db):
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
        is_neighbour = apart_m <= _NEIGHBOUR_RATIO * nearest_neighbours(places_m).max()
        groups = repeated_points(levels_db, _relations(places_m), is_neighbour)
        return [repeated("points", [names[n] for n in group], remedy) for group in groups]
    if may_be_uniform and (
        differ_in_shape(levels_db) or physics.chance_of_offsets(levels_db) < _GRADIENT_CHANCE
    ):
        return []
    return [one_point(f"All {len(names)} points", levels_db, remedy)]


def _relations(places_m: Floats) -> Ints:
    """The classes of `repeated_points` for places shaped (points, axes).

    Along each axis, two points are level, are mirror images about the middle, or are neither.
    """
    centred = places_m - (places_m.min(axis=0) + places_m.max(axis=0)) / 2
    tolerance_m = 0.02 * np.ptp(places_m, axis=0).max()
    radius_m = np.linalg.norm(centred, axis=1)
    relation = (np.abs(radius_m[:, None] - radius_m) <= tolerance_m).astype(np.intp)
    for along_m in centred.T:
        is_level = np.abs(along_m[:, None] - along_m) <= tolerance_m
        is_mirrored = np.abs(along_m[:, None] + along_m) <= tolerance_m
        relation = 3 * relation + np.select([is_level, is_mirrored], [1, 2], 0)
    return np.asarray(relation)


# Clipping


def clipped_readings(subject: str, values: Floats, unit: str) -> Iterator[Finding]:
    """Independent readings of which too many share the highest value."""
    if len(values):
        ties = int(np.count_nonzero(values == values.max()))
        if ties >= _MIN_TIES and physics.chance_of_ties(values, ties) < _LOG_CHANCE:
            yield _clipped(subject, f"{ties:,} of {len(values):,} readings", values.max(), unit)


def clipped_levels(subject: str, sweeps: Sequence[Floats], unit: str) -> Iterator[Finding]:
    """`clipped_readings` for sweeps at several levels.

    If the lower sweeps repeat their highest value too, the readings are levelled or coarse.
    """
    top = max(sweep.max() for sweep in sweeps)
    ties = [np.count_nonzero(sweep == sweep.max()) for sweep in sweeps if sweep.max() < top]
    if ties and min(ties) < _MIN_TIES:
        yield from clipped_readings(subject, np.concatenate(sweeps), unit)


def clipped_probe_logs(
    fields: Mapping[str, Floats], power_dbm: Floats, *, is_levelled: bool = False
) -> Iterator[Finding]:
    """Clipping of a grid's fields in V/m or of its forward power, shaped (points, frequencies).

    A test system holds field or power constant, and the other then differs between the points.
    If both are the same from point to point, an instrument has limited the reading.
    """
    if not fields:
        return
    if not is_levelled:
        for name, field in fields.items():
            yield from _clipped_grid(f"{name} in the probe logs", field, "V/m", power_dbm)
    field_db = 20 * np.log10(np.maximum(max(fields.values(), key=np.sum), 1e-30))
    yield from _clipped_grid("The forward power in the probe logs", power_dbm, "dBm", field_db)


def _clipped_grid(subject: str, values: Floats, unit: str, other_db: Floats) -> Iterator[Finding]:
    at_top = values == values.max()
    points_at_top = at_top.sum(axis=0)
    mixed = (points_at_top >= 2) & (points_at_top < len(values))
    if np.count_nonzero(mixed) < 2:
        return
    with_top_db = np.where(at_top, other_db, np.nan)[:, mixed]
    with_lower_db = np.where(at_top, np.nan, other_db)[:, mixed]
    is_constant = np.median(np.nanstd(with_top_db, axis=0, ddof=1)) < _CONSTANT_DB
    # At an amplifier's limit, the points with the highest power are those with the lowest field.
    is_opposed = np.nanmean(with_top_db, axis=0) < np.nanmean(with_lower_db, axis=0) - 1e-6
    if is_constant and is_opposed.mean() < _OPPOSED_SHARE:
        yield from clipped_readings(subject, values.ravel(), unit)


def clipped_sweep(subject: str, values: Floats, unit: str) -> Iterator[Finding]:
    """A sweep that reaches exactly the same highest value at several separate frequencies."""
    ties = physics.separate_runs(values == values.max())
    if ties >= _MIN_TIES and physics.chance_of_ties(values, ties) < _SWEEP_CHANCE:
        yield _clipped(subject, f"{ties:,} separate peaks", values.max(), unit)


def clipped_spectra(spectra: Iterable[Spectrum], unit: str) -> Iterator[Finding]:
    """`clipped_sweep` for the signals of each file or scan range, which has its own settings.

    Lines that all have one level, with no weaker signal, may be those of a levelled comb.
    """
    for spectrum in spectra:
        ends = [(band.start_hz, band.stop_hz) for band in spectrum.bands] or [(0, np.inf)]
        for low_hz, high_hz in ends:
            first = np.searchsorted(spectrum.frequency_hz, low_hz)
            level = spectrum.level[first : np.searchsorted(spectrum.frequency_hz, high_hz, "right")]
            if not len(level) or np.count_nonzero(level == (top := level.max())) < _MIN_TIES:
                continue
            subject, floor_db = f"The trace {spectrum.path}", np.quantile(sampled(level), 0.1)
            if len(level) < SWEEP_POINTS:  # a list of lines, of which each is a reading of its own
                yield from clipped_readings(subject, level, unit)
            elif level[level < top].max(initial=floor_db) > floor_db + _CLIPPED_OVER_FLOOR_DB:
                yield from clipped_sweep(subject, level, unit)


def clipped_record(record: Waveform) -> Iterator[Finding]:
    """An oscilloscope record of a continuous signal that has reached the end of its range."""
    if is_clipped(record.value):
        text = f"The record {record.name} in {record.path} is clipped."
        yield Finding("inconclusive", text, "record it again on a coarser vertical scale")


def _clipped(subject: str, how_many: str, top: float, unit: str) -> Finding:
    text = f"{subject} is clipped: {how_many} are exactly {top:.6g} {unit}, and none is higher."
    return Finding("inconclusive", text, _WIDER_RANGE)
