"""The columns of a table as arrays, and label columns without one string for each row."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def arrays(frame: pd.DataFrame) -> dict[str, Any]:
    """Each column as the numpy or pandas array that holds it. Do not write to them."""
    return {str(name): column.values for name, column in frame.items()}


def labels(codes: NDArray[Any], names: Sequence[str]) -> "pd.Categorical[str]":
    """A label column from indices into `names`; -1 is empty."""
    return pd.Categorical.from_codes(codes, dtype=_dtype(tuple(names)), validate=False)


@lru_cache
def _dtype(names: tuple[str, ...]) -> "pd.CategoricalDtype[str]":
    return pd.CategoricalDtype(pd.Index(list(names)))


def blocks(frame: pd.DataFrame, *columns: str) -> Iterator[tuple[list[str], slice]]:
    """Each run of rows in which the label columns stay the same: their labels, and the rows."""
    held: list[Any] = [frame[name].array for name in columns]
    changes = {int(at) for a in held for at in np.flatnonzero(a.codes[1:] != a.codes[:-1]) + 1}
    names = [array.categories.tolist() for array in held]
    for start, stop in pairwise([0, *sorted(changes), len(frame)]):
        yield [str(n[a.codes[start]]) for n, a in zip(names, held, strict=True)], slice(start, stop)


def repeated(
    names: Sequence[str], sizes: Sequence[int], choices: Sequence[str]
) -> "pd.Categorical[str]":
    """A label column that holds each name so many times."""
    dtype = np.int8 if len(choices) < np.iinfo(np.int8).max else np.int32
    codes = np.array([choices.index(name) for name in names], dtype=dtype)
    return labels(np.repeat(codes, sizes), choices)
