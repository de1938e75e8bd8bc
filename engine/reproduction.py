"""Computing a published result again from the store alone, and comparing the two."""

from dataclasses import dataclass
from functools import partial

from emcflow.engine.result_differences import differences
from emcflow.engine.steps import evaluate, library_versions
from emcflow.schemas.errors import StoreError
from emcflow.schemas.files import RawFile
from emcflow.schemas.store_records import Record
from emcflow.schemas.version import VERSION
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS


@dataclass(frozen=True)
class Reproduction:
    """How a result computed now compares with the published one."""

    tables: int
    is_identical: bool
    """Every table is the same to the last bit."""
    differences: tuple[str, ...]
    """What differs by more than rounding or wording."""
    software: tuple[str, ...]
    """What has changed in the software since."""


def reproduce(store: Store, record: Record) -> Reproduction:
    """Compute from the stored manifest, site, raw bytes and upstream results. Writes nothing."""
    inputs = record.inputs
    again = evaluate(inputs, partial(_load, store, record), store.used)
    found = differences(store, record, again)
    return Reproduction(
        len(record.tables), found.is_identical, tuple(found.changes), _software(record)
    )


def _load(store: Store, record: Record, name: str) -> RawFile:
    file = record.inputs.files[name]
    if (data := store.read_raw(file.sha256)) is None:
        raise StoreError(
            f"The stored copy of {file.path} is missing or damaged. Run `emcflow verify`."
        )
    return RawFile(file.path, data, file.sha256)


def _software(record: Record) -> tuple[str, ...]:
    inputs = record.inputs
    then = {"emcflow": inputs.software_version, "method": inputs.method_version, **record.libraries}
    now = {"emcflow": VERSION, "method": KINDS[inputs.kind].method_version, **library_versions()}
    return tuple(f"{n} {then.get(n)} -> {now[n]}" for n in now if then.get(n) != now[n])
