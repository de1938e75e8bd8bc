"""The tables that a flow run leaves in Prefect's UI: outcomes, verdicts and links to reports."""

from collections.abc import Collection
from itertools import islice
from urllib.parse import quote

from prefect.artifacts import create_table_artifact

from emcflow.flows.server_address import report_url
from emcflow.schemas.control_characters import encodable
from emcflow.schemas.errors import StoreError
from emcflow.schemas.findings import STATUSES
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.store import Store

_MAX_ROWS = 2000
_ORDER = ("error", "blocked", "waiting", *reversed(STATUSES), "pending", "current")


def create_artifacts(store: Store, touched: Collection[str]) -> None:
    """List every campaign's outcome and the verdicts of this run, the most severe first."""
    ranked = sorted(store.present().values(), key=lambda pointer: _ORDER.index(pointer.outcome))
    folder = report_url(store.root) or store.reports.as_uri()
    campaigns = [
        {
            "campaign": pointer.campaign,
            "kind": pointer.kind or "",
            "outcome": pointer.outcome,
            "summary": summary(pointer),
            "in this run": "yes" if pointer.campaign in touched else "no",
            "report": f"[Report]({folder}/{quote(store.page_path(pointer.campaign).name)})",
        }
        for pointer in ranked[:_MAX_ROWS]
    ]
    place = encodable(str(store.reports))
    about = f"Most severe first. The [lab's report]({folder}/index.html) is in `{place}`."
    create_table_artifact(campaigns, key="emcflow-campaigns", description=about)
    published = (p for p in ranked if p.campaign in touched and p.current)
    verdicts = list(islice((row for p in published for row in _verdicts(store, p)), _MAX_ROWS))
    if verdicts:
        about = f"Verdicts published by this run, up to {_MAX_ROWS:,}."
        create_table_artifact(verdicts, key="emcflow-verdicts", description=about)


def summary(pointer: CampaignState) -> str:
    """Return the headline of a campaign's current result, or else its first problems."""
    return pointer.current.headline if pointer.current else " ".join(map(str, pointer.problems[:3]))


def _verdicts(store: Store, pointer: CampaignState) -> list[dict[str, object]]:
    try:
        verdicts = store.record(pointer.campaign, pointer.key or "").verdicts
    except StoreError:
        return []
    return [{"campaign": pointer.campaign, **verdict.model_dump()} for verdict in verdicts]
