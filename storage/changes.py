"""The journal of what was saved through the web page, and how far runs have read the lab since."""

import os
from contextlib import suppress

from pydantic import ValidationError

from emcflow.schemas.equipment import instruments_of
from emcflow.schemas.store_records import CampaignState, Change, Record
from emcflow.storage.retries import open_patiently, read_patiently
from emcflow.storage.store import Store

FILE_NAME = "changes.jsonl"
_READ = "cache/changes-read"


def append_change(store: Store, change: Change) -> None:
    """Append a line. It starts with a line break, so that a crash damages no other line."""
    store.require_there()
    with (store.root / FILE_NAME).open("ab") as file:
        file.write(b"\n" + change.model_dump_json().encode())
        file.flush()
        os.fsync(file.fileno())
    store.sharing.apply(store.root / FILE_NAME)


def journal_size(store: Store) -> int:
    """The size of the journal. A run notes it before it reads the lab."""
    try:
        return os.path.getsize(store.root / FILE_NAME)
    except OSError:
        return 0


def mark_read(store: Store, size: int) -> None:
    """Record that the pointers reflect the changes up to this `journal_size`."""
    if size:
        with suppress(OSError):
            store.write(store.root / _READ, str(size).encode(), durable=False)


def unread_changes(store: Store) -> list[Change]:
    """The changes that no run has read. A result that they affect may still look current."""
    try:
        return read_changes(store, int(read_patiently(store.root / _READ)))
    except (OSError, ValueError):
        return read_changes(store)


def read_changes(store: Store, start: int = 0) -> list[Change]:
    """Read the changes from a byte of the journal onwards, oldest first."""
    changes = []
    with suppress(FileNotFoundError), open_patiently(store.root / FILE_NAME) as file:
        file.seek(start)
        for line in filter(bytes.strip, file):
            with suppress(ValidationError):
                changes.append(Change.model_validate_json(line))
    return changes


def changes_to(store: Store, pointer: CampaignState, record: Record | None) -> list[Change]:
    """The changes to a campaign under any of its ids, and later ones to its site or equipment."""
    own = {pointer.campaign, *(version.made_as for version in pointer.history)}
    used: set[tuple[str, str | None]] = set()
    if record:
        used = {("item", item.id) for item in instruments_of(record.inputs.manifest)}
        used.add(("site", record.inputs.site_id))
    return [
        change
        for change in read_changes(store)
        if (change.subject == "campaign" and change.name in own)
        or ((change.subject, change.name) in used and change.at > pointer.history[0].published_at)
    ]
