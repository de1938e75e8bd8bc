"""The harness as a polyline, and its division into short dipoles."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from emcflow.physics.constants import Floats

Rule: TypeAlias = tuple[Floats, Floats]
"""Nodes and weights of a quadrature from −1 to 1."""

GAUSS: Rule = np.polynomial.legendre.leggauss(6)
_STRAIGHT_M = 0.02  # how far a straight run may wander


@dataclass(frozen=True)
class Dipoles:
    """Short dipoles that stand for a wire. A dipole's moment is its current times `length_m`."""

    at_m: Floats
    """Distance along the harness: negative on the first riser, beyond its length on the last."""
    position_m: Floats
    length_m: Floats
    """Vectors along the wire, shaped (dipoles, 3) like `position_m`."""


def corner_distances(points_m: Floats) -> Floats:
    """Distance of each corner along the polyline. The last is its length."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points_m, axis=0), axis=1))])


def points_at(points_m: Floats, at_m: Floats) -> Floats:
    """Coordinates of the places `at_m` along a polyline."""
    corners = corner_distances(points_m)
    return np.stack([np.interp(at_m, corners, axis) for axis in points_m.T], axis=1)


def with_risers(points_m: Floats) -> Floats:
    """The polyline with a drop to the table at both ends."""
    feet = points_m[[0, -1]] * [1.0, 1.0, 0.0]
    return np.vstack([feet[0], points_m, feet[1]])


def gauss_panels(edges: Floats, rule: Rule = GAUSS) -> tuple[Floats, Floats]:
    """Nodes and weights of the rule on each interval between `edges`."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + rule[0])).ravel(), (half * rule[1]).ravel()


def graded_rule(
    extent: tuple[float, float], panel: float, peaks: list[tuple[float, float]]
) -> tuple[Floats, Floats]:
    """A Gauss rule whose panels shrink towards each peak, given as its place and width."""
    edges = list(np.linspace(*extent, math.ceil((extent[1] - extent[0]) / panel) + 1))
    for centre, width in peaks:
        reach = max(width, 1e-4)
        while reach < panel:
            edges += [centre - reach, centre, centre + reach]
            reach *= 3
    return gauss_panels(np.unique(np.clip(edges, *extent)))


def cut(points_m: Floats, panel_m: float, rule: Rule = GAUSS) -> Dipoles:
    """Dipoles at the Gauss points of straight panels at most `panel_m` long, risers included.

    At low frequencies the static fields of neighbouring dipoles must cancel to many digits.
    Gauss points achieve that; dipoles at the midpoints of equal segments do not.
    """
    path = with_risers(points_m)
    corners = corner_distances(path)
    distances, lengths = [], []
    for (start, stop), run in zip(pairwise(corners), np.diff(path, axis=0), strict=True):
        if stop > start:
            panels = math.ceil((stop - start) / panel_m)
            nodes, weights = gauss_panels(np.linspace(start, stop, panels + 1), rule)
            distances.append(nodes)
            lengths.append(np.outer(weights, run / (stop - start)))
    along = np.concatenate(distances)
    return Dipoles(along - corners[1], points_at(path, along), np.vstack(lengths))


def separation(first_m: Floats, second_m: Floats) -> float:
    """How far two polylines lie apart at worst, whichever way round each is listed."""
    shares = np.linspace(0, 1, 401)
    first, second = (points_at(p, shares * corner_distances(p)[-1]) for p in (first_m, second_m))
    return min(float(np.linalg.norm(first - way, axis=1).max()) for way in (second, second[::-1]))


def clearance(points_m: Floats, place_m: Floats) -> float:
    """Shortest distance from a place to the harness or its risers."""
    path = with_risers(points_m)
    runs = np.diff(path, axis=0)
    squares = np.maximum((runs**2).sum(axis=1), 1e-30)
    shares = np.clip(((place_m - path[:-1]) * runs).sum(axis=1) / squares, 0, 1)
    return float(np.linalg.norm(path[:-1] + shares[:, None] * runs - place_m, axis=1).min())


def widest_gap(at_m: Floats, length_m: float) -> float:
    """The longest section of the harness with no probe position, its two ends included."""
    return float(np.diff(np.concatenate([[0.0], np.sort(at_m), [length_m]])).max())


def main_direction(points_m: Floats, antenna_m: Floats) -> Floats:
    """The level unit vector along the longest straight run: what "horizontal" means.

    Corners within 2 cm of a line do not end a run. Of runs that are as long within 2 cm, it takes
    the one that is most broadside to the antenna.
    """
    plan = points_m[:, 0] + 1j * points_m[:, 1]
    runs = []
    for first, start in enumerate(plan[:-1]):
        chords = plan[first + 1 :] - start
        aside = np.abs((chords[:, None].conj() * chords).imag)
        straight = np.tril(aside).max(axis=1) <= _STRAIGHT_M * np.abs(chords)
        runs += [(chord, start + chord / 2) for chord in chords[straight] if chord]
    if not runs:
        return np.array([1.0, 0.0, 0.0])
    chords, middles = np.array(runs).T
    units, length_m = chords / np.abs(chords), np.abs(chords)
    longest = units[length_m.argmax()]
    crossing = np.abs((units / longest).imag) > 0.2
    rivals = (length_m >= length_m.max() - _STRAIGHT_M) & crossing
    rivals[length_m.argmax()] = True
    sight = np.exp(1j * np.angle(complex(*antenna_m[:2]) - middles))
    unit = units[np.where(rivals, np.abs((sight / units).imag), -1).argmax()]
    return np.array([unit.real, unit.imag, 0.0])
