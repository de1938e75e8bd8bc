"""The events that a run and the service emit, for Prefect's automations."""

import logging
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from prefect.events import emit_event

from emcflow.engine.service.notices import Notice, Standing, notices
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.store import Store

LAB_CHANGED = "emcflow.lab.changed"
_SENDERS = ("prefect.events.worker.EventsWorker", "prefect.logging.handlers.APILogWorker")


def store_label(store: str | Path) -> dict[str, str]:
    """What ties an event to its store, however the store's path was spelt."""
    return {"emcflow.store": encodable(str(Path(store).resolve()))}


def announce(store: Store, before: CampaignState, after: CampaignState) -> None:
    """Emit an event for each thing that is new about a campaign."""
    for notice in notices(store, Standing.of(before), after):
        resource = {
            "prefect.resource.id": f"emcflow.campaign.{after.campaign}",
            "prefect.resource.name": after.campaign,
            "emcflow.kind": after.kind or "",
        }
        _emit(notice, resource | store_label(store.root))


def announce_for_lab(store: str | Path, notice: Notice) -> None:
    """Emit an event that concerns no single campaign."""
    _emit(notice, {"prefect.resource.id": "emcflow.lab", **store_label(store)})


def _emit(notice: Notice, resource: dict[str, str]) -> None:
    payload = {name: encodable(text) for name, text in asdict(notice).items()}
    emit_event(payload.pop("event"), resource=resource, payload=payload)


def send_the_rest() -> bool:
    """Wait until the events, task states and logs that Prefect sends in the background have left.

    Prefect has no public call for this. If a release changes the private one, this gives False,
    and the worst that follows is a gap in the UI's history.
    """
    try:
        for sender in _SENDERS:
            module, _, name = sender.rpartition(".")
            getattr(import_module(module), name).drain_all(timeout=60)
    except Exception:
        logging.getLogger(__name__).debug("Prefect's queues were not drained", exc_info=True)
        return False
    return True
