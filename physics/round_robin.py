"""How the members of a round robin agree (ISO 5725-2 for Mandel's h, ISO 13528 for En).

Levels are in dB and shaped (members, frequencies). What too few members cannot show is NaN.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import ndimage, special

from emcflow.physics.constants import Bools, Floats

Finding: TypeAlias = Literal["consistent", "straggler", "outlier", "untested"]

STRAGGLER_LEVEL = 0.05
OUTLIER_LEVEL = 0.01
"""Mandel's indicator levels. Each holds for one given member at one frequency."""

# Family-wise error rates: each holds for all the members, frequencies and splits of one group.
_STRAGGLER_RATE, _GRUBBS_RATE, _OFFSET_RATE = 0.025, 0.002, 0.02
_SUB_RANGE_RATE, _CLUSTER_RATE, _EN_RATE = 0.002, 0.005, 0.005

_PRIOR_DB, _PRIOR_DEGREES = 1.0, 8
"""The usual standard deviation of facilities' mean levels, and its weight in degrees of freedom."""
_WIDEST_RANGE_DB = 8.0  # of two sites that are each within ±4 dB
_SUB_RANGE_BOUNDS, _LINE_BOUNDS = 2.5, 3.0
_NEIGHBOURS, _MIN_SPREAD_DB = 9, 0.25
_MAX_POINTS, _DEGREES = 6, (4, 12)
"""The degrees of freedom are capped because real errors have heavier tails than normal ones."""


def deviations(levels: Floats) -> Floats:
    """Each member's level less the mean of the others."""
    members = len(levels)
    if members < 2:
        return np.full_like(levels, np.nan)
    from_mean: Floats = levels - levels.mean(axis=0)
    return from_mean * members / (members - 1)


def mandel_h(levels: Floats) -> Floats:
    """Distance from the mean of all members, in their standard deviations. Needs three."""
    if len(levels) < 3:
        return np.full_like(levels, np.nan)
    spread = levels.std(axis=0, ddof=1)
    h: Floats = (levels - levels.mean(axis=0)) / np.where(spread > 1e-9, spread, np.inf)
    return h


def mandel_h_critical(members: int, significance: float) -> float:
    """The |h| that one given member of a normal population exceeds with this probability."""
    if members < 3:
        return math.nan
    t = float(special.stdtrit(members - 2, 1 - significance / 2))
    return (members - 1) * t / math.sqrt(members * (t**2 + members - 2))


def en_numbers(levels: Floats, expanded_db: Floats) -> Floats:
    """Deviation from the others' mean, over the expanded uncertainty of that deviation.

    `expanded_db` is NaN for a member with no budget, which gets no En. The others' mean takes its
    uncertainty from their budgets, or from their scatter (Student, 95 %) if one of them has none.
    """
    numbers = np.full_like(levels, np.nan)
    others = len(levels) - 1
    if others < 1:
        return numbers
    for member, deviation in enumerate(deviations(levels)):
        of_mean = np.linalg.norm(np.delete(expanded_db, member, axis=0), axis=0) / others
        if others > 1:
            scatter = np.delete(levels, member, axis=0).std(axis=0, ddof=1) / math.sqrt(others)
            from_scatter = special.stdtrit(others - 1, 0.975) * scatter
            of_mean = np.where(np.isnan(of_mean), from_scatter, of_mean)
        allowed = np.hypot(expanded_db[member], of_mean)
        np.divide(deviation, allowed, out=numbers[member], where=allowed > 0)
    return numbers


def exceeds_budget(en: Floats) -> Bools:
    """Which members have En numbers that are too large, over all lines, for a correct budget.

    With a correct budget, 2·En is standard normal at each line. Its mean square is tested as χ²,
    with only as many degrees of freedom as the member has independent lines.
    """
    found = np.zeros(len(en), dtype=bool)
    for member, numbers in enumerate(en):
        normal = 2 * numbers[np.isfinite(numbers)]
        if normal.size:
            degrees = independent_points(normal[None])
            found[member] = special.chdtrc(degrees, degrees * np.mean(normal**2)) < _EN_RATE / len(
                en
            )
    return found


def independent_points(series: Floats) -> float:
    """How many independent points each row is worth in a mean square (Satterthwaite).

    A constant counts as one point and a sine wave as two. Sampling noise in the autocorrelation
    lowers the result, which makes a test that uses it more cautious.
    """
    points = series.shape[1]
    power = (np.abs(np.fft.rfft(series, 2 * points)) ** 2).sum(axis=0)
    pairs = np.arange(points, 0, -1)
    covariance = np.fft.irfft(power)[:points] / pairs
    if covariance[0] <= 0:
        return 1.0
    squares = pairs * (covariance / covariance[0]) ** 2
    return max(1.0, float(points**2 / (2 * squares.sum() - squares[0])))


@dataclass(frozen=True)
class Screening:
    """Which members differ from the others, and where."""

    bias_db: Floats
    """Each member's mean deviation from the others."""
    overall_h: Floats
    """Mandel's h of each member's mean level."""
    apart: Bools
    """By member and frequency: beyond the 5 % value of h, and beyond the tolerance in dB."""
    findings: tuple[Finding, ...]


