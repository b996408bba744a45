"""Listen to the broker for a while, beside a running daemon and without touching its session."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from ...config.servers import Mqtt
from .broker import Link
from .intake import as_message
from .routing import Message


@contextmanager
def listening(
    settings: Mqtt, filters: Sequence[str]
) -> Iterator[tuple[str, Callable[[float], list[Message]]]]:
    """Yield the broker's MQTT version, and a function that gives so many seconds' messages."""
    arrived: list[Message] = []

    def on_message(client: Client, _user: Any, message: MQTTMessage) -> None:
        arrived.append(as_message(message, time.time()))
        client.ack(message.mid, message.qos)

    def messages(seconds: float) -> list[Message]:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if link.exchange(left):
                link.read()
        taken, arrived[:] = arrived[:], []
        return taken

    with Link(settings, on_message=on_message) as link:
        link.subscribe(filters)
        link.until(lambda: link.granted() is not None)
        yield link.version, messages
