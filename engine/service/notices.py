"""The notifications for a lab. Prefect's events and the webhook both carry them."""

from dataclasses import dataclass, field
from typing import Self

from emcflow.reports.wording import outdated_issue
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.store import Store

VERDICT_FAILED = "emcflow.verdict.failed"
VERDICT_CHANGED = "emcflow.verdict.changed"
CAMPAIGN_ERROR = "emcflow.campaign.error"
REPORT_OUTDATED = "emcflow.report.outdated"
RUN_ERROR = "emcflow.run.error"
SERVICE_ALERT = "emcflow.service.trouble"
SERVICE_RECOVERED = "emcflow.service.recovered"


@dataclass(frozen=True)
class Notice:
    """A notification about a campaign, or about the whole lab."""

    event: str
    message: str
    status: str = "error"
    campaign: str = ""
    report: str = ""


@dataclass(frozen=True)
class Snapshot:
    """The part of a campaign's state whose changes cause notifications."""

    key: str | None = None
    checks: dict[str, str] = field(default_factory=dict)
    error: str = ""
    outdated: str = ""

    @classmethod
    def of(cls, pointer: CampaignState) -> Self:
        """Take a snapshot of a campaign's state."""
        error = " ".join(map(str, pointer.problems[:10])) if pointer.state == "error" else ""
        checks = dict(pointer.summary.checks) if pointer.summary else {}
        return cls(
            pointer.key,
            {name: str(s) for name, s in checks.items()},
            error,
            outdated_issue(pointer),
        )


def notices(store: Store, before: Snapshot, after: CampaignState) -> list[Notice]:
    """Return a notification for each change of a campaign since the snapshot."""
    now, found = Snapshot.of(after), []
    if now.error and now.error != before.error:
        found.append((CAMPAIGN_ERROR, now.error))
    if now.outdated and now.outdated != before.outdated:
        found.append((REPORT_OUTDATED, now.outdated))
    if (summary := after.current) and now.key != before.key:
        old, new = before.checks, now.checks
        failed = [check for check, status in new.items() if status == "fail"]
        if by_software := bool(old and after.history and after.history[-1].by_software):
            # After an upgrade, do not report an old failure, or a new check that passes.
            failed = failed if any(old.get(check) != "fail" for check in failed) else []
            old, new = _without_new_passes(old, new), _without_new_passes(new, old)
        if failed:
            found.append((VERDICT_FAILED, f"Failed: {', '.join(failed)}. {summary.headline}"))
        if before.checks and old != new:
            changes = (
                f"{check}: {old.get(check, 'absent')} -> {new.get(check, 'absent')}"
                for check in old | new
                if old.get(check) != new.get(check)
            )
            cause = ", caused by new software" if by_software else ""
            found.append((VERDICT_CHANGED, f"{', '.join(changes)}{cause}. {summary.headline}"))
    page = str(store.page_path(after.campaign))
    return [
        Notice(event, text.strip(), after.outcome, after.campaign, page) for event, text in found
    ]


def _without_new_passes(checks: dict[str, str], others: dict[str, str]) -> dict[str, str]:
    return {name: status for name, status in checks.items() if name in others or status != "pass"}