def screen(levels: Floats, bound_db: float) -> Screening:
    """Name the members that differ from the others, both significantly and by over `bound_db`.

    An outlier differs in its mean level, in a sub-range, or at one line. A straggler's mean level
    fails Grubbs' test at a less strict error rate.
    """
    members = len(levels)
    deviation = deviations(levels)
    bias_db, means_db = deviation.mean(axis=1), levels.mean(axis=1)
    overall_h = mandel_h(means_db[:, None])[:, 0]
    apart = np.abs(mandel_h(levels)) > mandel_h_critical(members, STRAGGLER_LEVEL)
    apart &= np.abs(deviation) > bound_db
    if members < 3:
        untested: Finding = "untested"
        return Screening(bias_db, overall_h, apart, (untested,) * members)
    in_sub_range = _differ_in_a_sub_range(levels, bound_db)

    def finding(member: int) -> Finding:
        if in_sub_range[member]:
            return "outlier"
        if abs(bias_db[member]) <= bound_db:
            return "consistent"
        h, alone = abs(overall_h[member]), np.arange(members) == member
        by_chance = members * _split_probability(means_db, alone, _PRIOR_DB)
        if by_chance < _OFFSET_RATE or h > mandel_h_critical(members, _GRUBBS_RATE / members):
            return "outlier"
        is_straggler = h > mandel_h_critical(members, _STRAGGLER_RATE / members)
        return "straggler" if is_straggler else "consistent"

    return Screening(bias_db, overall_h, apart, tuple(map(finding, range(members))))


def _split_probability(levels_db: Floats, chosen: Bools, prior_db: float) -> float:
    """The two-sided p-value of the difference between the chosen members and the others.

    This is a moderated t-test. A few members say little about their variance, so it is pooled
    with a prior value.
    """
    first, second = levels_db[chosen], levels_db[~chosen]
    degrees = _PRIOR_DEGREES + len(levels_db) - 2
    squares = _PRIOR_DEGREES * prior_db**2 + len(first) * first.var() + len(second) * second.var()
    error_db = math.sqrt(squares / degrees * (1 / len(first) + 1 / len(second)))
    return 2 * float(special.stdtr(degrees, -abs(first.mean() - second.mean()) / error_db))


def _differ_in_a_sub_range(levels: Floats, bound_db: float) -> Bools:
    """Which members differ from the others in some run of lines, apart from their own offset."""
    members = len(levels)
    residuals = levels - np.median(levels, axis=0)
    residuals -= np.median(residuals, axis=1, keepdims=True)
    scans = list(_window_means(residuals))
    found = np.zeros(members, dtype=bool)
    for length, means in scans:
        probability = _SUB_RANGE_RATE / (len(scans) * means.size)
        smallest_db = bound_db * (_LINE_BOUNDS if length == 1 else _SUB_RANGE_BOUNDS)
        sizes_db = np.abs(deviations(means))
        for member in np.flatnonzero(sizes_db.max(axis=1) > smallest_db):
            allowed_db = _prediction_interval(np.delete(means, member, axis=0), probability)
            found[member] |= (sizes_db[member] > np.maximum(allowed_db, smallest_db)).any()
    return found


def _window_means(values: Floats) -> Iterator[tuple[int, Floats]]:
    """Each length of 1, 4, 16, … lines, with the means in windows that overlap by half."""
    lines, length = values.shape[1], 1
    sums = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
    while 2 * length <= lines:
        starts = np.append(np.arange(0, lines - length, max(1, length // 2)), lines - length)
        yield length, (sums[:, starts + length] - sums[:, starts]) / length
        length *= 4


def _prediction_interval(others: Floats, probability: float) -> Floats:
    """At each point, the deviation from the others' mean that has this two-sided probability.

    The spread may change with frequency. So the variance is the largest of three: at the point,
    over its neighbours, and over all points.
    """
    members = len(others)
    at_point = others.var(axis=0, ddof=1)
    nearby = ndimage.uniform_filter1d(at_point, _NEIGHBOURS)
    variance = np.maximum(np.maximum(at_point, nearby), max(at_point.mean(), _MIN_SPREAD_DB**2))
    points = min(independent_points(others - others.mean(axis=0)), _MAX_POINTS)
    degrees = np.clip((members - 1) * points, *_DEGREES)
    t = -float(special.stdtrit(degrees, probability / 2))
    interval: Floats = t * np.sqrt(variance * (1 + 1 / members))
    return interval


def clusters(levels_db: Floats) -> tuple[float, Bools]:
    """The distance between two clusters of members, and which members are in the lower one.

    It is 0 unless the widest gap between members exceeds the spread on each side of it, or the
    members lie further apart than two sites that are each within ±4 dB can.
    """
    ordered = np.sort(levels_db)
    if len(ordered) < 2:
        return 0.0, np.zeros(len(ordered), dtype=bool)
    split = int(np.diff(ordered).argmax()) + 1
    low, high = ordered[:split], ordered[split:]
    is_split = high[0] - low[-1] > max(np.ptp(low), np.ptp(high))
    is_split |= np.ptp(ordered) > _WIDEST_RANGE_DB
    return float(high.mean() - low.mean()) if is_split else 0.0, levels_db <= low[-1]


def is_significant_split(levels_db: Floats, lower: Bools, scale: float, sub_ranges: int) -> bool:
    """Whether two clusters are further apart than chance puts members of one population.

    `scale` widens the usual spread, and `sub_ranges` is the number of ranges that are searched.
    """
    if np.ptp(levels_db) > scale * _WIDEST_RANGE_DB:
        return True
    splits = 2 ** (len(levels_db) - 1) - 1
    by_chance = splits * sub_ranges * _split_probability(levels_db, lower, scale * _PRIOR_DB)
    return bool(by_chance < _CLUSTER_RATE)


def whole_and_octaves(frequency_hz: Floats, fewest: int = 8) -> list[slice]:
    """All the lines, and then runs of them that span an octave and hold at least `fewest`."""
    found, start = [slice(None)], 0
    while start + fewest <= len(frequency_hz):
        stop = max(start + fewest, int(np.searchsorted(frequency_hz, 2 * frequency_hz[start])))
        found.append(slice(start, stop))
        start = stop
    return found
