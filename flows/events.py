"""The events that a run and the service emit, for Prefect's automations."""

from dataclasses import asdict
from pathlib import Path

from prefect.events import emit_event

from emcflow.engine.service.notices import Notice, Snapshot, notices
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.store import Store

LAB_CHANGED = "emcflow.lab.changed"


def store_label(store: str | Path) -> dict[str, str]:
    """Return the label that links an event to its store, however the path was written."""
    return {"emcflow.store": encodable(str(Path(store).resolve()))}


def announce(store: Store, before: Snapshot, after: CampaignState) -> None:
    """Emit an event for each change of a campaign that the lab should know about."""
    for notice in notices(store, before, after):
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
