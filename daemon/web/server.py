"""Serve a web application with waitress, on a thread of the daemon's."""

import socket
import threading
from typing import Any, Self

from waitress import wasyncore
from waitress.server import create_server


class StatusServer:
    """It listens at once, or raises OSError. Its `app` may be exchanged while it runs."""

    def __init__(self, address: tuple[str, int], app: Any = None) -> None:
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        listening = socket.create_server(address, family=family)
        self.app, self.address = app, listening.getsockname()[:2]
        self._channels: dict[int, Any] = {}
        self._closed, self._turn = False, threading.Lock()
        # Pages are drawn one at a time, and those who wait for one must not hold up /healthz.
        self._server: Any = create_server(
            lambda *request: self.app(*request),
            self._channels,
            sockets=[listening],
            threads=16,
            connection_limit=100,
            channel_timeout=10,
            cleanup_interval=5,
            max_request_body_size=65_536,
            max_request_header_size=32_768,
            ident="spanwatch",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, stop: threading.Event) -> None:
        while not (stop.is_set() or self._closed):
            with self._turn:
                wasyncore.loop(0.2, use_poll=True, map=self._channels, count=1)

    def close(self) -> None:
        self._closed = True
        self._server.task_dispatcher.shutdown(timeout=1)
        with self._turn:
            wasyncore.close_all(self._channels)
