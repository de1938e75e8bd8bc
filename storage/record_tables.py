"""The SQL tables that come from the store's records, and not from a result's Parquet files."""

from collections.abc import Mapping

import pyarrow as pa

from emcflow.schemas.equipment import instruments_of
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.store import Store

_EQUIPMENT_USE = pa.schema(
    [
        *((name, pa.string()) for name in ("campaign", "kind", "equipment", "name", "serial")),
        *((name, pa.date32()) for name in ("calibration_date", "calibration_due")),
        *((name, pa.string()) for name in ("certificate", "used_for")),
    ]
)
_ISSUED_REPORTS = pa.schema(
    [
        *((name, pa.string()) for name in ("campaign", "number", "status", "authorised_by")),
        ("issued_at", pa.timestamp("us")),
        ("version", pa.int64()),
        *((name, pa.string()) for name in ("replaces", "reason")),
        ("stands", pa.bool_()),
    ]
)


def _equipment_use(store: Store, pointers: Mapping[str, CampaignState]) -> pa.Table:
    rows = [
        {"campaign": name, "kind": pointer.kind, "equipment": item.id, **dict(item)}
        for name, pointer in pointers.items()
        if pointer.current and pointer.key
        for item in instruments_of(store.record(name, pointer.key).inputs.manifest)
    ]
    return pa.Table.from_pylist(rows, schema=_EQUIPMENT_USE)


def _issued_reports(_store: Store, pointers: Mapping[str, CampaignState]) -> pa.Table:
    rows = [
        dict(issue)
        | {"campaign": name, "authorised_by": issue.by}
        | {"stands": issue == pointer.issues[-1] and not pointer.since_issue}
        for name, pointer in pointers.items()
        if not pointer.moved_to
        for issue in pointer.issues
    ]
    return pa.Table.from_pylist(rows, schema=_ISSUED_REPORTS)


RECORD_TABLES = {"equipment_use": _equipment_use, "issued_reports": _issued_reports}
