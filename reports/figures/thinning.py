"""Fewer points to draw, with every peak kept."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

_STRETCHES = 20


def extremes(x: Floats, y: Floats, most: int, *, log_x: bool = False) -> Indices:
    """Rising indices of about `most` points: the highest and lowest of each short interval.

    Equal stretches of the axis get equal shares, so a linear sweep on a logarithmic axis keeps
    its low end. An interval with nothing but NaN keeps one, and so stays a gap.
    """
    if len(y) <= most:
        return np.arange(len(y))
    edges = stretches(x, _STRETCHES, log_x=log_x)
    intervals = max(most // (2 * (len(edges) - 1)), 1)
    kept = [start + block_extremes(y[start:stop], intervals) for start, stop in pairwise(edges)]
    every = np.sort(np.concatenate([edges[:1], *kept, edges[-1:] - 1]))
    return np.asarray(every[np.diff(every, prepend=-1) > 0])


def corners(y: Floats) -> NDArray[np.bool_]:
    """Every point but the inside of level runs, which adds nothing to a line."""
    keep = np.ones(len(y), dtype=bool)
    gap = np.isnan(y)
    same = (y[1:] == y[:-1]) | (gap[1:] & gap[:-1])
    keep[1:-1] = ~(same[1:] & same[:-1])
    return keep


def isolated(y: Floats) -> Indices:
    """Indices of values with a gap on both sides, which a line would not show."""
    known = np.concatenate([[False], ~np.isnan(y), [False]])
    return np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])


def pool(x: Floats, z: Floats, most: int, *, log_x: bool = False) -> tuple[Indices, Floats]:
    """At most `most` columns of a map, each the highest of a block, and the blocks' middles."""
    edges = stretches(x, most, log_x=log_x)
    return (edges[:-1] + edges[1:] - 1) // 2, np.fmax.reduceat(z, edges[:-1], axis=1)


def stretches(x: Floats, number: int, *, log_x: bool) -> Indices:
    """Indices that cut an axis into stretches: of equal length as drawn, if it rises."""
    if not (x[1:] >= x[:-1]).all() or (log_x and x[0] <= 0):
        return np.unique(np.linspace(0, len(x), number + 1).astype(np.intp))
    cuts = (np.geomspace if log_x else np.linspace)(x[0], x[-1], number + 1)[1:-1]
    return np.unique([0, *np.searchsorted(x, cuts), len(x)])


def block_extremes(y: Floats, intervals: int) -> Indices:
    """Indices of the highest and lowest point in each of so many equal intervals, unsorted."""
    if len(y) <= 2 * intervals:
        return np.arange(len(y))
    width = -(-len(y) // intervals)
    whole = len(y) - len(y) % width
    parts = ((0, y[:whole].reshape(-1, width)), (whole, y[None, whole:]))
    kept = []
    for first, rows in (part for part in parts if part[1].size):
        kept.append(np.arange(first, first + rows.size, width) + _ends(rows))
    return np.concatenate(kept, axis=None)


def _ends(rows: Floats) -> Indices:
    """By comparison, since `argmax` would take a NaN, and copy an array that is read-only."""
    extreme = (f.reduce(rows, axis=1, keepdims=True) for f in (np.fmax, np.fmin))
    return np.array([(rows == values).argmax(axis=1) for values in extreme])
