"""The numbers of a page's figures, as the page carries them."""

import base64
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from emcflow.physics.traces import median
from emcflow.reports.figures.thinning import Floats

Json: TypeAlias = dict[str, Any]

_MIN_PACKED = 500
_COMPARED = 200  # points that tell which earlier curve a new one follows best


class Arrays:
    """A page's numbers, in base64. An array that several curves share is kept once.

    With `packed`, long curves are rounded, and take a fifth of the room.
    """

    def __init__(self, *, packed: bool = False) -> None:
        self.encoded: list[Json] = []
        self._numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
        self._packs = packed
        self._changes: dict[tuple[int, float], dict[int, NDArray[np.int64]]] = {}

    def add(self, values: Floats, step: float | None = None) -> Json:
        """A reference that the page's script replaces with the array, perhaps rounded to `step`."""
        number = self._numbers.setdefault((values.tobytes(), values.shape), len(self.encoded))
        if number == len(self.encoded):
            is_long = self._packs and len(values) >= _MIN_PACKED
            if step and is_long and _fits_steps(values / step):
                self.encoded.append(self._pack(values, step))
            else:
                plain = values.astype("<f4" if _fits_single(values) else "<f8")
                shape = ",".join(map(str, values.shape))
                bdata = _base64(plain.tobytes())
                self.encoded.append({"dtype": f"f{plain.itemsize}", "bdata": bdata, "shape": shape})
        return {"sharedArray": number}

    def _pack(self, values: Floats, step: float) -> Json:
        """The changes from point to point in whole steps, less those of a like curve.

        They are in a Rice code: the `width` low bits plane by plane, then the rest in unary.
        """
        changes = np.diff(np.rint(values / step), prepend=0).astype(np.int64)
        earlier = self._changes.setdefault((len(values), step), {})
        rests = {None: changes} | {number: changes - other for number, other in earlier.items()}
        base = min(rests, key=lambda number: np.abs(rests[number][1:_COMPARED]).sum())
        earlier[len(self.encoded)] = changes
        usual = int(median(rests[base][1:_COMPARED].astype(float)))
        rest = np.asarray(rests[base][1:] - usual, dtype=np.int32)
        folded = (rest << 1) ^ (rest >> 31)  # 0, -1, 1, -2, ... as 0, 1, 2, 3, ...
        width = max(int(folded.mean()).bit_length() - 1, 0)
        ends = np.cumsum((folded >> width) + 1)
        high = np.zeros(ends[-1], dtype=bool)
        high[ends - 1] = True
        bits = np.concatenate([*((folded & (1 << bit)) > 0 for bit in range(width)), high])
        facts = {"size": len(values), "first": int(rests[base][0]), "usual": usual, "base": base}
        return facts | {"step": step, "width": width, "bits": _base64(np.packbits(bits).tobytes())}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")


def _fits_steps(steps: Floats) -> bool:
    """Whether a script's 32-bit integers hold the changes. Never with a NaN."""
    return bool(np.abs(np.diff(steps)).max() < 2**26 and abs(steps[0]) < 2**40)


def _fits_single(values: Floats) -> bool:
    """Whether single precision resolves a millionth of the values' spread."""
    known = values[~np.isnan(values)]
    if not known.size:
        return True
    size, spread = np.abs(known).max(), np.ptp(known)
    return bool(1e-30 < size < 1e30 and size < 16 * spread)
