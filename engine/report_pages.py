"""Keeps a store's report pages consistent with the states of its campaigns.

A page's first line is a stamp of all that the page shows, so finding the stale ones reads a few
bytes of each. The renderer, and with it pandas, is imported only when there is a page to write.
"""

import datetime
import hashlib
import logging
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from emcflow.reports.assets import FOLDER, Assets, renderer_version
from emcflow.schemas.errors import StoreError
from emcflow.schemas.findings import Finding
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import CampaignState, Letterhead, Record
from emcflow.schemas.version import VERSION
from emcflow.storage.heartbeat import has_heartbeat
from emcflow.storage.retries import may_be_in_use
from emcflow.storage.store import Store
from emcflow.storage.store_folder import inside
from emcflow.tasks.registry import KINDS

if TYPE_CHECKING:
    from emcflow.reports.campaign import Contents, Setting
    from emcflow.reports.redaction import Redaction

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Page:
    """A page's HTML, and why it is incomplete if it is."""

    html: str
    fault: str | None = None


def write_page(store: Store, campaign: str, result: Result | None = None) -> None:
    """Write a campaign's page. Give its `result` if the tables are in memory already."""
    with suppress(OSError):  # the result stays valid, and the end of the run tries its page again
        _write_page(store, store.letterhead(), store.pointer(campaign), result)


def has_current_page(store: Store, pointer: CampaignState) -> bool:
    """Whether the campaign's page shows this state. A run writes the page after the state."""
    shared = {os.path.basename(path) for path in inside(store.reports / FOLDER)}
    return _is_fresh(store.page_path(pointer.campaign), _stamp(store.letterhead(), pointer), shared)


def refresh_reports(store: Store) -> tuple[Path, list[Finding]]:
    """Write the pages that are missing or stale, and the index.

    Gives the index's path, and a problem for each page that could not be replaced.
    """
    letterhead, pointers = store.letterhead(), store.pointers()
    shared = {os.path.basename(path) for path in inside(store.reports / FOLDER)}
    stamps = {name: _stamp(letterhead, pointer) for name, pointer in pointers.items()}
    failed, problems = [], []
    for name, pointer in pointers.items():
        try:
            is_fresh = _is_fresh(store.page_path(name), stamps[name], shared)
            if not is_fresh and _write_page(store, letterhead, pointer).fault:
                failed.append(name)
        except OSError as error:
            failed.append(name)
            problems.append(_unwritten(store.page_path(name), error))
    index = store.reports / "index.html"
    around = (
        str(datetime.date.today()),
        str(has_heartbeat(store)),
        store.register().model_dump_json(),
    )
    stamp = _stamp(letterhead, [*stamps.values(), *failed, *around])
    if not _is_fresh(index, stamp, shared):
        setting = page_setting(store, letterhead, inline=False)
        try:
            _save(store, index, _index(store, setting, pointers, failed), stamp, setting.assets)
        except OSError as error:
            problems.append(_unwritten(index, error))
    return index, problems


def _unwritten(page: Path, error: OSError) -> Finding:
    message = f"the page is out of date, and could not be replaced ({error.strerror})"
    fix = "close it where it is open" if may_be_in_use(error) else "check the disk and permissions"
    return Finding.of_input(message, file=str(page), fix=f"{fix}, then run again")


def withdraw_pages(store: Store, campaigns: Collection[str]) -> None:
    """Mark these campaigns' pages and the index out of date at once, without drawing anything.

    A run does this before it computes, so that no page shows an old result as current meanwhile.
    """
    if not campaigns:
        return
    from emcflow.reports.campaign import Contents, campaign_page

    letterhead, pointers = store.letterhead(), store.pointers()
    for name in campaigns:
        pointer, record, path = pointers[name], None, store.page_path(name)
        setting = page_setting(store, letterhead, inline=False)
        with suppress(StoreError, OSError):
            record = store.record(name, pointer.key) if pointer.key else None
        with suppress(OSError):
            path.unlink()  # a full disk must not leave the old page
        with suppress(OSError):  # the end of the run tries again, and reports the error
            page = Page(campaign_page(setting, pointer, Contents(record) if record else None))
            _save(store, path, page, "withdrawn", setting.assets)
    setting = page_setting(store, letterhead, inline=False)
    with suppress(OSError):
        index = _index(store, setting, pointers, ())
        _save(store, store.reports / "index.html", index, "withdrawn", setting.assets)


def single_index(store: Store) -> Page:
    """The index as one file that needs nothing else."""
    return _index(store, page_setting(store, store.letterhead(), inline=True), store.pointers(), ())


