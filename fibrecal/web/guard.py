"""Decides which requests are let in, so that no other site or stranger can start a laser."""

import hashlib
import ipaddress
import re
import secrets
import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fibrecal.errors import Refused

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,200}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_COOKIE_LASTS_S = 30 * 86400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@dataclass(frozen=True)
class Access:
    """By default only this PC, under a name that no other site can own."""

    token: str | None = None
    names: frozenset[str] = frozenset()
    any_address: bool = False  # a numeric Host cannot be a rebound name

    @classmethod
    def for_address(cls, host: str, token: str | None = None, names: Sequence[str] = ()) -> Self:
        """Makes up a token if the page can be reached from elsewhere and none is given."""
        if token is not None and not _TOKEN.fullmatch(token):
            raise Refused("--token: use 16 to 200 letters, digits, hyphens and underscores.")
        known = {name.lower() for name in names}
        if open_to_others := not is_loopback(host):
            own = socket.gethostname().lower()
            known |= {host.lower(), own, f"{own}.local"}
        if known and token is None:
            token = secrets.token_urlsafe(24)
        return cls(token, frozenset(known), open_to_others)

    def knows(self, host_header: str) -> bool:
        if not (match := _HOST.fullmatch(host_header.lower())):
            return False
        host = match[1] or match[2]
        numeric = _address(host) is not None
        return is_loopback(host) or host in self.names or (numeric and self.any_address)

    def accepts(self, offered: str) -> bool:
        return secrets.compare_digest(offered.encode(errors="replace"), (self.token or "").encode())

    @property
    def cookie(self) -> str:
        """Ports share their cookies, so two servers on one PC need different names."""
        return "fibrecal-" + hashlib.sha256((self.token or "").encode()).hexdigest()[:8]


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Guard:
    """Stands before every route."""

    def __init__(self, app: ASGIApp, access: Access, on_visit: Callable[[], None]) -> None:
        self._app = app
        self._access = access
        self._on_visit = on_visit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        instead = self._check_source(request) or self._check_token(request)
        if instead is None:
            self._on_visit()
        await (instead or self._app)(scope, receive, send_with_headers)

    def _check_source(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._access.knows(host):
            text = "This server is not known by that name. Use its address, or --allow-host."
            return PlainTextResponse(text, 403)
        reading = request.method in ("GET", "HEAD")
        ours = origin in (f"http://{host}", f"https://{host}") or (reading and origin is None)
        # Another site may link to a page, but not load anything from here as an image or frame.
        embedded = (
            request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
            and request.headers.get("sec-fetch-dest") != "document"
        )
        if embedded or not ours:
            return PlainTextResponse("Only the bench page itself may ask for this.", 403)
        return None

    def _check_token(self, request: Request) -> Response | None:
        access = self._access
        if access.token is None:
            return None
        if request.method == "GET" and access.accepts(request.query_params.get("token", "")):
            # Moves the token out of the address bar. One slash keeps the target on this server.
            response = RedirectResponse("/" + quote(request.scope["path"].lstrip("/")), 303)
            response.set_cookie(access.cookie, access.token, _COOKIE_LASTS_S, httponly=True)
            return response
        if access.accepts(request.cookies.get(access.cookie, "")):
            return None
        text = "This page needs its token. Open the whole address that `fibrecal serve` printed."
        return PlainTextResponse(text, 403)
