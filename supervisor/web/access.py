"""Who may ask: the Host header, the token, and the origin of anything that is not a read."""

import hmac
import socket
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from supervisor.web.assets import read
from supervisor.web.settings import Settings, address, is_loopback

_LONGEST_BODY = 4096
_SIGNED_IN_FOR = 365 * 86_400  # a control room's screen must come back by itself
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def refusal(status: int, text: str) -> Response:
    return JSONResponse({"error": text}, status)


class Access:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._wide = not is_loopback(settings.host)
        own = (socket.gethostname(),) if self._wide else ()
        self._names = {name.lower() for name in (settings.host, *settings.names, *own)}
        self._token = settings.token or ""
        # The browser keeps a value derived from the token, under a name that no other station's page shares.
        self._pass = hmac.new(self._token.encode(), b"loadshare page", "sha256").hexdigest()
        self._cookie = "loadshare-" + hmac.new(self._token.encode(), b"cookie", "sha256").hexdigest()[:8]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = await self._intercept(Request(scope, receive))
        await (answer or self._app)(scope, receive, with_headers)

    async def _intercept(self, request: Request) -> Response | None:
        headers, path = request.headers, request.scope["path"]
        if not self._is_our_name(host := headers.get("host", "")):
            return refusal(400, "The Host header is not one of this server's names. Add it with --web-name.")
        if request.method not in ("GET", "HEAD"):
            origin = headers.get("origin")
            if origin is not None and origin.lower().partition("://")[2] != host.lower():
                return refusal(403, "Requests from other origins are refused.")
            if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _LONGEST_BODY:
                return refusal(413, f"A request needs a Content-Length of at most {_LONGEST_BODY} bytes.")
        if not self._token or path.startswith("/static/") or self._is_signed_in(request):
            return None
        if path != "/":
            answer = refusal(401, "Send the token in the header Authorization: Bearer TOKEN.")
            answer.headers["WWW-Authenticate"] = "Bearer"
            return answer
        return await self._sign_in(request)

    def _is_our_name(self, header: str) -> bool:
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        # DNS rebinding needs a name, so a bare address is safe wherever we listen on it.
        return name in self._names or is_loopback(name) or (self._wide and address(name) is not None)

    def _is_signed_in(self, request: Request) -> bool:
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        by_header = scheme.lower() == "bearer" and _same(offered.strip(), self._token)
        return by_header or _same(request.cookies.get(self._cookie, ""), self._pass)

    async def _sign_in(self, request: Request) -> Response:
        form = read("sign-in.html")
        if request.method != "POST":
            return HTMLResponse(form, 401)
        offered = parse_qs((await request.body()).decode(errors="replace")).get("token", [""])[0]
        if not _same(offered.strip(), self._token):
            return HTMLResponse(form.replace(" hidden>", ">"), 401)
        answer = RedirectResponse("./", 303)
        secure = request.headers.get("origin", "").startswith("https:")
        answer.set_cookie(self._cookie, self._pass, _SIGNED_IN_FOR, secure=secure, httponly=True)
        return answer


def _same(offered: str, wanted: str) -> bool:
    return hmac.compare_digest(offered.encode(), wanted.encode())
