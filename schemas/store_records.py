"""The JSON records of the store. They are part of its format: add fields only with defaults."""

import hashlib
import json
from collections.abc import Iterable
from datetime import date as Day
from datetime import datetime
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, model_validator

from emcflow.schemas.findings import STATUSES, Finding, Status

State: TypeAlias = Literal["current", "pending", "waiting", "error", "blocked", "removed"]
"""Only `current` has a valid result; in any other state the last result is out of date.

pending: inputs changed and the new result is not published yet. waiting: files are still
arriving. error: its own input is bad. blocked: a campaign that it depends on is not current.
removed: it is no longer in the lab.
"""

Fact: TypeAlias = str | float | int | bool | None


def worst(statuses: Iterable[Status]) -> Status:
    """The most severe status. No status at all gives inconclusive, never a pass."""
    return max(statuses, key=STATUSES.index, default="inconclusive")


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Verdict(_Record):
    """One check, with its value, its acceptance limit (`bound`) and its clause."""

    check: str
    status: Status
    value: float | None = None
    bound: float | None = None
    unit: str = ""
    clause: str = ""
    detail: str = ""
    remedy: str = ""
    """What to do about it."""
    follows: str = ""
    """The check that holds the cause, if this one only draws the consequence."""
    findings: tuple[Finding, ...] = ()
    """Unless it passes: the data behind `detail`, the most severe first. Old results have none."""

    @property
    def key(self) -> str | None:
        """The manifest key that its remedy concerns, if there is one."""
        return self.findings[0].key if self.findings else None


class ValidationException(_Record):
    """A frequency at which a validation meets only its relaxed tolerance."""

    campaign: str
    quantity: str
    frequency_hz: float
    value: float
    bound: float
    unit: str = ""


class FileRecord(_Record):
    """A raw file: its path in the lab, and the hash under which the store keeps it."""

    path: str
    sha256: str
    size_bytes: int


class Upstream(_Record):
    """The exact result of another campaign that a result depends on."""

    campaign: str
    key: str


class RegisterEntry(_Record):
    """A calibration in the lab's equipment register that may concern a campaign."""

    id: str
    name: str | None = None
    model: str | None = None
    serial: str | None = None
    date: Day
    due: Day
    file: str | None = None
    """The manifest's name for a file that is this calibration's table. None: it is none of the
    campaign's files, and the item was overdue on the campaign's date."""
    replaced_on: Day | None = None
    """The date of a later calibration, if that one was in force on the campaign's date."""


class Inputs(_Record):
    """Everything that a result depends on: enough to compute it again from the store alone."""

    campaign: str
    kind: str
    method_version: int
    software_version: str
    manifest: dict[str, Any]
    manifest_path: str
    manifest_text: str
    site_id: str | None = None
    site: dict[str, Any] | None = None
    files: dict[str, FileRecord] = {}
    """By the name that the manifest uses."""
    upstream: dict[str, Upstream] = {}
    """By the name that the manifest uses; chosen members by their id."""
    later: dict[str, Upstream] = {}
    """By id: later checks of a facility whose validation is named. One whose own input is bad
    has no result, and may have no key."""
    readers: dict[str, str] = {}
    """The lab's own readers that were installed, each with its version and a hash of its code."""
    register_entries: tuple[RegisterEntry, ...] = ()
    """What the register says of the campaign's files, and of overdue items that are not listed."""

    def key(self) -> str:
        """Hash of the inputs. The manifest's comments and layout do not count."""
        added_later = ("later", "readers", "register_entries")
        unhashed = {"manifest_text", *(name for name in added_later if not getattr(self, name))}
        content = self.model_dump(mode="json", exclude=unhashed)
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


class TableRecord(_Record):
    """A published Parquet file."""

    rows: int
    sha256: str = ""


class Record(_Record):
    """A result's `result.json`."""

    key: str
    inputs: Inputs
    computed_at: datetime
    libraries: dict[str, str]
    verdicts: tuple[Verdict, ...]
    headline: str = ""
    facts: dict[str, Fact] = {}
    """Single values and choices made, such as `field_factor` and where it came from."""
    notes: tuple[str, ...] = ()
    instruments: dict[str, dict[str, Fact]] = {}
    """What each file says about its instrument and settings, by the file's path."""
    tables: dict[str, TableRecord] = {}
    exceptions: tuple[ValidationException, ...] = ()
    """Its own, and those of every validation that it depends on, however indirectly."""

    @property
    def status(self) -> Status:
        """The most severe status of the verdicts."""
        return worst(verdict.status for verdict in self.verdicts)


