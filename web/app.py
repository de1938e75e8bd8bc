"""The web application: its routes, its static files and its error page."""

import traceback
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from emcflow import reports
from emcflow.engine.discovery import describe_os_error
from emcflow.schemas.errors import EmcflowError
from emcflow.web.editing.desk import Desk
from emcflow.web.editing.edit import GoneError
from emcflow.web.routes import campaign, downloads, forms, lab, login
from emcflow.web.security import Gate, SecurityMiddleware
from emcflow.web.visit import page

_OWN, _OF_REPORTS = (Path(file or "").parent / "static" for file in (__file__, reports.__file__))
_STATIC = {"base.css": _OF_REPORTS, "index.css": _OF_REPORTS, "page.css": _OWN, "page.js": _OWN}
_TYPES = {".css": "text/css", ".js": "text/javascript"}  # Windows' registry may say otherwise


def make_app(desk: Desk, gate: Gate) -> ASGIApp:
    """Build the application. The security middleware is outermost, so it sees every response."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.desk, app.state.gate = desk, gate
    for module in (lab, campaign, downloads, forms, login):
        app.include_router(module.router)
    app.get("/static/{name}")(_static)
    for error in (HTTPException, EmcflowError, OSError, ClientDisconnect, Exception):
        app.add_exception_handler(error, _fault)
    return SecurityMiddleware(app, gate)


def _static(name: str) -> Response:
    if name not in _STATIC:
        raise GoneError("There is no such file.")
    return FileResponse(_STATIC[name] / name, media_type=_TYPES[Path(name).suffix])


def _fault(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, text = error.status_code, str(error.detail)
    elif isinstance(error, EmcflowError):
        status, text = 404 if isinstance(error, GoneError) else 400, str(error)
    elif isinstance(error, OSError):
        status, text = 500, f"The lab or its store could not be used. {describe_os_error(error)}."
    elif isinstance(error, ClientDisconnect):
        status, text = 400, "The upload was interrupted, and nothing was saved."
    else:
        traceback.print_exception(error)
        status, text = (
            500,
            "This is an internal error in emcflow. The service's log has the details.",
        )
    return page(request, "fault.html", status, errors=text.splitlines())
