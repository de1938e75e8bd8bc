"""What a run tells Prefect: events for automations, and artifacts with the verdicts."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from emcflow.schemas.errors import StoreError
from emcflow.schemas.records import STATUSES, Pointer
from emcflow.storage.store import Store

LAB_CHANGED = "emcflow.lab.changed"
VERDICT_FAILED = "emcflow.verdict.failed"
VERDICT_CHANGED = "emcflow.verdict.changed"
CAMPAIGN_ERROR = "emcflow.campaign.error"
RUN_ERROR = "emcflow.run.error"

_MOST_ROWS = 2000
_ORDER = ("error", "blocked", "waiting", *reversed(STATUSES))


def store_label(store: str | Path) -> dict[str, str]:
    """What ties an event to its store, however the store's path was spelt."""
    return {"emcflow.store": str(Path(store).resolve())}


def announce(store: Store, before: Pointer, after: Pointer) -> None:
    """Emit an event for each thing that is new about a campaign. A repeat is not news."""
    old, new = before.summary, after.summary
    if after.state == "error" and (before.state, before.problems) != ("error", after.problems):
        _emit(CAMPAIGN_ERROR, store, after, " ".join(map(str, after.problems[:10])))
    if after.state != "current" or after.key == before.key or new is None:
        return
    failed = [check for check, status in new.checks.items() if status == "fail"]
    if failed:
        _emit(VERDICT_FAILED, store, after, f"Failed: {', '.join(failed)}. {new.headline}")
    if old and old.checks != new.checks:
        changes = (
            f"{check}: {old.checks.get(check, 'absent')} -> {new.checks.get(check, 'absent')}"
            for check in old.checks | new.checks
            if old.checks.get(check) != new.checks.get(check)
        )
        _emit(VERDICT_CHANGED, store, after, f"{', '.join(changes)}. {new.headline}")


def announce_run_error(store: str, message: str) -> None:
    """Emit the event of a run that did not get as far as its campaigns, or broke off."""
    emit_event(
        RUN_ERROR,
        resource={"prefect.resource.id": "emcflow.lab", **store_label(store)},
        payload={"campaign": "", "status": "error", "message": message, "report": ""},
    )


def _emit(event: str, store: Store, pointer: Pointer, message: str) -> None:
    emit_event(
        event,
        resource={
            "prefect.resource.id": f"emcflow.campaign.{pointer.campaign}",
            "prefect.resource.name": pointer.campaign,
            "emcflow.kind": pointer.kind or "",
            **store_label(store.root),
        },
        payload={
            "campaign": pointer.campaign,
            "status": outcome(pointer),
            "message": message.strip(),
            "report": str(store.page_path(pointer.campaign)),
        },
    )


def leave_artifacts(store: Store, pointers: Mapping[str, Pointer], touched: set[str]) -> None:
    """Every campaign's outcome, and the verdicts that this run published; the gravest first."""
    ranked = sorted(pointers.values(), key=_rank)
    campaigns = [
        {
            "campaign": pointer.campaign,
            "kind": pointer.kind or "",
            "outcome": outcome(pointer),
            "summary": summary(pointer),
            "in this run": "yes" if pointer.campaign in touched else "no",
        }
        for pointer in ranked[:_MOST_ROWS]
    ]
    about = f"Campaigns, gravest first. The report is `{store.reports / 'index.html'}`."
    create_table_artifact(campaigns, key="emcflow-campaigns", description=about)
    published = (p for p in ranked if p.campaign in touched and p.state == "current")
    verdicts = list(islice((row for p in published for row in _verdicts(store, p)), _MOST_ROWS))
    if verdicts:
        about = f"Verdicts published by this run, up to {_MOST_ROWS:,}."
        create_table_artifact(verdicts, key="emcflow-verdicts", description=about)


def send_the_rest() -> None:
    """Prefect sends events, task states and logs in the background: wait until they have left."""
    EventsWorker.drain_all(timeout=60)
    APILogWorker.drain_all(timeout=60)


def _verdicts(store: Store, pointer: Pointer) -> list[dict[str, object]]:
    try:
        verdicts = store.record(pointer.campaign, pointer.key or "").verdicts
    except StoreError:
        return []
    return [{"campaign": pointer.campaign, **verdict.model_dump()} for verdict in verdicts]


def outcome(pointer: Pointer) -> str:
    """The status of a current result, and otherwise the state."""
    is_current = pointer.state == "current"
    return pointer.summary.status if is_current and pointer.summary else pointer.state


def _rank(pointer: Pointer) -> int:
    word = outcome(pointer)
    return _ORDER.index(word) if word in _ORDER else len(_ORDER)


def summary(pointer: Pointer) -> str:
    """The headline of a current result, and otherwise the first problems."""
    if pointer.state == "current" and pointer.summary:
        return pointer.summary.headline
    return " ".join(map(str, pointer.problems[:3]))
