"""The service's heartbeat in the store, for `status`, the index and a monitor."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from pydantic import ValidationError

from emcflow.schemas.errors import StoreError
from emcflow.schemas.service_records import Heartbeat, local_time
from emcflow.storage.retries import read_patiently
from emcflow.storage.store import Store

BEAT_S = 5.0
SILENT_S = 60.0
FILE_NAME = "service.json"
SCRIPT_NAME = "heartbeat.js"


@dataclass(frozen=True)
class Health:
    """The state of a store's service, as a word and as sentences."""

    state: Literal["running", "troubled", "dead", "stopped", "none"]
    lines: tuple[str, ...]
    heartbeat: Heartbeat | None = None


def write_heartbeat(store: Store, heartbeat: Heartbeat) -> None:
    """Write the heartbeat. A failure is ignored: readers then see that it is missing."""
    shown = {**heartbeat.model_dump(mode="json"), "silent_after_s": SILENT_S}
    with suppress(OSError, StoreError):
        store.write(store.root / FILE_NAME, json.dumps(shown, indent=1).encode(), durable=False)
        # A page that is opened as a file can load a script, and nothing else.
        script = f"window.emcflowHeartbeat = {json.dumps(shown)};\n"
        store.write(store.reports / SCRIPT_NAME, script.encode(), durable=False)


def has_heartbeat(store: Store) -> bool:
    """Whether the store has ever been served."""
    return (store.root / FILE_NAME).exists()


def health(store: Store) -> Health:
    """Judge the service by its heartbeat's age and, on its own machine, also by its process."""
    try:
        beat = Heartbeat.model_validate_json(read_patiently(store.root / FILE_NAME))
    except (FileNotFoundError, ValidationError):
        return Health("none", ("No service has left a heartbeat in this store.",))
    last, age_s = local_time(beat.beat_at), (datetime.now(UTC) - beat.beat_at).total_seconds()
    since = "Uploads are not processed, so these results may be out of date."
    if beat.stopped and not beat.troubles:
        return Health(
            "stopped", (f"The service ({beat.who}) was stopped at {last}. {since}",), beat
        )
    if beat.stopped or age_s > SILENT_S or beat.has_ended:
        line = f"The service ({beat.who}) has not responded since {last}. {since} Start it again."
        return Health("dead", (line, *beat.troubles), beat)
    line = f"The service ({beat.who}) is running; its last heartbeat was at {last}."
    return Health("troubled" if beat.troubles else "running", (line, *beat.troubles), beat)
