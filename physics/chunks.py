"""Arithmetic on long sweeps a piece at a time, so that its intermediate arrays stay small."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

POINTS = 1 << 16
"""A few arrays of this length fit the processor's cache."""


def by_chunks(
    function: Callable[..., Any], *arguments: Any, out: NDArray[Any] | None = None
) -> NDArray[Any]:
    """`function(*arguments)`, for one that treats each frequency on its own.

    Frequency is the last axis of the result, and of each argument that is an array. `out` takes
    the result, and may be one of the arguments.
    """
    size = max((a.shape[-1] for a in arguments if isinstance(a, np.ndarray) and a.ndim), default=0)
    if size <= POINTS and out is None:
        return np.asarray(function(*arguments))
    is_long = [np.shape(argument)[-1:] == (size,) for argument in arguments]

    def piece(start: int) -> NDArray[Any]:
        part = slice(start, start + POINTS)
        cut = (a[..., part] if long else a for a, long in zip(arguments, is_long, strict=True))
        return np.asarray(function(*cut))

    def fill(start: int) -> None:
        whole[..., start : start + POINTS] = piece(start)

    first = piece(0)
    whole = np.empty((*first.shape[:-1], size), first.dtype) if out is None else out
    whole[..., :POINTS] = first
    if size > POINTS:
        with ThreadPoolExecutor(2) as threads:  # numpy releases the interpreter as it works
            list(threads.map(fill, range(POINTS, size, POINTS)))
    return whole
