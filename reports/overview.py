"""What the overview of a lab says about each campaign: in the index, and on the web page."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from emcflow.reports.wording import STATES, unpassed_checks
from emcflow.schemas.equipment import Item, Register
from emcflow.schemas.store_records import CampaignState
from emcflow.schemas.wording import count

SOON_DAYS = 60

OUTCOMES = (
    "fail",
    "error",
    "blocked",
    "inconclusive",
    "waiting",
    "pending",
    "warning",
    "pass",
    "superseded",
    "removed",
)
"""Most urgent first."""
WORDS = {outcome: outcome.capitalize() for outcome in OUTCOMES} | {
    str(state): word for state, word in STATES.items()
}
MARK_WORDS = WORDS | {
    "amend": "Changed since issue",
    "expired": "Expired",
    "expiring": "Expires soon",
    "valid": "Valid",
}


class KindFacts(Protocol):
    """What pages know of a kind: see the registry."""

    @property
    def title(self) -> str: ...
    @property
    def of_site(self) -> bool: ...
    @property
    def always_due(self) -> bool: ...


@dataclass(frozen=True)
class Entry:
    """One campaign in the index."""

    pointer: CampaignState
    superseded_by: str | None = None
    days_left: int | None = None
    """Until it expires, for a result that is in force; negative once it has."""
    page_failed: bool = False
    always_due: bool = False

    @property
    def campaign(self) -> str:
        """The campaign's id."""
        return self.pointer.campaign

    @property
    def outcome(self) -> str:
        """Its verdict if that is current, and otherwise why it is not."""
        return "superseded" if self.superseded_by and self.pointer.current else self.pointer.outcome

    @property
    def marks(self) -> list[str]:
        """What the tiles count and filter it by: its outcome, then its expiry and its issue."""
        marks = [self.outcome]
        if self.expiry in ("expired", "expiring"):
            marks.append(self.expiry)
        if self.pointer.since_issue:
            marks.append("amend")
        return marks

    @property
    def site(self) -> str | None:
        """The site of its last result."""
        return self.pointer.summary.site_id if self.pointer.summary else None

    @property
    def is_calibration(self) -> bool:
        """Whether it is the latest calibration of a cell or a device, passed or not."""
        is_dated = self.always_due or bool(_valid_until(self.pointer))
        return is_dated and self.outcome != "removed" and not self.superseded_by

    @property
    def upstream(self) -> tuple[str, ...]:
        """What its last result depends on."""
        return self.pointer.summary.upstream if self.pointer.summary else ()

    @property
    def unpassed_checks(self) -> str:
        """The checks that did not pass."""
        return unpassed_checks(self.pointer.summary.checks if self.pointer.summary else {})

    @property
    def expiry(self) -> str | None:
        """`expired`, `expiring` or `valid`."""
        return None if self.days_left is None else _expiry(self.days_left)

    @property
    def time_left(self) -> str:
        """Such as `12 days left`."""
        return _time_left(self.days_left or 0)


@dataclass(frozen=True)
class Due:
    """When a piece of equipment needs its next calibration."""

    id: str
    item: Item
    day: datetime.date
    expiry: str
    time_left: str


def equipment_due(register: Register, today: datetime.date) -> list[Due]:
    """Each item that has a calibration and is in use, the most urgent first."""
    found = [
        Due(name, item, day, _expiry((day - today).days), _time_left((day - today).days))
        for name, item in register.items.items()
        if (day := item.due(today))
    ]
    return sorted(found, key=lambda due: due.day)


def _expiry(days_left: int) -> str:
    return "expired" if days_left < 0 else "expiring" if days_left <= SOON_DAYS else "valid"


def _time_left(days: int) -> str:
    return f"{count(abs(days), 'day')} {'left' if days > 0 else 'ago'}" if days else "last day"


def entries(
    pointers: Mapping[str, CampaignState],
    kinds: Mapping[str, KindFacts],
    today: datetime.date,
    failed_pages: Collection[str] = (),
) -> list[Entry]:
    """Every campaign, the most urgent first and then the newest."""
    in_force = {name: p for name, p in pointers.items() if _is_in_force(p)}
    newest = {_subject(p, kinds): p for p in sorted(in_force.values(), key=_date)}
    found = []
    for name, pointer in pointers.items():
        successor, days_left = newest.get(_subject(pointer, kinds)), None
        if not (successor and "" < _date(pointer) < _date(successor)):
            successor = None
            if name in in_force:
                days_left = (datetime.date.fromisoformat(_valid_until(pointer)) - today).days
        kind, by = kinds.get(pointer.kind or ""), successor.campaign if successor else None
        always_due = bool(kind and kind.always_due)
        found.append(Entry(pointer, by, days_left, name in failed_pages, always_due))
    found.sort(key=lambda entry: _date(entry.pointer), reverse=True)
    return sorted(found, key=_urgency)


def tally(entries: Iterable[Entry]) -> list[tuple[str, int]]:
    """How many campaigns have each mark, the most urgent first."""
    counts = Counter(mark for entry in entries for mark in entry.marks)
    order = (OUTCOMES[0], "amend", "expired", *OUTCOMES[1:6], "expiring", *OUTCOMES[6:])
    return [(mark, counts[mark]) for mark in order if counts[mark]]


def _urgency(entry: Entry) -> int:
    like = {"expired": "blocked", "expiring": "warning"}.get(entry.expiry or "", entry.outcome)
    return OUTCOMES.index(like)


def _date(pointer: CampaignState) -> str:
    return (pointer.summary.date if pointer.summary else None) or ""


def _valid_until(pointer: CampaignState) -> str:
    return (pointer.summary.valid_until if pointer.summary else None) or ""


def _is_in_force(pointer: CampaignState) -> bool:
    accepted = pointer.summary is not None and pointer.summary.status in ("pass", "warning")
    return accepted and pointer.state == "current" and bool(_valid_until(pointer))


def _subject(pointer: CampaignState, kinds: Mapping[str, KindFacts]) -> tuple[str | None, ...]:
    """The site or device that a result is about. A newer result for the same supersedes it."""
    summary, kind = pointer.summary, kinds.get(pointer.kind or "")
    if summary and kind and kind.of_site:
        return pointer.kind, summary.site_id, summary.aspect
    return pointer.kind, (summary.eut if summary else None) or pointer.campaign
