"""How the members of a round robin agree (ISO 5725-2 for Mandel's h, ISO 13528 for En).

Levels are in dB and shaped (members, frequencies). What too few members cannot show is NaN.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from emcflow.physics.constants import Bools, Floats

Finding: TypeAlias = Literal["consistent", "straggler", "outlier", "untested"]

STRAGGLER_LEVEL = 0.05
OUTLIER_LEVEL = 0.01
_GROSS_SPREADS, _GROSS_BOUNDS = 5.0, 3.0
_MEDIAN_ABSOLUTE = 0.6745  # of a standard normal variable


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


@dataclass(frozen=True)
class Screening:
    """Who stands apart from the others, and where."""

    bias_db: Floats
    """Each member's mean deviation from the others."""
    overall_h: Floats
    """Mandel's h of each member's mean level."""
    apart: Bools
    """By member and frequency: beyond the 5 % value of h, and beyond the bound in dB."""
    findings: tuple[Finding, ...]


def screen(levels: Floats, bound_db: float) -> Screening:
    """Name the members that differ from the others, both significantly and by over `bound_db`.

    An outlier's mean level is beyond the 1 % value of h; or it stands apart at more frequencies
    than chance gives any of the members once in a hundred studies; or grossly at a single one,
    as under a broadcast signal. A straggler's mean level is beyond the 5 % value.
    """
    members, frequencies = levels.shape
    deviation = deviations(levels)
    bias = deviation.mean(axis=1)
    overall_h = mandel_h(levels.mean(axis=1, keepdims=True))[:, 0]
    straggler_h = mandel_h_critical(members, STRAGGLER_LEVEL)
    outlier_h = mandel_h_critical(members, OUTLIER_LEVEL)
    apart = (np.abs(mandel_h(levels)) > straggler_h) & (np.abs(deviation) > bound_db)
    usual_spread = float(np.median(np.abs(deviation))) / _MEDIAN_ABSOLUTE
    gross_db = max(_GROSS_SPREADS * usual_spread, _GROSS_BOUNDS * bound_db)
    gross = apart & (np.abs(deviation) > gross_db)

    def finding(member: int) -> Finding:
        if members < 3:
            return "untested"
        h = abs(overall_h[member]) if abs(bias[member]) > bound_db else 0.0
        lines = int(apart[member].sum())
        by_chance = special.bdtrc(lines - 1, frequencies, STRAGGLER_LEVEL) if lines else 1.0
        if h > outlier_h or by_chance < OUTLIER_LEVEL / members or gross[member].any():
            return "outlier"
        return "straggler" if h > straggler_h else "consistent"

    return Screening(bias, overall_h, apart, tuple(map(finding, range(members))))


def camps(levels_db: Floats) -> tuple[float, Bools]:
    """The distance between two camps of members, and who is in the lower one.

    It is 0 unless the widest gap between members exceeds the spread on each side of it, or the
    members lie further apart than two sites that are each within ±4 dB can.
    """
    ordered = np.sort(levels_db)
    if len(ordered) < 2:
        return 0.0, np.zeros(len(ordered), dtype=bool)
    split = int(np.diff(ordered).argmax()) + 1
    low, high = ordered[:split], ordered[split:]
    is_split = high[0] - low[-1] > max(np.ptp(low), np.ptp(high)) or np.ptp(ordered) > 8
    return float(high.mean() - low.mean()) if is_split else 0.0, levels_db <= low[-1]


def whole_and_octaves(frequency_hz: Floats, fewest: int = 8) -> list[slice]:
    """All the lines, and then runs of them that span an octave and hold at least `fewest`."""
    found, start = [slice(None)], 0
    while start + fewest <= len(frequency_hz):
        stop = max(start + fewest, int(np.searchsorted(frequency_hz, 2 * frequency_hz[start])))
        found.append(slice(start, stop))
        start = stop
    return found
