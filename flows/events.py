"""The events that a run emits, for Prefect's automations."""

from pathlib import Path

from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from emcflow.schemas.records import Pointer
from emcflow.storage.store import Store

LAB_CHANGED = "emcflow.lab.changed"
VERDICT_FAILED = "emcflow.verdict.failed"
VERDICT_CHANGED = "emcflow.verdict.changed"
CAMPAIGN_ERROR = "emcflow.campaign.error"
RUN_ERROR = "emcflow.run.error"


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
            "status": pointer.outcome,
            "message": message.strip(),
            "report": str(store.page_path(pointer.campaign)),
        },
    )


def send_the_rest() -> None:
    """Prefect sends events, task states and logs in the background: wait until they have left."""
    EventsWorker.drain_all(timeout=60)
    APILogWorker.drain_all(timeout=60)
