"""Issued reports. Each is a folder that is written atomically, under its number, and never changes.

issued/<number>/report.html, report.pdf    as they were issued
issued/<number>/issue.json, issue.sha256   who, when and why, with the files' hashes; and its hash
"""

import datetime
import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from emcflow.schemas.errors import StoreError
from emcflow.schemas.store_records import CampaignState, Issue, IssueRecord
from emcflow.storage import atomic
from emcflow.storage.retries import read_patiently
from emcflow.storage.store import Store, folder_name, hash_file, seal
from emcflow.storage.store_folder import inside

RECORD, SEAL = "issue.json", "issue.sha256"
_RESTORE = "Restore it from a backup: an issued report cannot be recreated."


def issue_path(store: Store, number: str) -> Path:
    """The folder of a number. Numbers that differ only in case are the same."""
    return store.root / "issued" / folder_name(number.casefold())


def folders(store: Store) -> list[Path]:
    """List the folders of all issued reports."""
    paths = map(Path, inside(store.root / "issued"))
    return sorted(path for path in paths if not path.name.startswith(".") and path.is_dir())


def read_issue(folder: Path) -> IssueRecord:
    """Read an issued report's record, and check its hash."""
    with suppress(FileNotFoundError, ValidationError):
        text = read_patiently(folder / RECORD)
        if read_patiently(folder / SEAL) == seal(text, RECORD):
            return IssueRecord.model_validate_json(text)
    raise StoreError(f"{folder / RECORD} is missing or damaged. {_RESTORE}")


def read_issued_file(store: Store, number: str, name: str) -> bytes | None:
    """A frozen file, checked against its hash; None if the report was issued without it."""
    folder = issue_path(store, number)
    if (sha256 := read_issue(folder).files.get(name)) is None:
        return None
    content = read_patiently(folder / name) if (folder / name).exists() else b""
    if hashlib.sha256(content).hexdigest() != sha256:
        raise StoreError(f"{folder / name} is missing or damaged. {_RESTORE}")
    return content


def damaged_files(store: Store, folder: Path) -> list[Path]:
    """The files of an issued report that are missing, or are not as they were issued."""
    try:
        record = read_issue(folder)
    except StoreError:
        return [folder / RECORD]
    if folder != issue_path(store, record.number):
        return [folder / RECORD]
    return [folder / n for n, sha256 in record.files.items() if hash_file(folder / n) != sha256]


def is_taken(store: Store, number: str, pointers: Mapping[str, CampaignState]) -> bool:
    """Whether a report has that number, though its folder may have been lost."""
    return issue_path(store, number).exists() or number.casefold() in map(
        str.casefold, _numbers(pointers)
    )


def next_number(store: Store, pointers: Mapping[str, CampaignState], today: datetime.date) -> str:
    """The lab's prefix, the year, and one more than the highest so far."""
    start = f"{store.letterhead().report_prefix or ''}{today.year}-"
    counted = (re.fullmatch(rf"{re.escape(start)}(\d{{1,9}})", n, re.I) for n in _numbers(pointers))
    count = max((int(found[1]) for found in counted if found), default=0) + 1
    while is_taken(store, f"{start}{count:04}", pointers):
        count += 1
    return f"{start}{count:04}"


def freeze(store: Store, record: IssueRecord, files: Mapping[str, bytes]) -> None:
    """Write an issued report. The rename fails if the number is taken, even without the lock."""
    target = issue_path(store, record.number)
    partial, text = atomic.partial_path(target.parent), record.model_dump_json(indent=1).encode()
    store.make_folder(partial)
    try:
        for name, content in {**files, RECORD: text, SEAL: seal(text, RECORD)}.items():
            atomic.write_file(partial / name, content)
        store.sharing.apply_within(partial)
        atomic.sync_folder(partial)
        atomic.replace(partial, target)
        atomic.sync_folder(target.parent)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def index_issues(store: Store, pointers: Mapping[str, CampaignState]) -> dict[str, CampaignState]:
    """Enter in the pointers each issued report that they lack. Gives those that changed.

    Only the lock's holder may call this.
    """
    known = {issue_path(store, number).name for number in _numbers(pointers)}
    changed: dict[str, CampaignState] = {}
    for folder in inside(store.root / "issued"):
        if folder.endswith(atomic.PARTIAL):
            shutil.rmtree(folder, ignore_errors=True)
        elif os.path.basename(folder) not in known:
            with suppress(StoreError, OSError, KeyError):  # `verify` reports these
                issue = Issue.model_validate(read_issue(Path(folder)).model_dump())
                pointer = pointers[issue.campaign]
                for _ in pointers:
                    pointer = pointers[pointer.moved_to] if pointer.moved_to else pointer
                pointer = changed.get(pointer.campaign, pointer)
                issues = sorted((*pointer.issues, issue), key=lambda each: each.issued_at)
                store.point(entered := pointer.model_copy(update={"issues": tuple(issues)}))
                changed[entered.campaign] = entered
    return changed


def _numbers(pointers: Mapping[str, CampaignState]) -> Iterator[str]:
    return (issue.number for pointer in pointers.values() for issue in pointer.issues)
