"""The numbers of a page's figures, as the page carries them."""

import base64
from typing import Any, TypeAlias

import numpy as np

from emcflow.reports.figures.thinning import Floats

Json: TypeAlias = dict[str, Any]

_MIN_PACKED = 500
_MAX_STEPS = np.iinfo(np.uint16).max - 1


class Arrays:
    """A page's numbers, in base64. An array that several curves share is kept once.

    With `packed`, long curves in dB are rounded to 16 bits, and take half the room.
    """

    def __init__(self, *, packed: bool = False) -> None:
        self.encoded: list[Json] = []
        self._numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
        self._packs = packed

    def add(self, values: Floats, step: float | None = None) -> Json:
        """A reference that the page's script replaces with the array, perhaps rounded to `step`."""
        number = self._numbers.setdefault((values.tobytes(), values.shape), len(self.encoded))
        if number == len(self.encoded):
            is_long = self._packs and len(values) >= _MIN_PACKED
            if step and is_long and np.ptp(values) / step < _MAX_STEPS:  # never with a NaN
                self.encoded.append(_in_steps(values, step))
            else:
                plain = values.astype("<f4" if _fits_single(values) else "<f8")
                shape = ",".join(map(str, values.shape))
                bdata = _base64(plain.tobytes())
                self.encoded.append({"dtype": f"f{plain.itemsize}", "bdata": bdata, "shape": shape})
        return {"sharedArray": number}


def _in_steps(values: Floats, step: float) -> Json:
    """The values as 16-bit counts of `step`, from the lowest of them."""
    steps = np.rint(values / step)
    counts = (steps - steps.min()).astype("<u2")
    return {"counts": _base64(counts.tobytes()), "lowest": float(steps.min()), "step": step}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")


def _fits_single(values: Floats) -> bool:
    """Whether single precision resolves a millionth of the values' spread."""
    known = values[~np.isnan(values)]
    if not known.size:
        return True
    size, spread = np.abs(known).max(), np.ptp(known)
    return bool(1e-30 < size < 1e30 and size < 16 * spread)
