"""Listen to the broker for a while, beside a running daemon and without touching its session."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from ...config.servers import Mqtt
from .broker import Link
from .intake import as_message
from .routing import Message


@contextmanager
def listen(
    settings: Mqtt, filters: Sequence[str], seconds: float
) -> Iterator[tuple[str, Iterator[Message]]]:
    """Yield the MQTT version that the broker speaks, and the messages as they arrive."""
    arrived: deque[Message] = deque()

    def on_message(client: Client, _user: Any, message: MQTTMessage) -> None:
        arrived.append(as_message(message, time.time()))
        client.ack(message.mid, message.qos)

    def messages(link: Link) -> Iterator[Message]:
        end = time.monotonic() + seconds
        while arrived or time.monotonic() < end:
            if arrived:
                yield arrived.popleft()
            elif link.exchange(0.1):
                link.read()

    with Link(settings, on_message=on_message) as link:
        link.subscribe(filters)
        link.until(lambda: link.granted() is not None)
        yield link.version, messages(link)
