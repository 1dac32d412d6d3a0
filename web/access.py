"""The one gate before every route. It goes by the method, so a new route can't be left open, and it reads no body."""

import os
from collections.abc import Collection
from hmac import compare_digest
from urllib.parse import quote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..connectors.files.formats.limits import FILE_BYTES, MIB
from ..data_contracts.secrets import secret
from .responses import is_for_a_program, refusal
from .sessions import Sessions, Visitor

TOKEN_VARIABLE = "PRECOOL_API_TOKEN"
SIGN_IN, SIGN_OUT, UPLOAD, HEALTH = "/sign-in", "/sign-out", "/start", "/healthz"
LOOPBACK = ("localhost", "127.0.0.1", "::1")
FORM_BYTES = MIB
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def cookie_name(request: Request) -> str:
    """A browser shares cookies between a host's ports, so two consoles on one host need two names."""
    return f"precool-{request.scope['server'][1]}"


class Gate:
    def __init__(self, app: ASGIApp, sessions: Sessions, names: Collection[str], open_to_read: bool) -> None:
        """`names` are the hosts that it may be called by, beside loopback's and the address that was reached."""
        self._app, self._sessions, self._open_to_read = app, sessions, open_to_read
        self._names = {name.lower() for name in names}
        self._token = secret(TOKEN_VARIABLE).encode() if os.environ.get(TOKEN_VARIABLE, "").strip() else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        request, received = Request(scope), 0
        limit = FILE_BYTES if scope["path"] == UPLOAD else FORM_BYTES
        too_large = HTTPException(413, f"That is more than the limit of {limit // MIB:,} MiB. Send less at a time.")

        async def receive_within_limit() -> Message:
            nonlocal received
            if (received := received + len((message := await receive()).get("body", b""))) > limit:
                raise too_large
            return message

        answer: ASGIApp = self._app
        try:
            if redirect := self._admit(request):
                answer = redirect
            elif int(request.headers.get("content-length", 0)) > limit:
                raise too_large
        except HTTPException as refused:
            answer = refusal(request, refused.status_code, refused.detail)
        await answer(scope, receive_within_limit, send_with_headers)

    def _admit(self, request: Request) -> Response | None:
        path, is_change = request.scope["path"], request.method not in ("GET", "HEAD")
        request.state.visitor = None
        if _host(request.headers.get("host", "")) not in (*self._names, *LOOPBACK, request.scope["server"][0]):
            raise HTTPException(400, "The console does not go by that name. Add it to PRECOOL_CONSOLE_NAMES.")
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if has_token := scheme.lower() == "bearer":
            if not (self._token and compare_digest(given.strip().encode(), self._token)):
                raise HTTPException(401, f"That is not the token in the console's {TOKEN_VARIABLE}.")
            visitor: Visitor | None = Visitor("API (token)", may_act=True)
        else:
            visitor = self._sessions.visitor(request.cookies.get(cookie_name(request), ""))
        request.state.visitor = visitor
        if is_change and (visitor or path == SIGN_IN):
            self._check_origin(request, is_needed=not has_token and path != SIGN_IN)
        if path in (SIGN_IN, HEALTH) or (not is_change and path.startswith("/static/")):
            return None
        if not visitor and (is_change or not self._open_to_read or "x-forwarded-for" in request.headers):
            if is_change or is_for_a_program(request):
                raise HTTPException(401, f"Sign in, or send Authorization: Bearer with the token in {TOKEN_VARIABLE}.")
            return to_sign_in(request)
        if visitor and is_change and not visitor.may_act and path != SIGN_OUT:
            raise HTTPException(403, "A viewer can't change anything. Ask an operator.")
        return None

    def _check_origin(self, request: Request, is_needed: bool) -> None:
        """A browser names the page that a change comes from, and no other site's page can forge that."""
        origin, host = request.headers.get("origin"), request.headers["host"]
        is_ours = origin in (f"http://{host}", f"https://{host}", *(f"https://{name}" for name in self._names))
        if not is_ours and (origin or is_needed):
            raise HTTPException(403, "That did not come from a page of the console. Open the console, and try again.")


def to_sign_in(request: Request) -> Response:
    query = request.scope["query_string"].decode("latin-1")
    return RedirectResponse(f"{SIGN_IN}?next={quote(quote(request.scope['path']) + f'?{query}' * bool(query))}", 303)


def _host(header: str) -> str | None:
    try:
        return None if {"@", "/"} & set(header) else urlsplit(f"//{header}").hostname
    except ValueError:
        return None
