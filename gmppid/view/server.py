"""viser's server, behind a check of each request. viser has none, and no hook for one."""

import contextlib
import hmac
import io
import ipaddress
import secrets
import socket
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import viser
import websockets.asyncio.server
from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from gmppid.errors import InputError, RefusedError

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
MAX_MESSAGE = 1 << 16  # bytes from a browser, which sends only clicks


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Any browser could ask for that, and it would tunnel the page to the internet."""


class Gate:
    """With a token, every path must begin with it. No other site's page is let in either way: a browser
    would open a WebSocket to loopback for any of them."""

    def __init__(self, token: str | None, host: str) -> None:
        self._prefix, self._names = f"/{token}" if token else "", (*LOOPBACK_NAMES, host)

    def admits(self, request: Request) -> bool:
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        try:
            if len(hosts) != 1 or any(urlsplit(origin).netloc != hosts[0] for origin in origins):
                return False
            if not self._prefix:
                return urlsplit(f"//{hosts[0]}").hostname in self._names
        except ValueError:
            return False
        given, request.path = request.path[: len(self._prefix)], request.path[len(self._prefix) :] or "/"
        return hmac.compare_digest(given.encode(errors="replace"), self._prefix.encode())


def serve(host: str, port: int, control: bool) -> tuple[viser.ViserServer, str]:
    """Also gives the page's address. It has a token unless it only shows, and only on loopback."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        raise InputError(
            f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', error)}"
        ) from None
    address, port = listener.getsockname()[:2]
    bound = ipaddress.ip_address(address)
    token = secrets.token_urlsafe(16) if control or not bound.is_loopback else None
    gate, unguarded, guarded = Gate(token, host), websockets.asyncio.server.serve, []

    def serve_guarded(handler: Any, *_: object, process_request: Callable[..., Any], **options: Any) -> Any:
        def check(connection: ServerConnection, request: Request) -> Response | None:
            if not gate.admits(request):
                return connection.respond(
                    HTTPStatus.FORBIDDEN, "Open the address that gmppid view printed.\n"
                )
            response: Response | None = process_request(connection, request)
            return response

        guarded.append(True)
        options.update(process_request=check, max_size=MAX_MESSAGE, sock=listener)
        return unguarded(handler, **options)

    with patch("websockets.asyncio.server.serve", serve_guarded), contextlib.redirect_stdout(io.StringIO()):
        server = _Server(host="127.0.0.1", port=0, label="gmppid", verbose=False)
    if not guarded:
        server.stop()
        raise RefusedError(
            f"viser {viser.__version__} cannot be guarded; install the version that gmppid asks for"
        )
    name = socket.gethostname() if bound.is_unspecified else f"[{host}]" if ":" in host else host
    return server, f"http://{name}:{port}/" + (f"{token}/" if token else "")
