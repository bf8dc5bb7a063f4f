"""Refuse requests that do not come from the viewer's own page, before they reach the app."""

from __future__ import annotations

import hmac
import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_LONGEST_ADDRESS = 1024


@dataclass(frozen=True)
class Access:
    """Who may use a server."""

    names: frozenset[str]
    """What a Host header may call it. Another name may be a website's, pointed at this machine."""
    token: str | None
    """What every path must begin with, if other machines can reach it."""

    @classmethod
    def of(cls, host: str) -> Access:
        """Return the rules for a server that listens on an address."""
        if host == "localhost" or ((address := _address(host)) and address.is_loopback):
            return cls(frozenset({"localhost"}), None)
        names = "localhost", host.lower(), socket.gethostname().lower()
        return cls(frozenset(names), secrets.token_urlsafe(24))

    @property
    def root(self) -> str:
        return f"/{self.token}/" if self.token else "/"

    def refusal(self, scope: Scope) -> tuple[int, str] | None:
        """Return the status and the reason with which to refuse a request, if any."""
        headers, path = Headers(scope=scope), scope["path"]
        hosts = [host.lower() for host in headers.getlist("host")]
        if len(hosts) != 1 or not self._is_own(hosts[0]):
            return 403, "this server does not go by that Host"
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        # Another page may link to this one, or frame it as a notebook does. It may not read it.
        is_read = is_foreign and headers.get("sec-fetch-mode") != "navigate"
        if is_read or any(one != f"http://{hosts[0]}" for one in headers.getlist("origin")):
            return 403, "this server answers no other Origin"
        if len(path) + len(scope["query_string"]) > _LONGEST_ADDRESS:
            return 414, "that address is too long"
        if not hmac.compare_digest(path[: len(self.root)].encode(), self.root.encode()):
            return 403, "use the whole address that tilescape printed, with its token"
        return None

    def _is_own(self, header: str) -> bool:
        # The port is not checked, since a tunnel may change it.
        found = _HOST.fullmatch(header)
        name = (found[1] or found[2]) if found else ""
        if address := _address(name):
            return address.is_loopback or self.token is not None
        return name in self.names


@dataclass(frozen=True)
class Guard:
    """ASGI middleware. The app sees paths without the token."""

    app: ASGIApp
    access: Access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if refusal := self.access.refusal(scope):
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send)
        else:
            path = scope["path"][len(self.access.root) - 1 :]
            await self.app({**scope, "path": path}, receive, send)


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
