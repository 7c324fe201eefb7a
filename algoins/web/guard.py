"""What every request passes first. The folder is confidential, and any page in the user's browser can send one."""

import hashlib
import hmac
import re

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from algoins.core import limits

_HEADERS = {
    # Plotly sets styles on the elements that it draws.
    "content-security-policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
}
_NO_TOKEN = "Open the workbench by the link that algoins serve printed. Programs send its token as a Bearer token."


class Guard:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token
        self._session = hashlib.sha256(f"cookie {token}".encode()).hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        request = Request(scope)
        received = 0
        limit = limits.UPLOAD_BYTES if scope["path"] == "/upload" else limits.REQUEST_BYTES
        too_large = f"It is larger than {limits.size_in_words(limit)}, the workbench's limit. Use the command line."

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received = received + len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = {"cache-control": "no-cache" if scope["path"].startswith("/static/") else "no-store"}
                headers = MutableHeaders(scope=message)
                for name, value in (_HEADERS | caching).items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._answer(request)
        length = request.headers.get("content-length", "")
        if answer is None and length.isdecimal() and int(length) > limit:
            answer = JSONResponse({"message": too_large}, 413)
        await (answer or self._app)(scope, counted, with_headers)

    def _answer(self, request: Request) -> Response | None:
        """Return a refusal, or None for a request that may go on."""
        host = request.headers.get("host", "")
        path = request.scope["path"]
        address = re.fullmatch(r"(?:127\.0\.0\.1|localhost)(?::(\d+))?", host)
        if not address:
            return JSONResponse({"message": "The workbench answers only to 127.0.0.1 and localhost."}, 403)
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return JSONResponse({"message": "The workbench answers only to its own pages."}, 403)
        if path == "/api/health":
            return None
        cookie = f"algoins_{address[1] or 80}"  # cookies do not keep ports apart
        if path == "/" and _same(request.query_params.get("token", ""), self._token):
            response = RedirectResponse("/", 303)
            response.set_cookie(cookie, self._session, httponly=True, samesite="strict")
            return response
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _same(bearer, self._token):
            return None
        # To a cookie, a page on another port of this machine is the same site.
        is_ours = request.headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if is_ours and _same(request.cookies.get(cookie, ""), self._session):
            return None
        challenge = {"www-authenticate": "Bearer"}
        if "text/html" in request.headers.get("accept", ""):
            return PlainTextResponse(_NO_TOKEN, 401, challenge)
        return JSONResponse({"message": _NO_TOKEN}, 401, challenge)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))
