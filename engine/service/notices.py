"""What is worth telling a lab, as Prefect's events and its webhook both carry it."""

from dataclasses import dataclass, field
from typing import Self

from emcflow.schemas.records import Pointer
from emcflow.storage.store import Store

VERDICT_FAILED = "emcflow.verdict.failed"
VERDICT_CHANGED = "emcflow.verdict.changed"
CAMPAIGN_ERROR = "emcflow.campaign.error"
RUN_ERROR = "emcflow.run.error"
SERVICE_TROUBLE = "emcflow.service.trouble"
SERVICE_RECOVERED = "emcflow.service.recovered"


@dataclass(frozen=True)
class Notice:
    """One thing that has happened, to a campaign or to the whole lab."""

    event: str
    message: str
    status: str = "error"
    campaign: str = ""
    report: str = ""


@dataclass(frozen=True)
class Standing:
    """As much of a campaign's pointer as says whether a later one is news."""

    key: str | None = None
    checks: dict[str, str] = field(default_factory=dict)
    error: str = ""

    @classmethod
    def of(cls, pointer: Pointer) -> Self:
        """That of this pointer."""
        error = " ".join(map(str, pointer.problems[:10])) if pointer.state == "error" else ""
        return cls(pointer.key, dict(pointer.summary.checks) if pointer.summary else {}, error)


def notices(store: Store, before: Standing, after: Pointer) -> list[Notice]:
    """Each thing that is new about a campaign. A repeat is not news."""
    now, found = Standing.of(after), []
    if now.error and now.error != before.error:
        found.append((CAMPAIGN_ERROR, now.error))
    if (summary := after.current) and now.key != before.key:
        if failed := [check for check, status in now.checks.items() if status == "fail"]:
            found.append((VERDICT_FAILED, f"Failed: {', '.join(failed)}. {summary.headline}"))
        old, new = before.checks, now.checks
        if old and old != new:
            changes = (
                f"{check}: {old.get(check, 'absent')} -> {new.get(check, 'absent')}"
                for check in old | new
                if old.get(check) != new.get(check)
            )
            found.append((VERDICT_CHANGED, f"{', '.join(changes)}. {summary.headline}"))
    page = str(store.page_path(after.campaign))
    return [
        Notice(event, text.strip(), after.outcome, after.campaign, page) for event, text in found
    ]
