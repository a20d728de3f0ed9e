"""Who may speak to the server: a page that knows the token, and that this server sent."""

from __future__ import annotations

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from compartment.workbench.folder import MAX_UPLOAD

# The headings and boundaries around an uploaded file.
_WRAPPING = 100_000
# Vue compiles its templates in the browser, and so needs eval. No other server can be reached.
_POLICY = (
    "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'; object-src 'none'"
)
_HEADERS = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}


class Gate:
    """The token starts every path. A cookie would not do, since browsers send it to every port of the machine."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.token = app, token
        # Browsers leave out the usual port.
        self.hosts = {f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = None if scope["type"] == "lifespan" else self._own_answer(scope)
        if answer and scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await (answer or self.app)(scope, receive, with_headers)

    def _own_answer(self, scope: Scope) -> Response | None:
        """A refusal, or the way on from the printed address. None lets the request in."""
        headers = Headers(scope=scope)
        host, origin, is_reading = headers.get("host"), headers.get("origin"), scope.get("method") in ("GET", "HEAD")
        # A name that an attacker has pointed at this machine shows in Host. Browsers send no Origin with a plain GET.
        if host not in self.hosts or (origin != f"http://{host}" and not (origin is None and is_reading)):
            return PlainTextResponse("The workbench answers only its own page.", 403)
        if scope["path"] == "/" and self._is_token(parse_qs(scope["query_string"].decode("latin-1")).get("token", [])):
            return RedirectResponse(f"/{self.token}/")
        if not self._is_token(scope["path"].split("/")[1:2]):
            return PlainTextResponse("Open the whole address that compart open printed, with its token.", 403)
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > MAX_UPLOAD + _WRAPPING:
            return PlainTextResponse(f"An upload needs a length, of at most {MAX_UPLOAD // 10**6} MB.", 413)
        return None

    def _is_token(self, given: list[str]) -> bool:
        return len(given) == 1 and secrets.compare_digest(given[0].encode(errors="replace"), self.token.encode())
