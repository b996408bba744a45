"""A small read-only web server: each path is a function from the query to a page."""

import contextlib
import ipaddress
import json
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import urlsplit

log = logging.getLogger(__name__)

_MOST_CLIENTS = 32
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'",
}


class Page(NamedTuple):
    body: bytes
    type: str = "text/plain; charset=utf-8"
    status: int = 200


def json_page(document: object, status: int = 200) -> Page:
    return Page(json.dumps(document, allow_nan=False).encode() + b"\n", "application/json", status)


def _is_known(host: str, proxy: str | None) -> bool:
    with contextlib.suppress(ValueError):
        name = urlsplit(f"//{host}").hostname or "localhost"
        return name in ("localhost", proxy) or bool(ipaddress.ip_address(name))
    return False


class _Handler(BaseHTTPRequestHandler):
    server: "StatusServer"  # type: ignore[assignment]
    timeout = 10
    server_version, sys_version = "spanwatch", ""

    def do_GET(self) -> None:
        self._send(self._page())

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._send(Page(b"This server is read-only.\n", status=405))

    do_PUT = do_PATCH = do_DELETE = do_POST

    def _page(self) -> Page:
        # Against DNS rebinding: another website could read this page by resolving to loopback.
        if self.server.private and not _is_known(self.headers.get("Host", ""), self.server.proxy):
            cure = b"Ask for this page by the name localhost, or give its address as status.url.\n"
            return Page(cure, status=403)
        path, _, query = self.path.partition("?")
        if not (make := self.server.pages.get(path)):
            return Page(f"Try {', '.join(self.server.pages)}\n".encode(), status=404)
        try:
            return make(query)
        except Exception as error:
            return Page(f"The page could not be made: {error}\n".encode(), status=500)

    def _send(self, page: Page) -> None:
        self.send_response(page.status)
        own = {"Content-Type": page.type, "Content-Length": len(page.body), "Allow": "GET, HEAD"}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(page.body)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)


class StatusServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    timeout = 0.5

    def __init__(
        self, address: tuple[str, int], pages: Mapping[str, Callable[[str], Page]], url: str | None
    ) -> None:
        """`url` is where people reach it, such as through a proxy."""
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        super().__init__(address, _Handler)
        self.pages, self.proxy = pages, url and urlsplit(url).hostname
        self.address: tuple[str, int] = self.socket.getsockname()[:2]
        self.private = ipaddress.ip_address(self.address[0]).is_loopback
        self._seats = threading.BoundedSemaphore(_MOST_CLIENTS)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with contextlib.suppress(OSError):
                super().finish_request(request, client_address)
        finally:
            self._seats.release()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.handle_request()
