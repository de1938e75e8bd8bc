"""How a result that has been computed again differs from the published one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.schemas.result import Result
from emcflow.schemas.store_records import Record
from emcflow.storage import parquet
from emcflow.storage.store import Store

TOLERANCE = 1e-9
"""Of a column's largest value. Another processor or library may round differently."""
_WORDING = ["detail", "remedy"]


@dataclass(frozen=True)
class Differences:
    """The differences of two results.

    Rounding, wording, new facts and empty new columns are ignored.
    """

    changes: list[str]
    additions: list[str]
    """Tables and columns that only the new result has. They contradict nothing in the old one."""
    is_identical: bool
    """Each table of the old result is identical in the new one."""


def differences(store: Store, old: Record, result: Result) -> Differences:
    """Compare a result with the published one."""
    new = result.record
    changes = [f"table {name} is gone" for name in sorted(old.tables.keys() - new.tables.keys())]
    additions = [f"table {name} is new" for name in sorted(new.tables.keys() - old.tables.keys())]
    is_identical = not changes
    for name in sorted(old.tables.keys() & new.tables.keys()):
        was = store.arrow(old, name).to_pandas()
        now = parquet.decode(parquet.encode(result.table(name))).to_pandas()
        if not was.equals(now):
            is_identical = False
            added = [column for column in now if column not in was]
            filled = [column for column in added if any(now[column].dropna() != "")]
            now = now.drop(columns=added)
            if name == "verdicts":
                was, now = (f.drop(columns=_WORDING, errors="ignore") for f in (was, now))
            additions += (f"table {name}: column {c} is new" for c in filled if c not in _WORDING)
            changes += (f"table {name}: {text}" for text in _table_differences(was, now))
    changes += _fact_differences(old.facts, new.facts)
    if len(old.exceptions) != len(new.exceptions):
        changes.append(f"it had {len(old.exceptions)} exceptions and now has {len(new.exceptions)}")
    return Differences(changes, additions, is_identical)


def _table_differences(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    if gone := sorted({*old.columns} - {*new.columns}):
        yield ", ".join(f"column {name} is gone" for name in gone)
        return
    if len(old) != len(new):
        yield f"it had {len(old):,} rows and now has {len(new):,}"
        return
    for column in old:
        was, now = old[column], new[column]
        if was.dtype.kind == now.dtype.kind == "f":
            scale = np.abs(was[np.isfinite(was)].to_numpy()).max(initial=0.0)
            is_same = np.isclose(now, was, rtol=0, atol=TOLERANCE * scale, equal_nan=True)
        else:
            is_same = was.astype(str).fillna("").to_numpy() == now.astype(str).fillna("").to_numpy()
        if len(rows := np.flatnonzero(~is_same)):
            first = rows[0]
            yield (
                f"{column} differs in {len(rows):,} of {len(old):,} rows, first in row "
                f"{first + 1} (was {was.iloc[first]}, now {now.iloc[first]})"
            )


def _fact_differences(old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    for name in old:
        was, now = (_as_stored(facts.get(name)) for facts in (old, new))
        if isinstance(was, float) and isinstance(now, float):
            is_same = math.isclose(was, now, rel_tol=TOLERANCE, abs_tol=TOLERANCE * 1e-3)
        else:
            is_same = was == now
        if not is_same:
            yield f"{name} was {was} and is now {now}"


def _as_stored(fact: object) -> object:
    """JSON has no NaN or infinity, so a record holds null for them."""
    return None if isinstance(fact, float) and not math.isfinite(fact) else fact
