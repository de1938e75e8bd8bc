"""Computing a published result again from the store alone, and comparing the two."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from emcflow.engine.steps import compute, library_versions
from emcflow.schemas.errors import StoreError
from emcflow.schemas.files import RawFile
from emcflow.schemas.records import Record
from emcflow.schemas.version import VERSION
from emcflow.storage import parquet
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS

TOLERANCE = 1e-9
"""Of a column's largest value. Another processor or library may round differently."""


@dataclass(frozen=True)
class Reproduction:
    """How a result computed now compares with the published one."""

    tables: int
    is_identical: bool
    """Every table is the same to the last bit."""
    differences: tuple[str, ...]
    """What differs by more than rounding."""
    software: tuple[str, ...]
    """What has changed in the software since."""


def reproduce(store: Store, record: Record) -> Reproduction:
    """Compute from the stored manifest, site, raw bytes and upstream results. Writes nothing."""
    inputs = record.inputs
    again, tables = compute(inputs, partial(_load, store, record), store.used)
    differences = [f"table {name} is only in one" for name in record.tables.keys() ^ tables.keys()]
    is_identical = not differences
    for name in sorted(record.tables.keys() & tables.keys()):
        old = store.arrow(record, name).to_pandas()
        new = parquet.decode(parquet.encode(tables[name])).to_pandas()
        if not old.equals(new):
            is_identical = False
            differences += (f"table {name}: {text}" for text in _table_differences(old, new))
    differences += _fact_differences(record.facts, again.facts)
    return Reproduction(len(record.tables), is_identical, tuple(differences), _software(record))


def _load(store: Store, record: Record, name: str) -> RawFile:
    file = record.inputs.files[name]
    if (data := store.read_raw(file.sha256)) is None:
        raise StoreError(
            f"The stored copy of {file.path} is missing or damaged. Run `emcflow verify`."
        )
    return RawFile(file.path, data, file.sha256)


def _table_differences(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    if list(old) != list(new):
        yield f"its columns were {', '.join(old.columns)} and are now {', '.join(new.columns)}"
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
    for name in {**old, **new}:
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


def _software(record: Record) -> tuple[str, ...]:
    inputs = record.inputs
    then = {"emcflow": inputs.software_version, "method": inputs.method_version, **record.libraries}
    now = {"emcflow": VERSION, "method": KINDS[inputs.kind].method_version, **library_versions()}
    return tuple(f"{n} {then.get(n)} -> {now[n]}" for n in now if then.get(n) != now[n])
