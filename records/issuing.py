"""Issuing a campaign's current report under a number, or amending the one that was issued."""

import hashlib
import re
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from emcflow.engine import progress
from emcflow.engine.change_reasons import changed_subjects
from emcflow.engine.discovery import find_campaigns
from emcflow.engine.plan import make_plan
from emcflow.engine.report_files import document
from emcflow.engine.report_pages import refresh_reports
from emcflow.engine.store_lock import locked
from emcflow.reports.pdf import find_browser, print_pdf
from emcflow.schemas.errors import EmcflowError, InputError, StoreError
from emcflow.schemas.service_records import Process
from emcflow.schemas.store_records import CampaignState, Issue, IssueRecord, Record
from emcflow.schemas.version import VERSION
from emcflow.storage import issued_reports
from emcflow.storage.hashes import Hashes
from emcflow.storage.lab_address import open_lab
from emcflow.storage.lookup import WHY_OUT_OF_DATE, find_pointer
from emcflow.storage.ownership import labs_of
from emcflow.storage.store import Store

_MAX_LENGTHS = {"--by": 200, "--number": 60, "--reason": 2000}


@dataclass(frozen=True)
class Issued:
    """An issued report. `html` and `pdf` are its frozen files in the store."""

    number: str
    status: str
    replaces: str | None
    html: Path
    pdf: Path | None
    cautions: tuple[str, ...]


def issue_report(
    store: Store,
    campaign: str,
    by: str,
    number: str | None = None,
    reason: str | None = None,
    *,
    seen_key: str | None = None,
) -> Issued:
    """Freeze a report. The store's lock excludes runs and other people's issues meanwhile.

    With `seen_key`, the current result must still be the one that the person has read.
    """
    by, number, reason = _typed("--by", by), _typed("--number", number), _typed("--reason", reason)
    if not by:
        raise InputError("a report needs the name of its approver", fix="give --by NAME")
    with locked(store, f"the issuing of a report by {by}", is_resumed=False):
        issued_reports.index_issues(store, store.pointers())
        pointers, pointer = store.pointers(), find_pointer(store, campaign)
        record, cautions = _current_record(store, pointer, pointers)
        if seen_key not in (None, record.key):
            raise StoreError(f"{pointer.campaign} has a new result. Read it before you issue it.")
        last = pointer.issues[-1] if pointer.issues else None
        if last and not reason:
            raise InputError(
                f"{pointer.campaign} was issued as report {last.number}, so this is an amendment",
                fix="say why with --reason TEXT",
            )
        if number and issued_reports.is_taken(store, number, pointers):
            raise InputError(
                f"there is a report {number} already", fix="give another --number, or none"
            )
        now = datetime.now(UTC)
        issue = Issue(
            number=number or issued_reports.next_number(store, pointers, now.date()),
            campaign=pointer.campaign,
            key=record.key,
            version=len(pointer.history),
            status=record.status,
            by=by,
            issued_at=now,
            replaces=last.number if last else None,
            reason=reason or None,
        )
        html = document(store, pointer, record, issue, _changes(store, last, record)).html
        files = {"report.html": html.encode(errors="replace")}
        if (pdf := _printed(html, cautions)) is not None:
            files["report.pdf"] = pdf
        frozen = IssueRecord(
            **dict(issue),
            account=Process.this().who,
            software_version=VERSION,
            files={name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
        )
        issued_reports.freeze(store, frozen, files)
        issued_reports.index_issues(store, pointers)
        cautions += map(str, refresh_reports(store)[1])
    folder = issued_reports.issue_path(store, issue.number)
    paths = folder / "report.html", folder / "report.pdf" if pdf else None
    return Issued(issue.number, issue.status, issue.replaces, *paths, tuple(cautions))


def _typed(option: str, text: str | None) -> str:
    text = " ".join((text or "").split())
    if len(text) > _MAX_LENGTHS[option] or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
        fix = f"give up to {_MAX_LENGTHS[option]} printable characters"
        raise InputError(f"{option} is too long, or holds a control character", fix=fix)
    return text


def _current_record(
    store: Store, pointer: CampaignState, pointers: dict[str, CampaignState]
) -> tuple[Record, list[str]]:
    """Return the result and any cautions. Refuse a result that is damaged or out of date."""
    refusal = f"{pointer.campaign} cannot be issued"
    if not (pointer.current and pointer.key):
        raise StoreError(
            f"{refusal}, since it has no current result: {WHY_OUT_OF_DATE[pointer.state]}."
        )
    record = store.record(pointer.campaign, pointer.key)
    for each in (record, *store.dependencies(record)):
        if damaged := store.damaged_files(store.result_path(each.inputs.campaign, each.key)):
            raise StoreError(f"{refusal}, since {damaged[0]} is damaged. Run `emcflow verify`.")
    try:
        labs = [open_lab(f"{name}={location}") for name, location in labs_of(store).items()]
        plan = make_plan(find_campaigns(labs)[0], Hashes(store), pointers) if labs else None
    except (InputError, OSError):
        plan = None
    if plan is None:
        return record, ["The lab cannot be read from here, so the result is that of the last run."]
    if not ((job := plan.jobs.get(pointer.campaign)) and pointer.holds(job.key)):
        raise StoreError(
            f"{refusal}, since its result is not current: the lab or the software has changed "
            "since the last run. Run the lab first."
        )
    return record, []


def _changes(store: Store, last: Issue | None, record: Record) -> list[str]:
    """List what an amendment changes, without any of the earlier values."""
    if last is None:
        return []
    if last.key == record.key:
        return ["The result is the same."]
    verdict = (
        "The verdict is the same." if last.status == record.status else "The verdict has changed."
    )
    try:
        subjects = changed_subjects(store.record(last.campaign, last.key).inputs, record.inputs)
    except StoreError:
        return [verdict]
    listed = "; ".join(subjects)
    return [f"{listed[0].upper()}{listed[1:]}.", verdict] if subjects else [verdict]


def _printed(html: str, cautions: list[str]) -> bytes | None:
    try:
        find_browser()
    except EmcflowError as error:
        why = str(error).partition(". ")[0]
        cautions.append(f"The HTML is issued alone, without a PDF. {why}.")
        return None
    progress.say("Printing the PDF")
    # A browser that is installed as a snap reads only the user's own folders.
    is_snap = find_browser().startswith("/snap/")
    return print_pdf(html, Path.home() if is_snap else Path(tempfile.gettempdir()))
