"""Logging in and out, where the page has accounts."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response

from emcflow.web.security import Gate
from emcflow.web.sessions import RefusedError
from emcflow.web.visit import Viewer, go_to, page

router = APIRouter()


@router.get("/login")
def ask(request: Request, next: str = "/") -> Response:
    return go_to("/") if request.state.user else page(request, "login.html", next=next, name="")


@router.post("/login")
async def log_in(request: Request) -> Response:
    gate: Gate = request.app.state.gate
    async with request.form(max_files=0) as form:
        name, password, to = (str(form.get(key, "")) for key in ("name", "password", "next"))
    try:
        session = await run_in_threadpool(
            gate.sessions.log_in, name, password, gate.address(request)
        )
    except RefusedError as error:
        status = 429 if error.must_wait else 401
        return page(request, "login.html", status, next=to, name=name, errors=[str(error)])
    return gate.admit(session, to)


@router.post("/logout")
def log_out(visit: Viewer) -> Response:
    gate: Gate = visit.request.app.state.gate
    gate.sessions.log_out(gate.session(visit.request))
    return gate.admit("", "/login")
