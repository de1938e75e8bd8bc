"""The store: raw bytes by hash, immutable results by key, and one pointer for each campaign.

emcflow-store.json                         format version
raw/<ab>/<sha256>                          exports, as they were read
campaigns/<folder>/current.json            the pointer, replaced atomically
campaigns/<folder>/<key[:20]>/*.parquet    a result, with result.json and that file's hash
issued/<number>/                           an issued report: see issued_reports.py
labs.json                                  the labs that it belongs to
withdrawn/<folder>                         overrules a pointer that could not be replaced
changes.jsonl, edits/                      what was saved through the web page, and is not yet
service.json                               the heartbeat of `emcflow serve`
damaged/                                   what was found damaged and has been replaced
letterhead.json, equipment.json, reports/, cache/   can be made again from the lab
"""

import hashlib
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError

from emcflow.schemas.equipment import Register
from emcflow.schemas.errors import StoreError, suggest
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import (
    CampaignState,
    Letterhead,
    Record,
    TableRecord,
    Upstream,
    Version,
)
from emcflow.storage import atomic
from emcflow.storage.retries import may_be_in_use, open_patiently, patiently, read_patiently
from emcflow.storage.store_folder import StoreFolder, inside

if TYPE_CHECKING:
    import pandas as pd

    from emcflow.schemas.result import Result

M = TypeVar("M", bound=BaseModel)

POINTER = "current.json"
RECORD = "result.json"
SEAL = "result.sha256"
LOST_POINTER = "lost_pointer"
"""The code of the problem of a campaign whose pointer is missing or damaged."""
_LARGE_ROWS = 200_000
_REPAIR = "Run `emcflow verify --repair`, and then the lab."
_RESERVED = re.compile(r"(index|assets|con|prn|aux|nul|com\d|lpt\d)")


