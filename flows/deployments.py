"""A store's three deployments."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger, ResourceSpecification
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Schedule
from prefect.types.entrypoint import EntrypointType

from emcflow.flows import events
from emcflow.flows.environment import FLOW_NAME
from emcflow.flows.lab import update
from emcflow.storage.labs import Lab
from emcflow.storage.store import Store


def choose_name(labs: Sequence[Lab], store: Store) -> str:
    """Return the prefix of the deployments' names: the lab's name, made unique if necessary."""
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
    """Define the nightly, upload and study deployments, as deployments/prefect.yaml does."""

    def deployment(role: str, description: str, **starts: Any) -> RunnerDeployment:
        return RunnerDeployment.from_flow(
            update,
            name=f"{name}-{role}",
            description=description,
            parameters=parameters,
            concurrency_limit=1,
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


def remove_old_webhook(name: str) -> None:
    """Delete the webhook automation of release 0.1.0, which would post everything twice."""
    with get_client(sync_client=True) as client:
        for automation in client.read_automations_by_name(f"emcflow-{name}-notify"):
            client.delete_automation(automation.id)
