"""Oscilloscope records that hold the minimum and the maximum of each time in two rows."""

from dataclasses import replace

import numpy as np

from emcflow.readers.base import Trace

_MIN_PAIRS = 4


def split_envelope(trace: Trace) -> list[Trace]:
    """The traces `maximum` and `minimum` of an envelope. Any other trace is returned as it is.

    Every time must come exactly twice, with the lower value always in the same row of the two.
    A record whose times were only rounded does not look like that, and is refused later.
    """
    x, y = trace.x, trace.y
    if len(x) % 2 or len(x) < 2 * _MIN_PAIRS or x[0] != x[1] or trace.fault:
        return [trace]
    time, first, second = x[::2], y[::2], y[1::2]
    is_paired = np.array_equal(time, x[1::2]) and (np.diff(time) > 0).all()
    if not is_paired or not ((first <= second).all() or (first >= second).all()):
        return [trace]
    return [
        replace(trace, name=f"{trace.name} {word}", x=time, y=values, block=None)
        for word, values in (
            ("maximum", np.maximum(first, second)),
            ("minimum", np.minimum(first, second)),
        )
    ]
