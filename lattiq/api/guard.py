"""What every request passes before it reaches a route."""

import asyncio
import hmac
import ipaddress
import re
from collections.abc import Collection

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 1 << 20
MAX_URL_BYTES = 1 << 15

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?")
_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    b"media-src blob:; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


class _Refused(Exception):
    """Its arguments are a status and a cause."""


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


class Guard:
    """Checks a request's host, token and size, and marks responses as for this site only."""

    def __init__(
        self, app: ASGIApp, token: str | None, hosts: Collection[str], timeout: float
    ) -> None:
        self._app = app
        self._token = token.encode() if token else None
        self._hosts = {"localhost", *(host.lower() for host in hosts)}
        self._timeout = timeout

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        try:
            self._check(scope)
            unread = [await self._whole_body(receive)] if scope["method"] == "POST" else []
        except _Refused as refusal:
            status, cause = refusal.args
            headers = {"connection": "close"} | (
                {"www-authenticate": "Bearer"} if status == 401 else {}
            )
            await JSONResponse({"error": cause}, status, headers)(scope, receive, send_marked)
        else:
            await self._app(scope, receive_again, send_marked)

    def _check(self, scope: Scope) -> None:
        headers = dict(scope["headers"])
        if not self._is_ours(headers.get(b"host", b"").decode("latin-1").lower()):
            raise _Refused(400, "unknown Host: start the server with --allow-host NAME to add one")
        if len(scope["path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
            raise _Refused(414, f"the URL is over the limit of {MAX_URL_BYTES:,} bytes")
        # The page's own files hold nothing of the collection, and the page asks for the token.
        if self._token and scope["path"] not in ("/", "/page.js", "/page.css"):
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(given, self._token):
                raise _Refused(401, "send the server's token as `Authorization: Bearer TOKEN`")

    def _is_ours(self, header: str) -> bool:
        """Another site can point a name of its own at this server, but not an address."""
        found = _HOST.fullmatch(header)
        host = (found[1] or found[2]) if found else ""
        return host in self._hosts or is_loopback(host) or bool(self._token and _address(host))

    async def _whole_body(self, receive: Receive) -> Message:
        body = bytearray()
        try:
            async with asyncio.timeout(self._timeout):
                while len(body) <= MAX_BODY_BYTES:
                    message = await receive()
                    body += message.get("body", b"")
                    if not message.get("more_body") and len(body) <= MAX_BODY_BYTES:
                        return {**message, "body": bytes(body)}
        except TimeoutError:
            raise _Refused(408, f"the body took over {self._timeout:g} seconds to arrive") from None
        raise _Refused(413, f"the body is over the limit of {MAX_BODY_BYTES:,} bytes")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
