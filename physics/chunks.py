"""Arithmetic on long sweeps a piece at a time, so that its intermediate arrays stay small."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

POINTS = 1 << 15
"""A few arrays of this length fit the processor's cache."""


def chunks(size: int, points: int = POINTS) -> Iterator[slice]:
    """Slices that cover `size` points in order."""
    return (slice(start, min(start + points, size)) for start in range(0, size, points))


def by_chunks(function: Callable[..., Any], *arguments: Any) -> NDArray[Any]:
    """`function(*arguments)`, for one that treats each frequency on its own.

    Frequency is the last axis of the result, and of each argument that is an array.

    >>> by_chunks(np.add, np.arange(100_000), 1)[-1].item()
    100000
    """
    size = max((a.shape[-1] for a in arguments if isinstance(a, np.ndarray) and a.ndim), default=0)
    if size <= POINTS:
        return np.asarray(function(*arguments))
    whole = None
    for part in chunks(size):
        is_long = (np.shape(argument)[-1:] == (size,) for argument in arguments)
        pieces = (a[..., part] if cut else a for a, cut in zip(arguments, is_long, strict=True))
        piece = np.asarray(function(*pieces))
        if whole is None:
            whole = np.empty((*piece.shape[:-1], size), piece.dtype)
        whole[..., part] = piece
    return np.asarray(whole)
