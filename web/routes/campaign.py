"""The page of one campaign: its state, its history, and issuing its report."""

from datetime import datetime

from fastapi import APIRouter
from fastapi.responses import Response

from emcflow.engine.report_pages import has_current_page
from emcflow.engine.store_lock import holder_of
from emcflow.records.issuing import issue_report
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.cache import Cache
from emcflow.storage.changes import changes_to, unread_changes
from emcflow.storage.heartbeat import health
from emcflow.storage.issued_reports import issue_path
from emcflow.web.editing.beginning import manifest_path
from emcflow.web.editing.edit import GoneError
from emcflow.web.lab_search import find_standing
from emcflow.web.visit import Approver, Viewer, Visit, campaign_address, go_to

router = APIRouter()


def pointer_of(visit: Visit) -> CampaignState:
    """The state of the campaign that the request names as `id`."""
    if (pointer := find_standing(visit.desk.store, visit["id"])) is None:
        raise GoneError(f'The lab has no measurement "{visit["id"]}".')
    return pointer


@router.get("/campaign")
def show(visit: Viewer) -> Response:
    return _page(visit)


def _page(
    visit: Visit, status: int = 200, errors: tuple[str, ...] = (), cautions: tuple[str, ...] = ()
) -> Response:
    store, pointer = visit.desk.store, pointer_of(visit)
    record = store.record(pointer.campaign, pointer.key) if pointer.key else None
    changes = changes_to(store, pointer, record)
    events: list[tuple[datetime, int, object]] = [(change.at, 0, change) for change in changes]
    events += [(version.published_at, n, version) for n, version in enumerate(pointer.history, 1)]
    return visit.page(
        "measurement.html",
        status,
        errors=errors,
        cautions=cautions,
        pointer=pointer,
        record=record,
        report=store.page_path(pointer.campaign).name,
        can_edit=visit.user.may("engineer") and manifest_path(visit.desk, pointer.campaign),
        events=sorted(events, key=lambda event: event[0], reverse=True),
        issued_as={
            issue.number: [
                e
                for e in ("pdf", "html")
                if (issue_path(store, issue.number) / f"report.{e}").exists()
            ]
            for issue in pointer.issues
        },
        progress=_progress(visit, pointer),
        typed={name: visit[name] for name in ("by", "reason", "number")},
    )


@router.get("/campaign/progress")
def progress(visit: Viewer) -> dict[str, object]:
    return _progress(visit, pointer_of(visit))


def _progress(visit: Visit, pointer: CampaignState) -> dict[str, object]:
    """Describe the run's progress. The browser reloads the page when `mark` changes."""
    store = visit.desk.store
    holder = holder_of(store)
    text = "Computing the result."
    if not holder or holder.unfinished:
        text = "Saved. A run has been requested."
    elif not holder.deployment:
        text = f"Waiting for {holder.work} to end."
    elif unread_changes(store):
        text = "A run is reading the lab."
    elif part := Cache(store).progress():
        text = f"{part[0]}: {part[1] / max(part[2], 1):.0%}."
    text = " ".join([text, *health(store).lines[1:]])
    is_running = bool(holder and not holder.unfinished)
    has_report = bool(pointer.current) and (not is_running or has_current_page(store, pointer))
    is_pending = pointer.state == "pending" or (pointer.current and not has_report)
    mark = "pending" if is_pending else f"{pointer.state} {pointer.key}"
    return {"mark": mark, "text": text, "has_report": has_report}


@router.post("/campaign/issue")
def issue(visit: Approver) -> Response:
    pointer, user = pointer_of(visit), visit.user
    try:
        by = user.name if user.has_account else visit["by"]
        if not by or (pointer.issues and not visit["reason"]):
            raise InputError("an amendment needs a reason" if by else "a report needs your name")
        issued = issue_report(
            visit.desk.store,
            pointer.campaign,
            by,
            visit["number"],
            visit["reason"],
            seen_key=visit["key"],
        )
    except EmcflowError as error:
        return _page(visit, 409, (str(error),))
    if issued.cautions:
        return _page(visit, cautions=issued.cautions)
    return go_to(f"{campaign_address(pointer.campaign)}#issued")
