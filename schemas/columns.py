"""The columns of a table at little cost: as arrays, and labels without one string per row."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def arrays(frame: pd.DataFrame) -> dict[str, Any]:
    """Each column as the numpy or pandas array that holds it. Do not write to them.

    `frame.items()` builds a Series for each, which takes longer than the arithmetic on it.
    """
    held = _without_series(frame) if _has_short_way() else _through_series(frame)
    return dict(zip(listed(frame.columns), held, strict=True))


def _without_series(frame: pd.DataFrame) -> Iterable[Any]:
    return cast(Iterable[Any], cast(Any, frame)._iter_column_arrays())


def _through_series(frame: pd.DataFrame) -> Iterable[Any]:
    for _, column in frame.items():
        is_numpy = isinstance(column.dtype, np.dtype) and column.dtype.kind not in "mM"
        yield column.to_numpy() if is_numpy else column.array


@cache
def _has_short_way() -> bool:
    """It is private to pandas, so it must first give what the public way does."""
    sample = pd.DataFrame({"a": [0.5], "b": labels(np.zeros(1, np.int8), ["x"]), "c": [1.5]})
    try:
        short, public = (
            [(type(cells), list(cells)) for cells in way(sample)]
            for way in (_without_series, _through_series)
        )
    except Exception:
        return False
    return short == public


def listed(index: "pd.Index[Any]") -> list[Any]:
    """As `index.tolist()`, which takes names out of Arrow one by one."""
    names: Any = index.array
    is_arrow = hasattr(names, "__arrow_array__")
    return list(names.__arrow_array__().to_pylist() if is_arrow else names)


def labels(codes: NDArray[Any], names: Sequence[str]) -> "pd.Categorical[str]":
    """A label column from indices into `names`; -1 is empty."""
    return pd.Categorical.from_codes(codes, dtype=_dtype(tuple(names)), validate=False)


@lru_cache
def _dtype(names: tuple[str, ...]) -> "pd.CategoricalDtype[str]":
    return pd.CategoricalDtype(pd.Index(list(names)))


def blocks(frame: pd.DataFrame, *columns: str) -> Iterator[tuple[list[str], slice]]:
    """Each run of rows in which the label columns stay the same: their labels, and the rows."""
    held = list(map(arrays(frame).__getitem__, columns))
    changes = {int(at) for a in held for at in np.flatnonzero(a.codes[1:] != a.codes[:-1]) + 1}
    names = [listed(array.categories) for array in held]
    for start, stop in pairwise([0, *sorted(changes), len(frame)]):
        yield [str(n[a.codes[start]]) for n, a in zip(names, held, strict=True)], slice(start, stop)


def repeated(
    names: Sequence[str], sizes: Sequence[int], choices: Sequence[str]
) -> "pd.Categorical[str]":
    """A label column that holds each name so many times."""
    dtype = np.int8 if len(choices) < np.iinfo(np.int8).max else np.int32
    codes = np.array([choices.index(name) for name in names], dtype=dtype)
    if len(set(names)) == 1:  # one code serves every row
        return labels(np.broadcast_to(codes[:1], sum(sizes)), choices)
    return labels(np.repeat(codes, sizes), choices)
