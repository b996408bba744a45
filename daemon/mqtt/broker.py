"""A connection to the MQTT broker. It has no thread of its own: the caller drives it."""

import select
import socket
import ssl
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Self

from paho.mqtt.client import MQTT_LOG_ERR, Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ...config.servers import Mqtt
from ..runtime.network import explain

_ANSWER_SECONDS = 15
_KEEPALIVE_SECONDS = 60
_NEVER_EXPIRES = 2**32 - 1
_RECEIVE_MAXIMUM = 10_000
_BAD_LOGIN = ("Bad user name or password", "Not authorized")


class BrokerError(OSError):
    """The broker cannot be reached, or refuses. The message names the cause and what to do."""


class _NotUnderstood(BrokerError):
    """The broker may speak another version of MQTT."""


class Link:
    """One connection. It never reconnects, so a message id is never acknowledged on another."""

    def __init__(
        self,
        settings: Mqtt,
        session: str | None = None,
        on_message: Callable[[Client, Any, MQTTMessage], None] | None = None,
        will: tuple[str, str] | None = None,
    ) -> None:
        """Connect. `session` is a client id under which the broker keeps messages when offline.

        With a `will`, a topic and a payload for the broker to retain if the connection breaks, the
        session ends with the connection.
        """
        persistent = bool(session and not will)
        self._settings = settings
        self._filters: Sequence[str] = ()
        self._connack: ReasonCode | None = None
        self._suback: Sequence[ReasonCode] | None = None
        self._trouble = ""
        self.resumed = False
        """Whether the broker still had the session."""
        versions = ["5", "3.1.1"] if settings.protocol == "auto" else [settings.protocol]
        for self.version in versions:
            self.client = self._client(session, persistent=persistent)
            if will:
                self.client.will_set(*will, qos=1, retain=True)
            self.client.on_message = on_message
            try:
                self._connect(persistent=persistent)
            except BrokerError as error:
                self.close()
                if not isinstance(error, _NotUnderstood) or self.version == versions[-1]:
                    raise
            else:
                return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _client(self, session: str | None, *, persistent: bool) -> Client:
        settings, modern = self._settings, self.version == "5"
        client = Client(
            CallbackAPIVersion.VERSION2,
            session or f"spanwatch-{uuid.uuid4().hex[:12]}",
            clean_session=None if modern else not persistent,
            protocol=MQTTv5 if modern else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 0
        if settings.username:
            password = settings.password.reveal() if settings.password else None
            client.username_pw_set(settings.username, password)
        if context := settings.tls():
            client.tls_set_context(context)
        client.on_connect = self._on_connect
        client.on_subscribe = lambda _c, _u, _mid, codes, _p: setattr(self, "_suback", codes)
        client.on_disconnect = self._on_disconnect
        # With this callback set, paho queues what it has to send until `exchange` is called.
        client.on_socket_register_write = lambda *_: None
        client.on_log = self._on_log
        return client

    def _on_connect(self, _c: Client, _u: Any, flags: Any, code: ReasonCode, _p: Any) -> None:
        self._connack, self.resumed = code, flags.session_present

    def _on_log(self, _client: Client, _user: Any, level: int, text: str) -> None:
        # paho reports a TLS alert that comes after the handshake only in its log.
        if level == MQTT_LOG_ERR:
            self._trouble = text

    def _on_disconnect(self, _c: Client, _u: Any, flags: Any, code: ReasonCode, _p: Any) -> None:
        if flags.is_disconnect_packet_from_server and code.is_failure:
            self._trouble = str(code)

    def _connect(self, *, persistent: bool) -> None:
        url, options = self._settings.url, {}
        if self.version == "5":
            properties = Properties(PacketTypes.CONNECT)
            properties.ReceiveMaximum = _RECEIVE_MAXIMUM
            properties.SessionExpiryInterval = _NEVER_EXPIRES if persistent else 0
            options = {"clean_start": not persistent, "properties": properties}
        try:
            self.client.connect(*self._settings.address, _KEEPALIVE_SECONDS, **options)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError as error:
            raise BrokerError(f"cannot reach the broker at {url}: {explain(error)}") from None
        with suppress(BrokerError):
            self.until(lambda: self._connack is not None)
        code, self._connack = self._connack, None
        if code is None:
            raise _NotUnderstood(f"the broker at {url} {self._why_unanswered()}")
        if code.is_failure:
            login = "username and password" + (", and cert_file" * self._settings.encrypted)
            cure = login if str(code) in _BAD_LOGIN else "client_id and protocol"
            kind = _NotUnderstood if str(code) == "Unsupported protocol version" else BrokerError
            raise kind(f"the broker at {url} refused the login ({code}); check {cure} in [mqtt]")
        self.client.on_log = None

    def _why_unanswered(self) -> str:
        if not self._settings.encrypted:
            return "did not answer the login; check the port, and whether it needs mqtts://"
        alert = self._trouble.partition("] ")[2].partition(" (")[0] or "no answer to the login"
        return f"hung up ({alert}); it may want a client certificate: check cert_file and key_file"

    @property
    def _socket(self) -> socket.socket:
        sock = self.client.socket()
        if not isinstance(sock, socket.socket):
            raise self._lost()
        return sock

    def _lost(self) -> BrokerError:
        cause = f" ({self._trouble})" if self._trouble else ""
        return BrokerError(f"lost the connection to the broker at {self._settings.url}{cause}")

    def read(self) -> None:
        """Handle a packet, if one has arrived."""
        if self.client.loop_read():
            raise self._lost()

    def acknowledge(self, ids: Iterable[int]) -> None:
        """Acknowledge these messages. paho writes each separately, so TCP_CORK groups them."""
        for mid in ids:
            self.client.ack(mid, 1)
        self._cork(True)
        self.client.loop_write()
        self._cork(False)

    def _cork(self, corked: bool) -> None:
        if option := getattr(socket, "TCP_CORK", None):
            self._socket.setsockopt(socket.IPPROTO_TCP, option, corked)

    def exchange(self, timeout: float) -> bool:
        """Send what is queued, keep the connection alive, and wait for something to read."""
        client = self.client
        if client.loop_misc() or (client.want_write() and client.loop_write()):
            raise self._lost()
        sock = self._socket
        if isinstance(sock, ssl.SSLSocket) and sock.pending():
            return True
        return bool(select.select([sock], [sock] * client.want_write(), [], timeout)[0])

    def until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _ANSWER_SECONDS
        while not done():
            if time.monotonic() > deadline:
                raise BrokerError(f"the broker at {self._settings.url} has stopped answering")
            if self.exchange(0.1):
                self.read()

    def subscribe(self, filters: Sequence[str]) -> None:
        """Ask for QoS 1, because paho can lose an unacknowledged QoS 2 message."""
        self._filters, self._suback = filters, None
        self.client.subscribe([(text, 1) for text in filters])

    def granted(self) -> int | None:
        """The lowest QoS that the broker granted, or None until it has answered."""
        if self._suback is None:
            return None
        answers = zip(self._filters, self._suback, strict=False)
        if refused := ", ".join(text for text, code in answers if code.is_failure):
            raise BrokerError(f"the broker refused the topics {refused}; let this login read them")
        return min(code.value for code in self._suback)

    def close(self) -> None:
        if sock := self.client.socket():
            self.client.disconnect()
            self.client.loop_write()
            sock.close()


class Publisher(Link):
    """Sends at QoS 1. Leaving the `with` block waits until the broker has taken everything."""

    def __init__(
        self, settings: Mqtt, session: str | None = None, will: tuple[str, str] | None = None
    ) -> None:
        super().__init__(settings, session, will=will)
        self._unanswered = 0
        self._refusal: ReasonCode | None = None
        self.client.on_publish = self._on_publish

    def __exit__(self, *error: object) -> None:
        try:
            if not any(error):
                self.flush()
        finally:
            self.close()

    def _on_publish(self, _c: Client, _u: Any, _mid: int, code: ReasonCode, _p: Any) -> None:
        self._unanswered -= 1
        if code.is_failure:
            self._refusal = code

    def send(self, topic: str, payload: str | bytes, *, retain: bool = False) -> None:
        self.client.publish(topic, payload, qos=1, retain=retain)
        self._unanswered += 1
        self.exchange(0)
        self.until(lambda: self._unanswered < 20)

    def flush(self) -> None:
        self.until(lambda: not self._unanswered)
        if self._refusal is not None:
            raise BrokerError(
                f"the broker at {self._settings.url} refused a message ({self._refusal}); "
                "check that this login may write to the topic"
            )

    def pause(self, seconds: float) -> None:
        """Wait this many seconds, while keeping the connection alive."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if self.exchange(min(left, 1)):
                self.read()
