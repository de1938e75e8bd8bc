"""Reports, comparisons and exports. Only HTML that emcflow has written is shown as a page."""

import posixpath
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from fastapi import APIRouter
from fastapi.responses import Response

from emcflow.engine.report_files import write_report
from emcflow.records.comparison import compare, write_comparison
from emcflow.schemas.errors import InputError
from emcflow.storage.retries import read_patiently
from emcflow.storage.store import folder_name
from emcflow.web.editing.edit import GoneError
from emcflow.web.routes.campaign import pointer_of
from emcflow.web.visit import Viewer, go_to

router = APIRouter()
# A report has its scripts inside it. It may fetch nothing and send no form.
_OF_A_REPORT = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
}
_SHARED = re.compile(r"(?:plotly-[0-9a-f]+\.min\.(js)|[0-9a-f]+\.(png|jpeg|webp))")


@router.get("/reports/{name}")
def report(visit: Viewer, name: str) -> Response:
    if name == "index.html":
        return go_to("/")
    is_page = re.fullmatch(r"[a-z0-9_+-]*\.html", name)
    return Response(_read(visit.desk.store.reports, name, is_page), 200, _OF_A_REPORT, "text/html")


@router.get("/reports/assets/{name}")
def asset(visit: Viewer, name: str) -> Response:
    known = _SHARED.fullmatch(name)
    content = _read(visit.desk.store.reports / "assets", name, known)
    kind = f"image/{known[2]}" if known and known[2] else "text/javascript"
    return Response(content, 200, {"Cache-Control": "private, max-age=86400"}, kind)


def _read(folder: Path, name: str, is_allowed: object) -> bytes:
    if not (is_allowed and len(name) < 100 and (folder / name).is_file()):
        raise GoneError("There is no such report. It may not be written yet.")
    return read_patiently(folder / name)


@router.get("/download")
def download(visit: Viewer) -> Response:
    pointer, ending, number = pointer_of(visit), visit["as"], visit["issued"]
    if ending not in ("html", "pdf", "docx", "xlsx") or not re.fullmatch(
        r"[0-9]{0,9}", visit["version"]
    ):
        raise InputError("there is no such report", fix="follow a link on the measurement's page")
    version = int(visit["version"]) if visit["version"] else None
    content = _written(
        ending,
        lambda path: write_report(
            visit.desk.store, pointer.campaign, path, issued=number, version=version
        ),
    )
    stem = number or f"{folder_name(pointer.campaign).partition('+')[0]}-draft"
    return _attachment(content, f"{stem}.{ending}")


@router.get("/export")
def export(visit: Viewer) -> Response:
    """Send an export as the result read it. It is found by the result's record, never by a path."""
    store, pointer = visit.desk.store, pointer_of(visit)
    files = store.record(pointer.campaign, pointer.key).inputs.files if pointer.key else {}
    file = files.get(visit["name"])
    if file is None or (content := store.read_raw(file.sha256)) is None:
        raise GoneError("The result has no such file.")
    return _attachment(content, posixpath.basename(file.path))


@router.get("/compare")
def side_by_side(visit: Viewer) -> Response:
    if not (names := visit.request.query_params.getlist("id")):
        raise InputError("nothing is selected", fix="select two or more measurements in the list")
    store = visit.desk.store
    content = _written("html", lambda path: write_comparison(store, compare(store, names), path))
    return Response(content, 200, _OF_A_REPORT, "text/html")


def _written(ending: str, write: Callable[[Path], object]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, f"report.{ending}"))
        return path.read_bytes()


def _attachment(content: bytes, name: str) -> Response:
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
        "Content-Security-Policy": "default-src 'none'; sandbox",
    }
    return Response(content, 200, headers, "application/octet-stream")
