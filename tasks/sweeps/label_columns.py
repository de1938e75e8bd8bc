"""Label columns of long tables, built without one string per row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def labels(codes: NDArray[Any], names: Sequence[str]) -> "pd.Categorical[str]":
    """A label column from indices into `names`; -1 is empty."""
    return pd.Categorical.from_codes(codes, pd.Index(names), validate=False)


def repeated(
    names: Sequence[str], sizes: Sequence[int], choices: Sequence[str]
) -> "pd.Categorical[str]":
    """A label column that holds each name so many times."""
    dtype = np.int8 if len(choices) < np.iinfo(np.int8).max else np.int32
    codes = np.array([choices.index(name) for name in names], dtype=dtype)
    return labels(np.repeat(codes, sizes), choices)
