"""Finding the distinct peaks of a sweep, or of a list of lines."""

from collections.abc import Callable

import numpy as np

from emcflow.physics.chunks import POINTS
from emcflow.physics.constants import Floats, Ints

_BIN = 0.005  # relative width


def highest_peaks(
    frequency_hz: Floats, height: Callable[[slice], Floats], number: int, above: float = np.inf
) -> Ints:
    """Indices of the `number` highest peaks and of all those over `above`, highest first.

    `height` gives that of some points, so that a long sweep's is never all in memory.
    The grid is cut into bins 0.5 % wide. A peak is the highest point of a bin that the adjoining
    bins do not top, so one signal is listed once. Points whose height is NaN are no peaks.
    """
    bins = int(np.log(frequency_hz[-1] / frequency_hz[0]) / _BIN) + 1
    edges = np.searchsorted(frequency_hz, frequency_hz[0] * np.exp(_BIN * np.arange(bins)))
    edges = np.append(edges, len(frequency_hz))
    filled = np.flatnonzero(np.diff(edges))
    tops = np.full(bins + 2, -np.inf)
    for some in np.array_split(filled, min(len(filled), 1 + len(frequency_hz) // POINTS)):
        part = slice(edges[some[0]], edges[some[-1] + 1])
        tops[some + 1] = np.fmax(np.fmax.reduceat(height(part), edges[some] - part.start), -np.inf)
    peaks = np.flatnonzero((tops[1:-1] > tops[:-2]) & (tops[1:-1] >= tops[2:]))
    peaks = peaks[np.argsort(-tops[peaks + 1], kind="stable")]
    peaks = peaks[: max(number, int(np.count_nonzero(tops[peaks + 1] > above)))]
    within = [np.argmax(height(slice(*edges[at : at + 2])) == tops[at + 1]) for at in peaks]
    return np.asarray(edges[peaks] + np.array(within, dtype=np.intp))
