"""A store's three deployments, and the automation that passes its news to a webhook."""

import hashlib
import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from prefect.automations import Automation
from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger, EventTrigger, ResourceSpecification
from prefect.events.actions import CallWebhook
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Schedule
from prefect.types.entrypoint import EntrypointType

from emcflow.flows import events
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.lab import update
from emcflow.storage.labs import Lab
from emcflow.storage.store import Store

# `text` is what Slack, Mattermost and Teams show.
_MESSAGE = """{
  "text": {{ ((event.payload.campaign or "emcflow") ~ ": " ~ event.payload.message) | tojson }},
  "event": {{ event.event | tojson }},
  "campaign": {{ event.payload.campaign | tojson }},
  "status": {{ event.payload.status | tojson }},
  "report": {{ event.payload.report | tojson }}
}"""


def choose_name(labs: Sequence[Lab], store: Store) -> str:
    """What the deployments' names start with: the lab's, unless another store has taken it."""
    name = re.sub(r"[^a-z0-9]+", "-", " ".join(lab.name for lab in labs).lower()).strip("-")
    name = name[:60] or "lab"
    with get_client(sync_client=True) as client:
        try:
            taken = client.read_deployment_by_name(f"{FLOW_NAME}/{name}-nightly")
        except ObjectNotFound:
            return name
    if taken.parameters.get("store") == str(store.root):
        return name
    return f"{name}-{hashlib.sha256(str(store.root).encode()).hexdigest()[:6]}"


def deployments(
    name: str, parameters: dict[str, Any], schedule: Schedule
) -> dict[str, RunnerDeployment]:
    """Nightly, on upload, and a study on demand. deployments/prefect.yaml has the same three."""

    def deployment(role: str, description: str, **starts: Any) -> RunnerDeployment:
        return RunnerDeployment.from_flow(
            update,
            name=f"{name}-{role}",
            description=description,
            parameters=parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
            **starts,
        )

    trigger = DeploymentEventTrigger(
        name=f"{name}-on-upload",
        expect={events.LAB_CHANGED},
        match=ResourceSpecification(events.store_label(parameters["store"])),
    )
    return {
        "nightly": deployment("nightly", "The whole lab, on a schedule.", schedule=schedule),
        "on-upload": deployment("on-upload", "When files have arrived.", triggers=[trigger]),
        "study": deployment("study", "On demand: set `campaign` to the study's id."),
    }


def set_notification(name: str, store: Store, url: str | None) -> None:
    """Have the store's failed and changed verdicts and its errors posted to `url`, or not."""
    title = f"emcflow-{name}-notify"
    with get_client(sync_client=True) as client:
        for automation in client.read_automations_by_name(title):
            client.delete_automation(automation.id)
    if url is None:
        return
    webhook = Webhook.model_validate({"url": url, "headers": {"Content-Type": "application/json"}})
    block = webhook.save(title, overwrite=True)
    trigger = EventTrigger(
        expect={
            events.VERDICT_FAILED,
            events.VERDICT_CHANGED,
            events.CAMPAIGN_ERROR,
            events.RUN_ERROR,
        },
        match=ResourceSpecification(events.store_label(store.root)),
        for_each={"prefect.resource.id"},
        within=timedelta(0),
    )
    action = CallWebhook.model_validate({"block_document_id": block, "payload": _MESSAGE})
    Automation(name=title, trigger=trigger, actions=[action]).create()
