"""The checks on every request before it reaches a route, and the headers of every response."""

import asyncio
from collections.abc import Sequence
from urllib.parse import urlencode, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from emcflow.web.editing.edit import MAX_MB
from emcflow.web.sessions import Sessions, User

_FORM_BYTES, _UPLOAD_BYTES = 20_000, (MAX_MB + 30) * 10**6
_STALL_TIMEOUT_S = 60.0
_TOO_LONG = f"The request is too large, and nothing was saved. The maximum is {MAX_MB:,} MB."
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Gate:
    """The page's addresses, and its cookie."""

    def __init__(self, origins: Sequence[str], sessions: Sessions, proxy: str | None) -> None:
        self.origins, self.sessions, self.proxy = origins, sessions, proxy
        first = urlsplit(origins[0])
        self._is_secure = first.scheme == "https"
        # Cookies know no ports, so two pages on one machine need two names.
        self._cookie = f"{'__Host-' * self._is_secure}emcflow-{first.port or 0}"

    def session(self, request: Request) -> str:
        """The session id in the request's cookie."""
        return request.cookies.get(self._cookie, "")

    def admit(self, session: str, to: str) -> Response:
        """Set the session cookie, and redirect to a path of this page."""
        is_own = to.startswith("/") and not to.startswith(("//", "/\\")) and to.isprintable()
        answer = RedirectResponse(to if is_own else "/", 303)
        answer.set_cookie(self._cookie, session, httponly=True, secure=self._is_secure)
        return answer

    def address(self, request: Request) -> str:
        """The client's address. Of the proxy's header, only the proxy's own entry is trusted."""
        peer = request.client.host if request.client else ""
        forwarded = ",".join(request.headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()
        return forwarded if self.proxy and forwarded else peer


class SecurityMiddleware:
    """Refuses foreign requests, and sets `state.user` for every route except the login."""

    def __init__(self, app: ASGIApp, gate: Gate) -> None:
        self._app, self._gate = app, gate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        user = request.state.user = self._gate.sessions.user(self._gate.session(request))
        max_bytes = _UPLOAD_BYTES if user and user.may("engineer") else _FORM_BYTES
        answer = (
            self._refuse_foreign(request)
            or self._authenticate(request, user)
            or _too_long(request, max_bytes)
        )
        await (answer or self._app)(scope, _limited(receive, max_bytes), with_headers)

    def _refuse_foreign(self, request: Request) -> Response | None:
        """Refuse a request that bypasses the proxy, names another host, or is cross-site."""
        gate, headers = self._gate, request.headers
        if gate.proxy and not (request.client and request.client.host == gate.proxy):
            return _refusal(403, "This page answers only its proxy.")
        hosts = [host.lower() for host in headers.getlist("host")]
        own = next((o for o in gate.origins if hosts == [urlsplit(o).netloc]), None)
        if own is None:
            return _refusal(400, "This page is not served under that name.")
        is_reading = request.method in ("GET", "HEAD")
        origins = headers.getlist("origin")
        is_followed_link = is_reading and headers.get("sec-fetch-dest") == "document"
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if origins not in ([own], *[[]] * is_reading) or (is_foreign and not is_followed_link):
            return _refusal(403, "This request does not come from the lab's page.")
        return None

    def _authenticate(self, request: Request, user: User | None) -> Response | None:
        sessions, path = self._gate.sessions, request.scope["path"]
        if sessions.token is None:
            if user or path == "/login" or path.startswith("/static/"):
                return None
            if request.method != "GET":
                return _refusal(
                    401, "Your session has ended. Log in again in another tab, and retry."
                )
            return RedirectResponse(
                f"/login?{urlencode({'next': f'{path}?{request.url.query}'})}", 303
            )
        if request.method == "GET" and (
            session := sessions.redeem(request.query_params.get("token", ""))
        ):
            rest = urlencode(
                [pair for pair in request.query_params.multi_items() if pair[0] != "token"]
            )
            return self._gate.admit(session, f"{path}?{rest}".rstrip("?"))
        return (
            None if user else _refusal(401, "Open the link that `emcflow serve` printed at start.")
        )


def _refusal(status: int, text: str) -> Response:
    return PlainTextResponse(text, status, {"Connection": "close"})


def _too_long(request: Request, max_bytes: int) -> Response | None:
    stated = request.headers.get("content-length", "0")
    return _refusal(413, _TOO_LONG) if not stated.isdecimal() or int(stated) > max_bytes else None


def _limited(receive: Receive, max_bytes: int) -> Receive:
    """Wrap `receive` so that a body which is too large, or which stalls, is refused."""
    left, is_whole = max_bytes, False

    async def limited() -> Message:
        nonlocal left, is_whole
        try:
            message = await asyncio.wait_for(receive(), None if is_whole else _STALL_TIMEOUT_S)
        except TimeoutError:
            raise HTTPException(408, "The upload has stalled, and nothing was saved.") from None
        left, is_whole = left - len(message.get("body", b"")), not message.get("more_body")
        if left < 0:
            raise HTTPException(413, _TOO_LONG)
        return message

    return limited
