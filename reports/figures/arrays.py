"""The numbers of a page's figures, as the page carries them."""

import base64
import zlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from emcflow.reports.figures.thinning import Floats

Json: TypeAlias = dict[str, Any]

_FEWEST_PACKED = 500
_COMPARED = 200  # points that tell which earlier curve a new one follows best


class Arrays:
    """A page's numbers, in base64. An array that several curves share is kept once.

    With `packed`, long curves take a sixth of the room, and need a browser of 2023 or later.
    """

    def __init__(self, *, packed: bool = False) -> None:
        self.encoded: list[Json] = []
        self._numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
        self._packs = packed
        self._changes: dict[tuple[int, float], dict[int, NDArray[np.int32]]] = {}

    def add(self, values: Floats, step: float | None = None) -> Json:
        """A reference that the page's script replaces with the array, perhaps rounded to `step`."""
        number = self._numbers.setdefault((values.tobytes(), values.shape), len(self.encoded))
        if number == len(self.encoded):
            is_long = self._packs and len(values) >= _FEWEST_PACKED
            if step and is_long and np.abs(values).max() < step * 2**27:  # never with a NaN
                self.encoded.append(self._pack(values, step))
            else:
                plain = values.astype("<f4" if _fits_single(values) else "<f8")
                shape = ",".join(map(str, values.shape))
                bdata = _base64(plain.tobytes())
                self.encoded.append({"dtype": f"f{plain.itemsize}", "bdata": bdata, "shape": shape})
        return {"sharedArray": number}

    def _pack(self, values: Floats, step: float) -> Json:
        """The changes from point to point in whole steps, less those of a like curve, deflated."""
        changes = np.diff(np.rint(values / step).astype(np.int32), prepend=np.int32(0))
        earlier = self._changes.setdefault((len(values), step), {})
        rests = {None: changes} | {number: changes - other for number, other in earlier.items()}
        base = min(rests, key=lambda number: np.abs(rests[number][1:_COMPARED]).sum())
        earlier[len(self.encoded)] = changes
        first, rest = int(rests[base][0]), rests[base][1:]
        folded = ((rest << 1) ^ (rest >> 31)).astype("<i4")  # 0, -1, 1, -2, ... as 0, 1, 2, 3, ...
        planes = folded.view(np.uint8).reshape(-1, 4).T[: -(-int(folded.max()).bit_length() // 8)]
        deflate = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)  # with a code for each byte
        parts = [deflate.compress(row.tobytes()) + deflate.flush(zlib.Z_BLOCK) for row in planes]
        packed = _base64(b"".join(parts) + deflate.flush())
        return {"packed": packed, "size": len(values), "first": first, "step": step, "base": base}


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")


def _fits_single(values: Floats) -> bool:
    """Whether single precision resolves a millionth of the values' spread."""
    known = values[~np.isnan(values)]
    if not known.size:
        return True
    size, spread = np.abs(known).max(), np.ptp(known)
    return bool(1e-30 < size < 1e30 and size < 16 * spread)
