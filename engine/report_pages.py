"""Keeps a store's report pages in step with its pointers.

A page's first line is a stamp of all that the page shows, so finding the stale ones reads a few
bytes of each. The renderer, and with it pandas, is imported only when there is a page to write.
"""

import datetime
import hashlib
import logging
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from emcflow.reports.assets import FOLDER, Assets, renderer_version
from emcflow.schemas.errors import StoreError
from emcflow.schemas.records import Letterhead, Pointer
from emcflow.schemas.result import Result
from emcflow.schemas.version import VERSION
from emcflow.storage.atomic import write_atomic
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS

if TYPE_CHECKING:
    from emcflow.reports.campaign import Setting

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Page:
    """A page's HTML, and why it is incomplete if it is."""

    html: str
    fault: str | None = None


def write_page(store: Store, campaign: str, result: Result | None = None) -> None:
    """Write a campaign's page. Give its `result` if the tables are in memory already."""
    try:
        _write_page(store, store.letterhead(), store.pointer(campaign), result)
    except OSError as error:  # the result stands, and the end of the run tries its page again
        _log.warning("The page of %s could not be written: %s", campaign, error)


def refresh_reports(store: Store) -> Path:
    """Write the pages that are missing or stale, and the index. Returns the index's path."""
    letterhead, pointers = store.letterhead(), store.pointers()
    shared = {path.name for path in (store.reports / FOLDER).glob("*")}
    stamps = {name: _stamp(letterhead, pointer) for name, pointer in pointers.items()}
    failed = [
        name
        for name, pointer in pointers.items()
        if not _is_fresh(store.page_path(name), stamps[name], shared)
        and _write_page(store, letterhead, pointer).fault
    ]
    index = store.reports / "index.html"
    stamp = _stamp(letterhead, [*stamps.values(), *failed, str(datetime.date.today())])
    if not _is_fresh(index, stamp, shared):
        setting = _setting(store, letterhead, inline=False)
        _save(store, index, _index(setting, pointers, failed), stamp, setting.assets)
    return index


def withdraw_pages(store: Store, campaigns: Collection[str]) -> None:
    """Mark these campaigns' pages and the index out of date at once, without drawing anything.

    A run does this before it computes, so that no page vouches for an old result meanwhile.
    """
    if not campaigns:
        return
    from emcflow.reports.campaign import campaign_page

    letterhead, pointers = store.letterhead(), store.pointers()
    for name in campaigns:
        pointer, record = pointers[name], None
        setting = _setting(store, letterhead, inline=False)
        with suppress(StoreError):
            record = store.record(name, pointer.key) if pointer.key else None
        store.page_path(name).unlink(missing_ok=True)  # a full disk must not leave the old page
        page = Page(campaign_page(setting, pointer, record))
        _save(store, store.page_path(name), page, "withdrawn", setting.assets)
    setting = _setting(store, letterhead, inline=False)
    index = _index(setting, pointers, ())
    _save(store, store.reports / "index.html", index, "withdrawn", setting.assets)


def single_page(store: Store, campaign: str | None) -> Page:
    """A campaign's page, or the index, as one file that needs nothing else."""
    setting = _setting(store, store.letterhead(), inline=True)
    if campaign is None:
        return _index(setting, store.pointers(), ())
    return _campaign(store, setting, store.pointer(campaign), None)


def _write_page(
    store: Store, letterhead: Letterhead, pointer: Pointer, result: Result | None = None
) -> Page:
    setting = _setting(store, letterhead, inline=False)
    page = _campaign(store, setting, pointer, result)
    stamp = "incomplete" if page.fault else _stamp(letterhead, pointer)
    _save(store, store.page_path(pointer.campaign), page, stamp, setting.assets)
    return page


def _setting(store: Store, letterhead: Letterhead, *, inline: bool) -> "Setting":
    from emcflow.reports.campaign import Setting

    return Setting(
        letterhead=letterhead,
        assets=Assets(store.read_raw, inline=inline),
        kinds=KINDS,
        link=None if inline else lambda name: quote(store.page_path(name).name, safe="+"),
    )


def _index(setting: "Setting", pointers: Mapping[str, Pointer], failed: Collection[str]) -> Page:
    from emcflow.reports.index import index_page

    return Page(index_page(setting, pointers, datetime.date.today(), set(failed)))


def _campaign(store: Store, setting: "Setting", pointer: Pointer, result: Result | None) -> Page:
    """The whole page or, after a fault, as much as can be shown under a notice."""
    from emcflow.reports.campaign import campaign_page

    if pointer.key is None:
        return Page(campaign_page(setting, pointer))
    from emcflow.reports.body import lay_out

    record = None
    try:
        if result is None or result.record.key != pointer.key:
            result = store.result(pointer.campaign, pointer.key)
        record = result.record
        used = dict.fromkeys(record.inputs.upstream.values())
        upstream = [store.record(other.campaign, other.key) for other in used]
        kind = KINDS[result.kind]
        body = lay_out(kind.sections(result), kind.counts, packed=setting.link is not None)
        return Page(campaign_page(setting, pointer, record, upstream, body))
    except StoreError as error:
        fault = str(error)
    except Exception as error:
        if os.environ.get("EMCFLOW_DEBUG"):
            raise
        fault = f"This is a fault in emcflow ({type(error).__name__}: {error})."
    _log.warning("The report of %s is incomplete. %s", pointer.campaign, fault)
    try:
        return Page(campaign_page(setting, pointer, record, fault=fault), fault)
    except Exception:  # the fault lies in the record itself
        return Page(campaign_page(setting, pointer, fault=fault), fault)


def _stamp(letterhead: Letterhead, subject: Pointer | list[str]) -> str:
    shown = subject.model_dump_json() if isinstance(subject, Pointer) else " ".join(subject)
    content = f"{VERSION} {renderer_version()} {letterhead.model_dump_json()} {shown}"
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def _is_fresh(page: Path, stamp: str, shared: set[str]) -> bool:
    """Whether the page bears this stamp, and the shared files that it names are there."""
    try:
        with page.open("rb") as file:
            words = file.readline().decode(errors="replace").split()
    except FileNotFoundError:
        return False
    return words[:2] == ["<!--", stamp] and shared.issuperset(words[2:-1])


def _save(store: Store, path: Path, page: Page, stamp: str, assets: Assets) -> None:
    for name, read in assets.files.items():
        if not (shared := store.reports / FOLDER / name).exists():
            write_atomic(shared, read())
    first_line = " ".join(["<!--", stamp, *assets.files, "-->"])
    write_atomic(path, f"{first_line}\n{page.html}".encode(errors="replace"), durable=False)