def folder_name(campaign: str) -> str:
    """A name for a campaign that is safe and distinct on every file system."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,47}", campaign) and not _RESERVED.fullmatch(campaign):
        return campaign
    readable = re.sub(r"[^a-z0-9_]+", "-", campaign.lower()).strip("-")[-40:]
    return f"{readable}+{hashlib.sha256(campaign.encode()).hexdigest()[:8]}"


class Store(StoreFolder):
    """Reads and writes the contents of a store."""

    skips_unreadable = False
    """Set for a run, which must continue past a pointer that its account may not read."""

    def raw_path(self, sha256: str) -> Path:
        """Where the bytes with this hash are kept."""
        return self.root / "raw" / sha256[:2] / sha256

    def read_raw(self, sha256: str) -> bytes | None:
        """The bytes with this hash, or None if they are missing or damaged."""
        try:
            data = read_patiently(self.raw_path(sha256))
        except (FileNotFoundError, PermissionError):
            return None
        return data if hashlib.sha256(data).hexdigest() == sha256 else None

    def keep_raw(self, sha256: str, data: bytes) -> None:
        """Keep bytes whose hash the caller has checked."""
        self.write(self.raw_path(sha256), data)

    def campaign_path(self, campaign: str) -> Path:
        """The folder of a campaign's pointer and results."""
        return self.root / "campaigns" / folder_name(campaign)

    def page_path(self, campaign: str) -> Path:
        """A campaign's report page."""
        return self.reports / f"{folder_name(campaign)}.html"

    def pointer(self, campaign: str) -> CampaignState:
        """A campaign's pointer."""
        if pointer := self.find_pointer(campaign):
            return pointer
        hint = suggest(campaign, self.pointers())
        raise StoreError(f'The store has no campaign "{campaign}": {hint}')

    def find_pointer(self, campaign: str) -> CampaignState | None:
        """A campaign's pointer, or None if the campaign is new."""
        name = folder_name(campaign)
        pointer = self._pointer_in(name, os.path.exists(self._mark_path(name)))
        if pointer is None:
            self.require_there()
        return pointer

    def pointers(self) -> dict[str, CampaignState]:
        """Every campaign's pointer, in order of id. A damaged one is in the state `error`."""
        marked = {*map(os.path.basename, inside(self.root / "withdrawn"))}
        names = {*map(os.path.basename, inside(self.root / "campaigns")), *marked}
        found = [pointer for name in names if (pointer := self._pointer_in(name, name in marked))]
        self.require_there()  # or a share that has dropped would read as an empty store
        return {p.campaign: p for p in sorted(found, key=lambda pointer: pointer.campaign)}

    def present(self) -> dict[str, CampaignState]:
        """The pointers of the campaigns that are still in the lab."""
        return {name: p for name, p in self.pointers().items() if p.state != "removed"}

    def _pointer_in(self, name: str, is_marked: bool) -> CampaignState | None:
        try:
            pointer = self._written_pointer(os.path.join(self.root, "campaigns", name))
        except PermissionError as error:
            if not is_marked and (may_be_in_use(error) or not self.skips_unreadable):
                raise
            pointer = None
        if not is_marked:
            return pointer
        try:
            mark = CampaignState.model_validate_json(read_patiently(self._mark_path(name)))
        except (OSError, ValidationError):  # on a full disk, a mark is empty
            problem = Finding.of_input(
                "the store could not be written", fix="check the disk, and run again"
            )
            return pointer and pointer.model_copy(update={"state": "error", "problems": (problem,)})
        update = {"state": mark.state, "problems": mark.problems, "wanted": None}
        return pointer.model_copy(update=update) if pointer else mark

    def _written_pointer(self, folder: str) -> CampaignState | None:
        try:
            pointer = CampaignState.model_validate_json(
                read_patiently(os.path.join(folder, POINTER))
            )
            if folder_name(pointer.campaign) == os.path.basename(folder):
                return pointer
        except NotADirectoryError:
            return None
        except (FileNotFoundError, ValidationError):
            pass
        return self._salvage(Path(folder))

    def _salvage(self, folder: Path) -> CampaignState | None:
        """Rebuild a lost pointer from the results in its folder. None of them counts as current."""
        records = []
        for path in folder.glob(f"[!.]*/{RECORD}"):
            with suppress(StoreError):
                records.append(_read_record(path.parent))
        records = [r for r in records if folder_name(r.inputs.campaign) == folder.name]
        if not records:
            return None
        records.sort(key=lambda record: record.computed_at)
        why = ("recovered after damage to the store",)
        problem = Finding.of_input(
            "the campaign's state file is missing or damaged",
            file=str(folder / POINTER),
            fix="run the lab again",
            code=LOST_POINTER,
        )
        return CampaignState(
            campaign=records[-1].inputs.campaign,
            kind=records[-1].inputs.kind,
            state="error",
            problems=(problem,),
            key=records[-1].key,
            history=tuple(
                Version(key=r.key, published_at=r.computed_at, status=r.status, reasons=why)
                for r in records
            ),
        )

    def point(self, pointer: CampaignState) -> None:
        """Replace a campaign's pointer."""
        path = self.campaign_path(pointer.campaign) / POINTER
        with suppress(FileNotFoundError):
            read_patiently(path)  # a history that cannot be read must not be written over
        self.write(path, pointer.model_dump_json(indent=1).encode())
        with suppress(FileNotFoundError):
            patiently(lambda: os.unlink(self._mark_path(path.parent.name)))

    def overrule(self, campaign: str, problem: Finding) -> None:
        """Put a campaign in the state `error` without touching its pointer, until `point`."""
        mark = CampaignState(campaign=campaign, state="error", problems=(problem,))
        path = Path(self._mark_path(folder_name(campaign)))
        try:
            self.write(path, mark.model_dump_json(indent=1).encode())
        except OSError:
            path.touch()

    def _mark_path(self, name: str) -> str:
        return os.path.join(self.root, "withdrawn", name)

    def result_path(self, campaign: str, key: str) -> Path:
        """A result's folder. Part of the key names it, to stay within Windows' path limit."""
        return self.campaign_path(campaign) / key[:20]

    def has_result(self, campaign: str, key: str) -> bool:
        """Whether this result was ever written."""
        return os.path.exists(self.result_path(campaign, key) / RECORD)

    def record(self, campaign: str, key: str) -> Record:
        """A result's verdicts and provenance."""
        return _read_record(self.result_path(campaign, key))

    def version(self, campaign: str, version: Version) -> Record:
        """The record of an entry in a campaign's history, which may be under an earlier id."""
        return self.record(version.made_as or campaign, version.key)

    def table_path(self, record: Record, table: str) -> Path:
        """The Parquet file of one of a result's tables."""
        campaign = record.inputs.campaign
        if table not in record.tables:
            raise StoreError(f'{campaign} has no table "{table}": {suggest(table, record.tables)}')
        return self.result_path(campaign, record.key) / f"{table}.parquet"

    def arrow(self, record: Record, table: str) -> Any:
        """One table as a `pyarrow.Table`, checked against its recorded hash."""
        from emcflow.storage import parquet

        path = self.table_path(record, table)
        data = read_patiently(path) if path.exists() else b""
        if hashlib.sha256(data).hexdigest() != record.tables[table].sha256:
            raise StoreError(f"{path} is missing or damaged. {_REPAIR}")
        return parquet.decode(data)

    def result(self, campaign: str, key: str) -> "Result":
        """A result, whose tables are read when asked for."""
        from emcflow.schemas.result import Result

        record = self.record(campaign, key)
        return Result(record, lambda table: self.arrow(record, table).to_pandas())

    def used(self, upstream: Upstream) -> "Result | None":
        """The result that another one refers to, if it was ever written."""
        is_there = upstream.key and self.has_result(upstream.campaign, upstream.key)
        return self.result(upstream.campaign, upstream.key) if is_there else None

    def dependencies(self, record: Record) -> list[Record]:
        """Every result that one depends on, however indirectly, the nearest first."""
        found = {(record.inputs.campaign, record.key): record}
        for each in (ahead := [record]):
            for used in each.inputs.upstream.values():
                if (used.campaign, used.key) not in found:
                    found[used.campaign, used.key] = self.record(used.campaign, used.key)
                    ahead.append(found[used.campaign, used.key])
        return ahead[1:]

    def write_result(self, record: Record, tables: Mapping[str, "pd.DataFrame"]) -> Record:
        """Write a result atomically. One that is already there stays as it is."""
        campaign = record.inputs.campaign
        target = self.result_path(campaign, record.key)
        partial = atomic.partial_path(target.parent)
        self.make_folder(partial)
        try:
            record = record.model_copy(update={"tables": _write_tables(partial, tables)})
            text = record.model_dump_json(indent=1).encode()
            atomic.write_file(partial / RECORD, text, durable=False)
            atomic.write_file(partial / SEAL, seal(text, RECORD), durable=False)
            if self.sharing.bits:
                self.sharing.apply_within(partial)
            atomic.sync_files(partial)
            try:
                atomic.replace(partial, target)
            except OSError:
                if self.has_result(campaign, record.key):  # another worker was quicker
                    return self.record(campaign, record.key)
                raise
            atomic.sync_folder(target.parent)
            return record
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def damaged_files(self, folder: Path) -> list[Path]:
        """The files of a result's folder that are missing, or are not as they were written."""
        try:
            record = _read_record(folder)
        except StoreError:
            return [folder / RECORD]
        if folder != self.result_path(record.inputs.campaign, record.key):
            return [folder / RECORD]
        hashes = {self.table_path(record, name): t.sha256 for name, t in record.tables.items()}
        return [path for path, sha256 in hashes.items() if hash_file(path) != sha256]

    def set_aside(self, path: Path) -> None:
        """Move something damaged out of the way. Nothing in a store is ever deleted."""
        place = self.root / "damaged" / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}"
        target = place / path.relative_to(self.root)
        self.make_folder(target.parent)
        atomic.replace(path, target)

    def letterhead(self) -> Letterhead:
        """What reports say about the lab. Every run writes it again from the lab."""
        return self._copy_of(Letterhead, "letterhead.json")

    def set_letterhead(self, letterhead: Letterhead) -> None:
        """Record what reports say about the lab."""
        self._keep_copy(letterhead, "letterhead.json")

    def register(self) -> Register:
        """The lab's equipment as of the last run."""
        return self._copy_of(Register, "equipment.json")

    def set_register(self, register: Register) -> None:
        """Record the lab's equipment."""
        if register.items or (self.root / "equipment.json").exists():
            self._keep_copy(register, "equipment.json")

    def _copy_of(self, model: type[M], name: str) -> M:
        try:
            return model.model_validate_json(read_patiently(self.root / name))
        except (FileNotFoundError, ValidationError):
            return model()

    def _keep_copy(self, content: BaseModel, name: str) -> None:
        path, data = self.root / name, content.model_dump_json(indent=1).encode()
        with suppress(OSError):
            if path.read_bytes() == data:
                return
        self.write(path, data)