def contents(store: Store, result: Result, redaction: "Redaction | None" = None) -> "Contents":
    """All that a stored result's page shows. With `redaction`, for a page that is sent."""
    used = dict.fromkeys(result.record.inputs.upstream.values())
    return contents_of(
        result, [store.record(other.campaign, other.key) for other in used], redaction
    )


def contents_of(
    result: Result, upstream: Sequence[Record], redaction: "Redaction | None"
) -> "Contents":
    """All that a result's page shows, given the results that it names."""
    from emcflow.reports.body import lay_out
    from emcflow.reports.campaign import Contents

    kind = KINDS[result.kind]
    sections = redaction(kind.sections(result)) if redaction else kind.sections(result)
    body = lay_out(sections, kind.counts, packed=redaction is None)
    return Contents(result.record, upstream, body, kind.basis(result))


def _write_page(
    store: Store, letterhead: Letterhead, pointer: CampaignState, result: Result | None = None
) -> Page:
    setting = page_setting(store, letterhead, inline=False)
    page = _campaign(store, setting, pointer, result)
    stamp = "incomplete" if page.fault else _stamp(letterhead, pointer)
    _save(store, store.page_path(pointer.campaign), page, stamp, setting.assets)
    return page


def page_setting(store: Store, letterhead: Letterhead, *, inline: bool) -> "Setting":
    """The letterhead, assets and links of a page in the store or, if `inline`, of a single file."""
    from emcflow.reports.campaign import Setting

    return Setting(
        letterhead=letterhead,
        assets=Assets(store.read_raw, inline=inline),
        kinds=KINDS,
        link=None if inline else lambda name: quote(store.page_path(name).name, safe="+"),
    )


def _index(
    store: Store, setting: "Setting", pointers: Mapping[str, CampaignState], failed: Collection[str]
) -> Page:
    from emcflow.reports.index import index_page

    today, is_served = datetime.date.today(), bool(setting.link) and has_heartbeat(store)
    return Page(
        index_page(
            setting, pointers, today, set(failed), is_served=is_served, register=store.register()
        )
    )


def _campaign(
    store: Store, setting: "Setting", pointer: CampaignState, result: Result | None
) -> Page:
    """The whole page or, after a fault, as much as can be shown under a notice."""
    from emcflow.reports.campaign import Contents, campaign_page

    if pointer.key is None:
        return Page(campaign_page(setting, pointer))
    record = None
    try:
        if result is None or result.record.key != pointer.key:
            result = store.result(pointer.campaign, pointer.key)
        record = result.record
        return Page(campaign_page(setting, pointer, contents(store, result)))
    except StoreError as error:
        fault = str(error)
    except PermissionError as error:
        fault = f"{error.strerror}: {error.filename}"
    except Exception as error:
        if os.environ.get("EMCFLOW_DEBUG"):
            raise
        fault = f"This is an internal error in emcflow ({type(error).__name__}: {error})."
    _log.warning("The report of %s is incomplete. %s", pointer.campaign, fault)
    try:
        return Page(
            campaign_page(setting, pointer, Contents(record) if record else None, fault=fault),
            fault,
        )
    except Exception:  # the record itself causes the error
        return Page(campaign_page(setting, pointer, fault=fault), fault)


def _stamp(letterhead: Letterhead, subject: CampaignState | list[str]) -> str:
    shown = subject.model_dump_json() if isinstance(subject, CampaignState) else " ".join(subject)
    content = f"{VERSION} {renderer_version()} {letterhead.model_dump_json()} {shown}"
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def _is_fresh(page: Path, stamp: str, shared: set[str]) -> bool:
    """Whether the page has this stamp, and the shared files that it names are there."""
    try:
        with page.open("rb") as file:
            words = file.readline().decode(errors="replace").split()
    except OSError:
        return False
    return words[:2] == ["<!--", stamp] and shared.issuperset(words[2:-1])


def _save(store: Store, path: Path, page: Page, stamp: str, assets: Assets) -> None:
    for name, read in assets.files.items():
        if not (shared := store.reports / FOLDER / name).exists():
            store.write(shared, read())
    first_line = " ".join(["<!--", stamp, *assets.files, "-->"])
    content = f"{first_line}\n{page.html}".encode(errors="replace")
    try:
        store.write(path, content, durable=False)
    except PermissionError:
        if not path.exists():
            raise
        # Most viewers on Windows let a file be written over, though not replaced.
        with path.open("r+b") as file:
            file.truncate()
            file.write(content.replace(stamp.encode(), b"-" * len(stamp), 1))
            file.seek(0)
            file.write(first_line.encode())  # the stamp last, since it marks the page as complete
