"""The lab at a glance: its campaigns as they stand this moment, and a search among them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

from emcflow.reports import overview
from emcflow.reports.overview import Entry
from emcflow.schemas.store_records import CampaignState, Change, Summary
from emcflow.storage.changes import unread_changes
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS

_NONE = Summary(status="inconclusive")


def standing(pointer: CampaignState, unread: Sequence[Change]) -> CampaignState:
    """As `pending`, if something that it may use was saved after the last run read the lab."""
    summary = pointer.summary or _NONE
    used = {
        ("site", summary.site_id),
        *(("campaign", n) for n in (pointer.campaign, *summary.upstream)),
    }
    is_touched = any(
        (change.subject, change.name) in used or change.subject == "item" for change in unread
    )
    is_own = any(
        (change.subject, change.name) == ("campaign", pointer.campaign) for change in unread
    )
    if is_own or (is_touched and pointer.state != "removed"):
        return pointer.model_copy(update={"state": "pending", "problems": ()})
    return pointer


def find_standing(store: Store, campaign: str) -> CampaignState | None:
    """One campaign, which may have been saved a moment ago."""
    unread = unread_changes(store)  # first: a run marks them as read after it has set the pointers
    pointer = store.find_pointer(campaign)
    if pointer is None and any((c.subject, c.name) == ("campaign", campaign) for c in unread):
        return CampaignState(campaign=campaign, state="pending")
    return standing(pointer, unread) if pointer else None


def lab_entries(store: Store) -> list[Entry]:
    """Every campaign, the most urgent first."""
    unread = unread_changes(store)
    pointers = {
        c.name: CampaignState(campaign=c.name, state="pending")
        for c in unread
        if c.subject == "campaign"
    }
    pointers |= {n: standing(p, unread) if unread else p for n, p in store.pointers().items()}
    return overview.entries(pointers, KINDS, datetime.date.today())


@dataclass(frozen=True)
class Search:
    """What is left empty does not narrow. Days are ISO dates, and both ends count."""

    words: str = ""
    status: str = ""
    kind: str = ""
    site: str = ""
    since: str = ""
    until: str = ""

    def finds(self, entry: Entry) -> bool:
        """Removed campaigns are found only when they are asked for."""
        pointer, summary = entry.pointer, entry.pointer.summary or _NONE
        if not (self.status in entry.marks if self.status else entry.outcome != "removed"):
            return False
        if self.kind not in ("", pointer.kind) or self.site not in ("", summary.site_id):
            return False
        if (self.since or self.until) and not (
            summary.date and self.since <= summary.date <= (self.until or "9")
        ):
            return False
        if not self.words:
            return True
        about: tuple[str | None, ...] = (
            pointer.campaign,
            summary.title,
            summary.eut,
            summary.customer,
            summary.site_id,
        )
        about += (summary.date, summary.headline, *(issue.number for issue in pointer.issues))
        text = " ".join(filter(None, about)).casefold()
        return all(word in text for word in self.words.casefold().split())