class Version(_Record):
    """One publication of a campaign."""

    key: str
    published_at: datetime
    status: Status
    reasons: tuple[str, ...]
    made_as: str | None = None
    """The campaign's id at the time, if it has been renamed or moved since."""
    by_software: bool = False
    """The lab's inputs were the same as for the version before."""
    moved_from: str | None = None
    """The campaign's previous id, if it has moved since the version before. The first of
    `reasons` then says so."""

    @model_validator(mode="before")
    @classmethod
    def _from_release_0_3(cls, data: Any) -> Any:
        """Up to release 0.3, a move was recorded only in the text of the first reason."""
        match data:
            case {"reasons": [str(first), *_]} if "moved_from" not in data:
                if first.startswith("moved from "):
                    return {**data, "moved_from": first.removeprefix("moved from ")}
        return data

    @property
    def reasons_besides_move(self) -> tuple[str, ...]:
        """The reasons that make an issued report out of date. A move alone does not."""
        return self.reasons[1:] if self.moved_from else self.reasons


class Confirmation(_Record):
    """Later software has computed a result again, and has found the same."""

    key: str
    """The key that the result would have had."""
    software_version: str
    confirmed_at: datetime


class Issue(_Record):
    """A report that a person has authorised."""

    number: str
    campaign: str
    key: str
    version: int
    """Its result's place in the campaign's history, from 1."""
    status: Status
    by: str
    issued_at: datetime
    replaces: str | None = None
    reason: str | None = None


class IssueRecord(Issue):
    """An issued report's `issue.json`."""

    account: str
    """The account and the machine from which it was issued."""
    software_version: str
    files: dict[str, str]
    """The SHA-256 of each frozen file, by its name."""


class Summary(_Record):
    """What a list of campaigns shows of a result, so that it need not open each one."""

    status: Status
    headline: str = ""
    title: str | None = None
    eut: str | None = None
    customer: str | None = None
    site_id: str | None = None
    date: str | None = None
    valid_until: str | None = None
    """ISO date, from the fact of that name."""
    aspect: str | None = None
    """What a validation shows of a site that needs several."""
    simulated: bool = False
    checks: dict[str, Status] = {}
    upstream: tuple[str, ...] = ()


class CampaignState(_Record):
    """A campaign's `current.json`, replaced atomically."""

    campaign: str
    kind: str | None = None
    state: State
    problems: tuple[Finding, ...] = ()
    key: str | None = None
    """The last published result, if there ever was one."""
    wanted: str | None = None
    """While pending: the only result that may be published next."""
    summary: Summary | None = None
    history: tuple[Version, ...] = ()
    moved_to: str | None = None
    """While removed: the id under which its history goes on."""
    confirmed: Confirmation | None = None
    issues: tuple[Issue, ...] = ()
    """Its issued reports, oldest first. The folder `issued` is the record, and this its index."""

    def holds(self, key: str) -> bool:
        """Whether its last result is the one that inputs with this key give."""
        return key == self.key or bool(self.confirmed and key == self.confirmed.key)

    def is_current_for(self, key: str) -> bool:
        """Whether the campaign is current, with the result that inputs with this key give."""
        return self.state == "current" and self.holds(key)

    @property
    def since_issue(self) -> tuple[str, ...]:
        """What has changed since the last report was issued. Empty while it is valid."""
        if not self.issues or self.moved_to:
            return ()
        issue, changes = self.issues[-1], list[str]()
        if self.key and self.key != issue.key:
            later = self.history[issue.version :]
            changes = [why for version in later for why in version.reasons_besides_move]
            if self.current and self.current.status != issue.status:
                changes.insert(0, f"the verdict went from {issue.status} to {self.current.status}")
        if self.state in ("error", "blocked"):
            changes.append("its inputs have changed, and give no result")
        return tuple(dict.fromkeys(changes))

    @property
    def current(self) -> Summary | None:
        """The summary of the result, unless that is out of date."""
        return self.summary if self.state == "current" else None

    @property
    def outcome(self) -> Status | State:
        """The status of a current result, and otherwise the state."""
        return self.current.status if self.current else self.state


Subject: TypeAlias = Literal["campaign", "site", "item", "lab"]


class Change(_Record):
    """A line of `changes.jsonl`: what somebody has saved through the web page."""

    at: datetime
    by: str
    subject: Subject
    name: str
    """The campaign's id, the site's name or the item's id."""
    what: tuple[str, ...]
    written: dict[str, str] = {}
    """The fingerprint of each file, by its path in the lab. These files are complete."""


class Letterhead(_Record):
    """The store's `letterhead.json`: what reports say about the lab."""

    name: str | None = None
    address: str | None = None
    accreditation: str | None = None
    logo_sha256: str | None = None
    report_prefix: str | None = None