def hash_file(path: Path) -> str | None:
    """A file's SHA-256, or None if there is no such file."""
    try:
        with open_patiently(path) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return None


def _write_tables(folder: Path, tables: Mapping[str, "pd.DataFrame"]) -> dict[str, TableRecord]:
    from concurrent.futures import ThreadPoolExecutor

    from emcflow.storage import parquet

    def write(name: str, data: bytes | None = None) -> TableRecord:
        path, frame = folder / f"{name}.parquet", tables[name]
        atomic.write_file(path, data or (lambda file: parquet.write(frame, file)), durable=not data)
        sha256 = hashlib.sha256(data).hexdigest() if data else hash_file(path)
        return TableRecord(rows=len(frame), sha256=sha256 or "")

    if all(len(frame) < _LARGE_ROWS for frame in tables.values()):
        return {name: write(name, parquet.encode(frame)) for name, frame in tables.items()}
    with ThreadPoolExecutor(2) as threads:  # encoding, writing and hashing all release the GIL
        return dict(zip(tables, threads.map(write, tables), strict=True))


def seal(content: bytes, name: str) -> bytes:
    """A line that `sha256sum --check` takes."""
    return f"{hashlib.sha256(content).hexdigest()}  {name}\n".encode()


def _read_record(folder: Path) -> Record:
    try:
        text = read_patiently(folder / RECORD)
        if read_patiently(folder / SEAL) == seal(text, RECORD):
            return Record.model_validate_json(text)
    except (FileNotFoundError, ValidationError):
        pass
    raise StoreError(f"{folder / RECORD} is missing or damaged. {_REPAIR}")
