"""Readiness and watchdog messages, as sd_notify(3) describes them."""

import contextlib
import os
import socket


def tell_systemd(message: str) -> None:
    """Does nothing unless systemd started the process."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        abstract = address.startswith("@")
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(message.encode(), "\0" + address[1:] if abstract else address)
