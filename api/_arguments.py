"""From what a user passes to a public function to the plain arrays that `physics` works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from emcflow.physics.constants import Floats
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.model import fold_key

Word = TypeVar("Word", bound=str)


class ArgumentError(InputError, ValueError):
    """An argument makes no sense. Programs may catch it as a `ValueError` too."""


@dataclass(frozen=True)
class Allowed:
    """The values that an argument may have."""

    words: str
    low: float
    high: float
    may_be_missing: bool = False
    """NaN stands for a missing reading, and gives NaN."""


FREQUENCY = Allowed("in Hz, above 0 and up to 1 THz", 1e-300, 1e12)
LEVEL = Allowed("a level in dB, from -400 to 400", -400, 400, may_be_missing=True)
SPREAD = Allowed("a standard deviation in dB, from 0 to 400", 0, 400, may_be_missing=True)
LINEAR = Allowed("a linear value above 0, and not in dB", 1e-300, 1e300, may_be_missing=True)
RATIO = Allowed("a linear ratio of at least 0, and not in dB", 0, 1e300, may_be_missing=True)
POSITIVE = Allowed("a number above 0", 1e-300, 1e300)
FINITE = Allowed("a finite number", -1e300, 1e300)


def numbers(name: str, value: Any, allowed: Allowed) -> Floats:
    """A float, list, array or pandas object as an array of floats in the allowed range."""
    for title in getattr(value, "columns", ()):
        if "freq" in str(title).lower():
            message = f'{name} has the column "{title}"'
            raise ArgumentError(message, fix="make the frequencies the index, with set_index")
    try:
        given = np.asarray(value)
        if given.dtype.kind in "bcmM" or value is None:
            raise TypeError
        is_pandas = hasattr(value, "isna")
        array = np.asarray(value.to_numpy(float, na_value=np.nan) if is_pandas else given, float)
    except (TypeError, ValueError):
        raise ArgumentError(f"{name} must hold real numbers, in rows of equal length") from None
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    is_valid = (array >= allowed.low) & (array <= allowed.high)
    if not (is_valid := is_valid | (np.isnan(array) & allowed.may_be_missing)).all():
        raise ArgumentError(f"{name} must be {allowed.words}, but holds {array[~is_valid][0]:g}")
    return array


def number(name: str, value: ArrayLike, allowed: Allowed = POSITIVE) -> float:
    """A single value."""
    if (array := numbers(name, value, allowed)).size != 1:
        raise ArgumentError(f"{name} must be a single number")
    return float(array.item())


def one_of(name: str, word: str, choices: Sequence[Word]) -> Word:
    """A fixed word, in any of the spellings that a manifest takes."""
    for choice in choices:
        if fold_key(choice) == fold_key(str(word)):
            return choice
    raise ArgumentError(f'"{word}" is not a {name}', fix=suggest(str(word), choices))


def together(**arguments: tuple[ArrayLike, Allowed]) -> list[Floats]:
    """Arguments that are combined value by value.

    pandas objects are matched by their labels, in the order of the first. With a DataFrame, a
    Series gives one value for each row, or else for each column. Plain arrays broadcast.
    """
    labelled = [value for value, _ in arguments.values() if hasattr(value, "axes")]
    first = max(labelled, key=np.ndim, default=None)
    arrays = [
        numbers(name, _aligned(name, value, first), allowed)
        for name, (value, allowed) in arguments.items()
    ]
    try:
        np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = (f"{name} is shaped {a.shape}" for name, a in zip(arguments, arrays, strict=True))
        raise ArgumentError(" and ".join(shapes), fix="give them the same length") from None
    return arrays


def _aligned(name: str, value: Any, first: Any) -> Any:
    if value is first or not hasattr(value, "axes"):
        return value
    if value.ndim == first.ndim and all(map(_same_labels, value.axes, first.axes)):
        is_in_order = all(
            own.equals(other) for own, other in zip(value.axes, first.axes, strict=True)
        )
        return value if is_in_order else value.reindex_like(first)
    if value.ndim < first.ndim:
        fits = [_same_labels(value.index, axis) for axis in first.axes]
        if fits == [True, False]:
            return (
                value if value.index.equals(first.index) else value.reindex(first.index)
            ).to_frame(0)
        if fits == [False, True]:
            return value.reindex(first.columns)
    raise ArgumentError(
        f"the labels of {name} do not tell which of the other values each belongs to",
        fix="give all pandas arguments the same index, or pass plain arrays",
    )


def _same_labels(own: Any, other: Any) -> bool:
    if own.equals(other):
        return True
    return bool(
        own.is_unique and len(own) == len(other) and other.is_unique and own.isin(other).all()
    )


def labelled_like(result: Floats, *arguments: Any) -> Any:
    """The result with the labels of the first pandas argument of its shape, if there is one."""
    for value in arguments:
        if hasattr(value, "axes") and value.shape == result.shape:
            return type(value)(result, *value.axes)
    return result[()]
