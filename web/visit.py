"""The request as a route sees it: the lab, the user, the submitted form, and page rendering."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, BinaryIO
from urllib.parse import urlencode

from fastapi import Depends, HTTPException, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from jinja2 import Environment
from starlette.datastructures import UploadFile

from emcflow.reports.jinja import make_environment
from emcflow.reports.wording import SITE_TYPES
from emcflow.schemas.manifest_limits import BYTES
from emcflow.tasks.registry import KINDS
from emcflow.web.accounts import Role
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import MAX_FILES, MAX_MB
from emcflow.web.editing.fields import Answers
from emcflow.web.sessions import User

_MAX_FIELDS = 100_000


def address(path: str, **query: object) -> str:
    """Build a link within the page. Empty parameters are left out."""
    return f"{path}?{urlencode({key: value for key, value in query.items() if value})}".rstrip("?")


def campaign_address(campaign: str) -> str:
    """The address of a campaign's page."""
    return address("/campaign", id=campaign)


@cache
def _templates() -> Environment:
    environment = make_environment(Path(__file__).parent / "templates")
    environment.globals |= {
        "address": address,
        "link": campaign_address,
        "kinds": KINDS,
        "site_types": SITE_TYPES,
        "upload_limits": f"{MAX_FILES:,} files and {MAX_MB:,} MB",
    }
    return environment


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """Render a template inside the page's frame."""
    user: User | None = request.state.user
    desk: Desk = request.app.state.desk
    name = (desk.store.letterhead().name or desk.lab.name) if user else "emcflow"
    values = {"user": user, "lab_name": name, "here": request.url.path, "errors": (), **values}
    html = _templates().get_template(template).render(values)
    return HTMLResponse(html.encode(errors="replace"), status)


def go_to(where: str) -> Response:
    """Redirect the browser after a form has been processed."""
    return RedirectResponse(where, 303)


@dataclass(frozen=True)
class Visit:
    """One request of an authorised user. Its body is read only after their role is checked."""

    request: Request
    desk: Desk
    user: User
    answers: Answers
    uploads: list[tuple[str, BinaryIO]]

    def __getitem__(self, name: str) -> str:
        """A field of the form, or else of the address."""
        given = self.answers.get(name) or [self.request.query_params.get(name, "")]
        return given[-1].strip()

    def page(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        """Answer with a page."""
        return page(self.request, template, status, **values)


def _as(role: Role) -> Any:
    async def visit(request: Request) -> AsyncIterator[Visit]:
        user: User | None = request.state.user
        if not (user and user.may(role)):
            raise HTTPException(403, f"Only an {role} may do this.")
        limits = {
            "max_files": MAX_FILES,
            "max_fields": _MAX_FIELDS,
            "max_part_size": 2 * BYTES.maximum,
        }
        async with request.form(**limits) as form:
            answers, uploads = dict[str, list[str]](), list[tuple[str, BinaryIO]]()
            for name, value in form.multi_items():
                if not isinstance(value, UploadFile):
                    answers.setdefault(name, []).append(value)
                elif value.filename:
                    uploads.append((value.filename, value.file))
            yield Visit(request, request.app.state.desk, user, answers, uploads)

    return Depends(visit)


Viewer = Annotated[Visit, _as("viewer")]
Engineer = Annotated[Visit, _as("engineer")]
Approver = Annotated[Visit, _as("approver")]
