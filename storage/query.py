"""SQL over the current tables of every campaign.

DuckDB sees only the tables that it is handed: it has no access to files or to the network.
"""

import hashlib
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.fs
import pyarrow.parquet as pq

from emcflow.schemas.errors import StoreError, suggest
from emcflow.schemas.store_records import CampaignState, Record
from emcflow.storage.record_tables import RECORD_TABLES
from emcflow.storage.retries import open_patiently
from emcflow.storage.store import Store

_LABELS = ("campaign", "kind")
_ASKS_FOR_CATALOGUE = {"show", "information_schema", "duckdb_tables", "duckdb_columns"}
_CAMPAIGNS = pa.schema(
    [
        *((name, pa.string()) for name in (*_LABELS, "state", "status", "site", "eut", "title")),
        ("date", pa.date32()),
        ("simulated", pa.bool_()),
        ("headline", pa.string()),
    ]
)


@dataclass(frozen=True)
class Answer:
    """The rows of a query, and what it could not see."""

    table: pa.Table
    left_out: Mapping[str, str]
    """Campaigns with no current result, and the state of each."""


def run_query(store: Store, sql: str) -> Answer:
    """Run DuckDB SQL.

    `field` is that table of every campaign, with `campaign` and `kind` columns, and
    `emission.field` is that of one kind. `campaigns` lists the campaigns themselves.
    """
    pointers = store.pointers()
    holders = _holders(store, pointers)
    words = set(re.findall(r"\w+", sql.lower()))
    wanted = [name for name in holders if name in words or words & _ASKS_FOR_CATALOGUE]
    with tempfile.TemporaryDirectory() as spill, duckdb.connect() as connection:
        for name in wanted:
            _offer(connection, store, name, holders[name], verify=name in words)
        connection.register("campaigns", _campaigns(pointers.values()))
        for name, make in RECORD_TABLES.items():
            if name in words or words & _ASKS_FOR_CATALOGUE:
                connection.register(name, make(store, pointers))
        _seal(connection, spill)
        try:
            relation = connection.sql(sql)
            table = None if relation is None else pa.table(relation)
        except (duckdb.Error, pa.ArrowException, OSError) as error:  # Arrow passes on late ones
            raise StoreError(_explain(error, [*holders, "campaigns", *RECORD_TABLES])) from None
    if table is None:
        raise StoreError('The query asks for no rows. Try "SELECT * FROM campaigns".')
    return Answer(table, _left_out(pointers))


def list_tables(store: Store) -> Answer:
    """The tables that a query can name."""
    pointers = store.pointers()
    rows = [{"table": "campaigns", "campaigns": len(pointers), "rows": len(pointers), "kinds": ""}]
    for name, make in RECORD_TABLES.items():
        if listed := make(store, pointers)["campaign"].to_pylist():
            rows.append(
                {"table": name, "campaigns": len(set(listed)), "rows": len(listed), "kinds": ""}
            )
    rows += [
        {
            "table": name,
            "campaigns": len(records),
            "rows": sum(record.tables[name].rows for record in records),
            "kinds": ", ".join(sorted({record.inputs.kind for record in records})),
        }
        for name, records in sorted(_holders(store, pointers).items())
    ]
    return Answer(pa.Table.from_pylist(rows), _left_out(pointers))


def _left_out(pointers: Mapping[str, CampaignState]) -> dict[str, str]:
    return {name: p.state for name, p in pointers.items() if p.state not in ("current", "removed")}


def _holders(store: Store, pointers: Mapping[str, CampaignState]) -> dict[str, list[Record]]:
    """For each table name, the current results that publish it."""
    holders: dict[str, list[Record]] = {}
    for campaign, pointer in pointers.items():
        if pointer.state == "current" and pointer.key:
            record = store.record(campaign, pointer.key)
            for name in record.tables:
                holders.setdefault(name, []).append(record)
    return holders


