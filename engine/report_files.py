"""Reports as single files to send: HTML, PDF, Word or an Excel workbook."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from emcflow.engine.report_pages import contents, contents_of, page_setting, single_index
from emcflow.reports.assets import Assets
from emcflow.reports.blocks import Block
from emcflow.reports.campaign import Sending, Setting, campaign_page
from emcflow.reports.jinja import render
from emcflow.reports.pdf import print_pdf
from emcflow.reports.redaction import Redaction, stated
from emcflow.reports.wording import inherited_exceptions, moment, outdated_issue
from emcflow.schemas.errors import EmcflowError, InputError, StoreError, suggest
from emcflow.schemas.self_test import SelfTest
from emcflow.schemas.store_records import CampaignState, Issue, Letterhead, Record
from emcflow.storage.atomic import write_atomic
from emcflow.storage.issued_reports import read_issued_file
from emcflow.storage.lookup import WHY_OUT_OF_DATE, find_pointer, find_record
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS

if TYPE_CHECKING:
    from emcflow.engine.standalone import Standalone

SELF_TEST_FORMATS = (".html", ".pdf", ".json")
DOCUMENT_FORMATS = (".html", ".pdf", ".docx")
_TEMPLATE_KEYS = ("title", "eut", "customer", "customer_address", "date", "operator", "test_plan")


@dataclass(frozen=True)
class Document:
    """A page to send, with the figures and the template's fields that a Word file needs."""

    html: str
    figures: Sequence[Block] = ()
    fields: dict[str, str] = field(default_factory=dict)


def write_report(
    store: Store,
    campaign: str | None,
    path: Path,
    *,
    issued: bool | str = False,
    version: int | None = None,
    template: Path | None = None,
) -> str | None:
    """Write a campaign's report, or the index, in the format that the file's extension names.

    It is a draft, unless `issued` asks for the last issued report or gives one's number. Returns
    any caution to pass on.
    """
    if issued:
        if campaign is None or version is not None or template:
            raise EmcflowError("An issued report cannot be changed. Give only its campaign.")
        return _write_issued(store, campaign, path, None if issued is True else issued)
    suffix = check_target(path, (*DOCUMENT_FORMATS, ".xlsx"), template)
    if campaign is None:
        if version is not None or suffix not in (".html", ".pdf"):
            raise EmcflowError(
                "The index is only .html or .pdf, and has no versions. Name a campaign."
            )
        write_document(Document(single_index(store).html), path)
        return None
    pointer, caution = find_pointer(store, campaign), None
    record = store.record(pointer.campaign, pointer.key) if pointer.key and not version else None
    if suffix == ".xlsx" or version is not None:
        record, caution = find_record(store, campaign, version=version)
    elif pointer.state != "current":
        why = WHY_OUT_OF_DATE[pointer.state]
        caution = f"{pointer.campaign} has no current result, and its report says so: {why}."
    if record and suffix == ".xlsx":
        _write_workbook(store, record, path, is_current=not caution)
    else:
        write_document(document(store, pointer, record), path, template)
    if pointer.issues and not (caution or pointer.since_issue):
        return f"This is a draft. --issued gives report {pointer.issues[-1].number}."
    return caution


def _write_issued(store: Store, campaign: str, path: Path, number: str | None) -> str | None:
    suffix, pointer = check_target(path, (".html", ".pdf")), find_pointer(store, campaign)
    issues = {issue.number.casefold(): issue for issue in pointer.issues}
    if not issues:
        raise StoreError(f"{pointer.campaign} has no issued report. `emcflow issue` issues one.")
    if (issue := issues.get(number.strip().casefold()) if number else pointer.issues[-1]) is None:
        hint = suggest(number or "", (issue.number for issue in pointer.issues))
        raise StoreError(f'{pointer.campaign} has no report "{number}": {hint}')
    if (content := read_issued_file(store, issue.number, f"report{suffix}")) is None:
        raise StoreError(f"Report {issue.number} was issued without a PDF. Write it as .html.")
    write_atomic(path, content)
    if issue != pointer.issues[-1]:
        return (
            f"Report {issue.number} has been replaced; the latest is {pointer.issues[-1].number}."
        )
    return outdated_issue(pointer) or None


def redaction_for(store: Store, *records: Record) -> Redaction:
    """Decide what to hide in a file that shows these results."""
    earlier = [other for record in records for other in store.dependencies(record)]
    return Redaction(records, earlier, store.pointers())


def document(
    store: Store,
    pointer: CampaignState,
    record: Record | None,
    issue: Issue | None = None,
    changes: Sequence[str] = (),
) -> Document:
    """A result's report, holding nothing but that result and what it depends on."""
    setting = page_setting(store, store.letterhead(), inline=True)
    if record is None:
        nameless = pointer.model_copy(update={"campaign": pointer.campaign.rpartition("/")[2]})
        return Document(campaign_page(setting, nameless, sending=Sending(Redaction((), ()))))
    try:
        redaction = redaction_for(store, record)
        shown = contents(store, store.result(record.inputs.campaign, record.key), redaction)
        sending = Sending(redaction, issue, redaction(changes), record.key != pointer.key)
        html = campaign_page(setting, pointer, shown, sending=sending)
    except Exception as error:
        if os.environ.get("EMCFLOW_DEBUG") and not isinstance(error, StoreError):
            raise
        fault = (
            error
            if isinstance(error, StoreError)
            else f"This is an internal error in emcflow ({error!r})."
        )
        raise EmcflowError(
            f"The report would be incomplete, so it was not written. {fault}"
        ) from None
    is_current = pointer.current and record.key == pointer.key
    fields = {key: stated(record, key) for key in _TEMPLATE_KEYS} | {
        "verdict": record.status.capitalize() if is_current else "Out of date",
        "headline": record.headline if is_current else f"Out of date: {record.headline}",
        "site": record.inputs.site_id or "",
        "result_key": record.key[:12],
    }
    return Document(html, shown.body.figures if shown.body else (), redaction(fields))


