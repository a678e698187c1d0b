"""Keeps other sites' pages away from the app, and the app's page away from the network."""

from __future__ import annotations

import re
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..model import limits

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, so that an SSH tunnel works
_LARGEST_BODY = limits.FILE_BYTES + 2**16  # a file and its wrapping
_FOREIGN = "blockflow answers only its own page. Type the address that it printed into the address bar."
_HEADERS = {
    # Vue compiles its templates in the page, which takes inline scripts and eval.
    "Content-Security-Policy": "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; font-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


@dataclass
class Guard:
    """ASGI middleware that checks every request and websocket."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else _refusal(Headers(scope=scope))
        if refusal is None:
            await self.app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send_with_headers)


def _refusal(headers: Headers) -> PlainTextResponse | None:
    host = headers.get("host", "").lower()
    own = f"http://{host}"
    if (
        not _LOOPBACK.fullmatch(host)  # another site's name can be made to resolve to this computer
        or headers.get("origin", own) != own
        or not headers.get("referer", f"{own}/").startswith(f"{own}/")
        or headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    ):
        return PlainTextResponse(_FOREIGN, 403)
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LARGEST_BODY:
        return PlainTextResponse(f"An upload states its size, which is at most {limits.FILE_BYTES // 2**20} MiB.", 413)
    return None
