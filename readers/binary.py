"""Helpers for readers of binary records. Every stated length is checked before it is used."""

import math

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers import size_limits
from emcflow.readers.document import Document
from emcflow.schemas.errors import InputError


def damaged(document: Document, message: str) -> InputError:
    """The error for a header that is impossible."""
    return document.error(message, fix="the file is damaged: save or copy it again")


def require_bytes(document: Document, start: int, size: int, what: str) -> None:
    """Refuse a file that does not hold `size` bytes from `start` on."""
    if size < 0:
        raise damaged(document, f"{what} has a length of {size:,} bytes")
    if (left := len(document.raw.data) - start) < size:
        raise document.cut_off(f"{what} needs {size:,} bytes, but {max(left, 0):,} are left")


def samples(document: Document, start: int, count: int, dtype: str) -> Floats:
    """`count` numbers of a numpy type, from byte `start` on."""
    require_bytes(document, start, count * np.dtype(dtype).itemsize, "the record")
    size_limits.require_within(count, size_limits.MAX_ROWS, "samples", document.path)
    with np.errstate(invalid="ignore"):
        return np.frombuffer(document.raw.data, dtype, count, start).astype(np.float64)


def even_axis(document: Document, start: float, step: float, count: int) -> Floats:
    """The times or frequencies of `count` samples."""
    if not (step > 0 and math.isfinite(start + step * count)):
        raise damaged(document, f"the axis starts at {start:g} and has steps of {step:g}")
    axis = np.arange(count, dtype=np.float64)
    axis *= step
    axis += start
    return axis