def write_standalone_report(standalone: "Standalone", path: Path) -> None:
    """Write the draft report of a result that is in no store."""
    check_target(path, DOCUMENT_FORMATS)
    result, record = standalone.result, standalone.result.record
    earlier = {key: other.record for key, other in standalone.depends_on.items()}
    redaction = Redaction([record], list(earlier.values()))
    named = [earlier[used.key] for used in dict.fromkeys(record.inputs.upstream.values())]
    shown = contents_of(result, named, redaction)
    setting = Setting(Letterhead(), Assets(standalone.photos.get, inline=True), KINDS)
    pointer = CampaignState(
        campaign=result.campaign, kind=result.kind, state="current", key=record.key
    )
    html = campaign_page(setting, pointer, shown, sending=Sending(redaction))
    write_document(Document(html, shown.body.figures if shown.body else ()), path)


def write_self_test(run: SelfTest, path: Path, store: Store | None = None) -> None:
    """Write a validation record, under the store's letterhead if there is a store."""
    if check_target(path, SELF_TEST_FORMATS) == ".json":
        write_atomic(path, run.model_dump_json(indent=1).encode())
        return
    assets = Assets(store.read_raw if store else lambda _: None, inline=True)
    setting = Setting(store.letterhead() if store else Letterhead(), assets, kinds={})
    write_document(Document(render("self_test.html", setting=setting, run=run)), path)


def check_target(path: Path, suffixes: Sequence[str], template: Path | None = None) -> str:
    """Check that such a file can be written at `path`, and return its extension."""
    if path.suffix.lower() not in suffixes:
        fix = f"end the name in {', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError("this file extension is not supported", file=str(path), fix=fix)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", file=str(path), fix="create it first")
    if path.is_dir():
        raise InputError("this is a folder", file=str(path), fix="name a file")
    if template and path.suffix.lower() != ".docx":
        raise InputError(
            "a template is for a Word file", file=str(path), fix="end the name in .docx"
        )
    if template and template.resolve() == path.resolve():
        raise InputError("this is the template itself", file=str(path), fix="name another file")
    return path.suffix.lower()


def write_document(page: Document, path: Path, template: Path | None = None) -> None:
    """Write a self-contained page as it is, printed to PDF, or as a Word file."""
    if path.suffix.lower() == ".docx":
        from emcflow.reports.word.document import word_file

        content = word_file(page.html, page.figures, page.fields, template)
    elif path.suffix.lower() == ".pdf":
        content = print_pdf(page.html, path.parent)
    else:
        content = page.html.encode(errors="replace")
    write_atomic(path, content)


def _write_workbook(store: Store, record: Record, path: Path, *, is_current: bool) -> None:
    import pyarrow as pa

    from emcflow.storage.workbook import write_workbook

    redaction, tables = redaction_for(store, record), {}
    for name in sorted(record.tables, key=lambda name: name != "verdicts"):
        table = store.arrow(record, name)
        for place, column in enumerate(table.schema):
            if not pa.types.is_primitive(column.type):
                cells = pa.array(redaction(table[place].to_pandas()), from_pandas=True)
                table = table.set_column(place, column.name, cells)
        tables[name] = table
    caution = None if is_current else "This result is out of date."
    write_workbook(tables, path, redaction(_about(store, record, caution)))


def _about(store: Store, record: Record, caution: str | None) -> dict[str, str]:
    inputs = record.inputs
    about = {
        "Caution": caution,
        "Standing": "Draft: nobody has authorised this workbook",
        "Data": "Simulated" if inputs.manifest.get("simulated") else None,
        "Lab": store.letterhead().name,
        "Campaign": inputs.campaign,
        "Title": inputs.manifest.get("title"),
        "Kind": inputs.kind,
        "EUT": inputs.manifest.get("eut"),
        "Customer": inputs.manifest.get("customer"),
        "Site": inputs.site_id,
        "Date of test": inputs.manifest.get("date"),
        "Verdict": record.status,
        "Finding": record.headline,
        **{f"Note {number}": note for number, note in enumerate(record.notes, start=1)},
        **{
            f"Exception {number}": "{} at {}: {} is {}, against {}".format(*words)
            for number, words in enumerate(inherited_exceptions(record), start=1)
        },
        "Result key": record.key,
        "Computed": f"{moment(record.computed_at)} by emcflow {inputs.software_version}",
        **{f"Built on {used.campaign}": used.key for used in inputs.upstream.values()},
        **{f"SHA-256 of {file.path}": file.sha256 for file in inputs.files.values()},
    }
    return {label: str(value) for label, value in about.items() if value}
