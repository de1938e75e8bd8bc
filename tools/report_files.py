"""Reports as single files to send: HTML, PDF or an Excel workbook."""

from collections.abc import Sequence
from pathlib import Path

from emcflow.engine.report_pages import single_page
from emcflow.reports.assets import Assets
from emcflow.reports.campaign import Setting
from emcflow.reports.jinja import render
from emcflow.reports.pdf import print_pdf
from emcflow.reports.wording import inherited_exceptions, moment
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.schemas.records import Letterhead, Record
from emcflow.schemas.self_test import SelfTest
from emcflow.storage.atomic import write_atomic
from emcflow.storage.lookup import WHY_OUT_OF_DATE, find_record
from emcflow.storage.store import Store

SELF_TEST_FORMATS = (".html", ".pdf", ".json")


def write_report(store: Store, campaign: str | None, path: Path) -> str | None:
    """Write a campaign's report, or the index, in the format that the file's ending names.

    Returns a caution to pass on if the campaign is not current.
    """
    suffix = check_target(path, (".html", ".pdf", ".xlsx"))
    if campaign is None and suffix == ".xlsx":
        raise EmcflowError("A workbook holds one campaign's tables. Name the campaign.")
    if campaign is not None and suffix == ".xlsx":
        from emcflow.storage.workbook import write_workbook

        record, caution = find_record(store, campaign)
        names = sorted(record.tables, key=lambda name: name != "verdicts")
        tables = {name: store.arrow(record, name) for name in names}
        write_workbook(tables, path, _about(store, record, caution))
        return caution
    pointer = None if campaign is None else store.pointer(campaign.replace("\\", "/").strip("/"))
    page = single_page(store, pointer.campaign if pointer else None)
    if page.fault:
        raise EmcflowError(f"The report would be incomplete, so it was not written. {page.fault}")
    _write_document(page.html, path)
    if pointer and pointer.state != "current":
        why = WHY_OUT_OF_DATE[pointer.state]
        return f"{pointer.campaign} has no current result, and its report says so: {why}."
    return None


def write_self_test(run: SelfTest, path: Path, store: Store | None = None) -> None:
    """Write a validation record, under the store's letterhead if there is a store."""
    if check_target(path, SELF_TEST_FORMATS) == ".json":
        write_atomic(path, run.model_dump_json(indent=1).encode())
        return
    assets = Assets(store.read_raw if store else lambda _: None, inline=True)
    setting = Setting(store.letterhead() if store else Letterhead(), assets, kinds={})
    _write_document(render("self_test.html", setting=setting, run=run), path)


def check_target(path: Path, suffixes: Sequence[str]) -> str:
    """The file's ending, once it is clear that such a file can be written there."""
    if path.suffix.lower() not in suffixes:
        fix = f"end the name in {', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError("the ending names no format", file=str(path), fix=fix)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", file=str(path), fix="make the folder first")
    if path.is_dir():
        raise InputError("this is a folder", file=str(path), fix="name a file")
    return path.suffix.lower()


def _write_document(html: str, path: Path) -> None:
    """Write a self-contained page as it is or, for a name that ends in `.pdf`, printed."""
    is_pdf = path.suffix.lower() == ".pdf"
    write_atomic(path, print_pdf(html, path.parent) if is_pdf else html.encode(errors="replace"))


def _about(store: Store, record: Record, caution: str | None) -> dict[str, str]:
    inputs = record.inputs
    about = {
        "Caution": caution,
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
