"""Checking the hashes of a whole store, and marking damaged results for recomputation."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from emcflow.engine import progress
from emcflow.engine.store_lock import locked
from emcflow.schemas.errors import StoreError
from emcflow.schemas.store_records import CampaignState, Record
from emcflow.storage import atomic, issued_reports
from emcflow.storage.store import LOST_POINTER, POINTER, Store, folder_name, hash_file


@dataclass
class DamagedFile:
    """One file that is not as it was written."""

    path: Path
    what: str
    current: set[str] = field(default_factory=set)
    """The campaigns whose current result needs the file. For these, a run can restore it."""


@dataclass
class Verification:
    """How much of a store was checked, and which files are damaged."""

    results: int = 0
    raw_files: int = 0
    issued: int = 0
    damage: dict[Path, DamagedFile] = field(default_factory=dict)

    def add(self, path: Path, what: str, current: str | None = None) -> None:
        """Note a damaged file, once."""
        entry = self.damage.setdefault(path, DamagedFile(path, what))
        entry.current.update(filter(None, [current]))


def verify(store: Store) -> Verification:
    """Check every pointer, result, issued report and raw file."""
    report, pointers = Verification(), store.pointers()
    raw_users: dict[str, list[tuple[str, str | None]]] = defaultdict(list)
    folders = {folder_name(name) for name in pointers}
    for path in store.root.glob(f"campaigns/*/{POINTER}"):
        if path.parent.name not in folders:
            report.add(path, "the state file is damaged")
    for done, pointer in enumerate(pointers.values()):
        progress.say(pointer.campaign)
        progress.advance(done, len(pointers))
        for record, current in _check_campaign(store, pointer, report):
            for file in record.inputs.files.values():
                raw_users[file.sha256].append((file.path, current))
    _check_issued(store, pointers, report)
    progress.say("Raw files")
    kept = {path.name for path in store.root.glob("raw/*/[!.]*")}
    for sha256 in sorted(kept | raw_users.keys()):
        report.raw_files += 1
        path = store.raw_path(sha256)
        if hash_file(path) != sha256:
            for name, current in raw_users.get(sha256) or [("a file that no result uses", None)]:
                report.add(path, f"the stored copy of {name} is {_how(path)}", current)
    return report


def _check_campaign(
    store: Store, pointer: CampaignState, report: Verification
) -> Iterator[tuple[Record, str | None]]:
    """Each readable record, with the campaign's id if it is the current one."""
    name, home = pointer.campaign, store.campaign_path(pointer.campaign)
    if any(problem.code == LOST_POINTER for problem in pointer.problems):
        report.add(home / POINTER, f"the state file of {name} is {_how(home / POINTER)}", name)
    for version in pointer.history:
        if version.made_as and not store.has_result(version.made_as, version.key):
            folder = store.result_path(version.made_as, version.key)
            report.add(folder, f"an earlier result of {name}, as {version.made_as}, is missing")
    keys = filter(None, [pointer.key, *(v.key for v in pointer.history if not v.made_as)])
    published = {store.result_path(name, key): key for key in keys}
    present = {path for path in home.glob("*") if path.is_dir()}
    for folder in sorted(published.keys() | present):
        if folder.name.endswith(atomic.PARTIAL):
            continue
        report.results += 1
        key = published.get(folder, folder.name)
        current = name if pointer.state != "removed" and key == pointer.key else None
        which = "the current result" if current else "an earlier result"
        for path in store.damaged_files(folder):
            report.add(path, f"{path.name} in {which} of {name} is {_how(path)}", current)
        try:
            record = store.record(name, key)
        except StoreError:
            continue
        for used in record.inputs.upstream.values():
            if not (upstream := store.result_path(used.campaign, used.key)).exists():
                report.add(upstream, f"the result of {used.campaign} used by {name} is missing")
        checks = {verdict.check: verdict.status for verdict in record.verdicts}
        indexed = pointer.summary and (pointer.summary.status, pointer.summary.checks)
        if current and indexed and indexed != (record.status, checks):
            report.add(home / POINTER, f"the state file of {name} has wrong verdicts", name)
        yield record, current


def _check_issued(
    store: Store, pointers: Mapping[str, CampaignState], report: Verification
) -> None:
    indexed = {
        issued_reports.issue_path(store, i.number): i for p in pointers.values() for i in p.issues
    }
    for folder in sorted({*indexed, *issued_reports.folders(store)}):
        report.issued += 1
        issue = indexed.get(folder)
        number = issue.number if issue else folder.name
        for path in (damaged := issued_reports.damaged_files(store, folder)):
            report.add(path, f"{path.name} of the issued report {number} is {_how(path)}")
        if issue and not damaged:
            frozen = issued_reports.read_issue(folder).model_dump(
                include=set(type(issue).model_fields)
            )
            if frozen != issue.model_dump():
                path = folder / issued_reports.RECORD
                report.add(path, f"the issued report {number} differs from its campaign's entry")


def _how(path: Path) -> str:
    return "damaged" if path.exists() else "missing"


def repair(store: Store) -> Verification:
    """Withdraw the results that damage touches, so that the next run recomputes them."""
    with locked(store, "a repair") as hold:
        report = verify(store)
        names = {name for damage in report.damage.values() for name in damage.current}
        pointers = [store.pointer(name) for name in names]
        for damage in report.damage.values():
            is_raw = damage.path.parent.parent == store.root / "raw"
            if (is_raw or damage.path.name == POINTER) and damage.path.exists():
                store.set_aside(damage.path)
        for pointer in pointers:
            store.point(pointer.model_copy(update={"state": "pending", "problems": ()}))
        hold.unfinished = "It has withdrawn damaged results." if pointers else None
    return report
