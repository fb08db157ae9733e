"""Keeps the app to its own page on this machine."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from specprep.view._app._spectra import UPLOAD_LIMIT

# Any port, so that a tunnel over SSH may use another.
_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_FORM_OVERHEAD = 5_000_000
_POLICY = (
    "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
)


class Guard:
    """Any web page can send requests to a local port, and by DNS rebinding read the answers."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        refusal = None if scope["type"] == "lifespan" else _refusal(Headers(scope=scope))
        if refusal is None:
            await self.app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)


def _refusal(headers: Headers) -> PlainTextResponse | None:
    host = headers.get("host", "")
    own = _HOST.fullmatch(host) and headers.get("origin", f"http://{host}") == f"http://{host}"
    # A browser sends no Origin for an image or a script, but does say who asked for it.
    if not own or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        return PlainTextResponse("specprep answers only its own page; type its address.", 403)
    length = headers.get("content-length", "0")
    if "transfer-encoding" in headers or not length.isdecimal():
        return PlainTextResponse("A request must state its length.", 411)
    if int(length) > UPLOAD_LIMIT + _FORM_OVERHEAD:
        return PlainTextResponse("The upload is too large.", 413)
    return None