def _offer(
    connection: duckdb.DuckDBPyConnection,
    store: Store,
    name: str,
    records: Sequence[Record],
    *,
    verify: bool,
) -> None:
    """Make the views `<kind>.<name>`, and `<name>` over them all."""
    selects = []
    for kind in sorted({record.inputs.kind for record in records}):
        schema = kind.replace("-", "_")
        source = f"_{schema}_{name}"
        own = [record for record in records if record.inputs.kind == kind]
        dataset = _dataset(store, name, own, verify=verify)
        connection.register(source, dataset)
        # A table's own `campaign` or `kind` column is renamed.
        columns = [f'"_{label}" AS "{label}"' for label in _LABELS] + [
            f'"{column}" AS "{name}_{column}"' if column in _LABELS else f'"{column}"'
            for column in dataset.schema.names[len(_LABELS) :]
        ]
        selects.append(f'SELECT {", ".join(columns)} FROM "{source}"')
        connection.execute(f'CREATE SCHEMA IF NOT EXISTS "{schema}"')
        connection.execute(f'CREATE VIEW "{schema}"."{name}" AS {selects[-1]}')
    connection.execute(f'CREATE VIEW "{name}" AS {" UNION ALL BY NAME ".join(selects)}')


def _dataset(store: Store, name: str, records: Sequence[Record], *, verify: bool) -> ds.Dataset:
    """One kind's files as a table that is read as the query needs it. Ids never become SQL."""
    paths, fields = [], {f"_{label}": pa.string() for label in _LABELS}
    for record in records:
        path = store.table_path(record, name)
        with open_patiently(path) as file:
            digest = record.tables[name].sha256
            if verify and hashlib.file_digest(file, "sha256").hexdigest() != digest:
                raise StoreError(f"{path} is damaged. Run `emcflow verify` to list the damage.")
            for field in pq.read_schema(file):
                is_number = pa.types.is_primitive(field.type) and not pa.types.is_null(field.type)
                fields.setdefault(field.name, field.type if is_number else pa.string())
        paths.append(str(path))
    return ds.FileSystemDataset.from_paths(
        paths,
        schema=pa.schema(fields),
        format=ds.ParquetFileFormat(),
        filesystem=pyarrow.fs.LocalFileSystem(),
        partitions=[
            (ds.field("_campaign") == r.inputs.campaign) & (ds.field("_kind") == r.inputs.kind)
            for r in records
        ],
    )


def _campaigns(pointers: Iterable[CampaignState]) -> pa.Table:
    """An out-of-date result shows its state and nothing else."""
    rows = []
    for pointer in pointers:
        row: dict[str, object] = pointer.model_dump(include={"campaign", "kind", "state"})
        if pointer.state == "current" and (summary := pointer.summary):
            row |= summary.model_dump(include=set(_CAMPAIGNS.names))
            row["site"] = summary.site_id
            row["date"] = date.fromisoformat(summary.date) if summary.date else None
        rows.append(row)
    return pa.Table.from_pylist(rows, schema=_CAMPAIGNS)


def _seal(connection: duckdb.DuckDBPyConnection, spill: str) -> None:
    connection.execute("SET temp_directory = ?", [spill])
    for setting in (
        "autoinstall_known_extensions",
        "autoload_known_extensions",
        "python_enable_replacements",
        "enable_progress_bar",
        "enable_external_access",
    ):
        connection.execute(f"SET {setting} = false")
    connection.execute("SET lock_configuration = true")


def _explain(error: Exception, tables: Sequence[str]) -> str:
    message = str(error).strip()
    if isinstance(error, duckdb.PermissionException):
        return "A query reads the store's tables, and no other file. To write one, add -o FILE."
    if missing := re.search(r'Table with name "?([\w.]+)"? does not exist', message):
        name = missing[1].split(".")[-1]
        if name not in tables:
            return f'No current campaign has a table "{name}": {suggest(name, tables)}'
    return message
