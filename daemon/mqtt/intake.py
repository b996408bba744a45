"""Store the broker's messages in the journal, and acknowledge each right after its commit."""

import logging
import socket
import sqlite3
import threading
import time
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from ...config.fields import ConfigError
from ...config.servers import Mqtt
from ...config.site import Site
from ...monitoring.records.outcome import iso
from ..runtime.clock import is_set
from ..runtime.network import pause_after
from ..runtime.vitals import CLOCK, TWIN, Vitals
from ..store.journal import Batch, Journal
from ..store.rejects import Kind, Reject, kept_rejects
from .broker import BrokerError, Link
from .routing import SET_THE_CLOCK, Message, Router

log = logging.getLogger(__name__)

_BATCH_MESSAGES = 2000
_BATCH_BYTES = 1_000_000
_IDLE_SECONDS = 0.5
_STALL_SECONDS = 300
_STEADY_SECONDS = 10
_SUBSCRIBE_SECONDS = 30
_WARNING_SECONDS = 86_400
_OUSTINGS, _OUSTING_SECONDS = 3, 180  # Two clients with one id take turns at least every 30 s.


class _Unconfirmed(BrokerError):
    """The daemon has hung up, and not the broker."""


def as_message(message: MQTTMessage, received: float) -> Message:
    try:
        topic = message.topic
    except UnicodeDecodeError as error:
        topic = error.object.decode(errors="replace")
    return Message(topic, bytes(message.payload), received, message.retain)


class Intake:
    def __init__(self, site: Site, router: Router, journal: Journal, vitals: Vitals) -> None:
        self.subscribed = threading.Event()
        self.caught_up = threading.Event()
        """Set once the broker has handed over what it kept while the daemon was away."""
        self._site, self._router, self._journal, self._vitals = site, router, journal, vitals
        self._messages: list[Message] = []
        self._owed: list[int] = []
        self._bytes = 0
        self._received = 0.0
        self._qos_warning = ""
        self._turn, self._session = threading.Lock(), threading.Lock()
        self._oustings: list[float] = []
        if site.mqtt:
            vitals.expect("mqtt", "not connected yet")

    def adopt(self, site: Site, router: Router) -> None:
        """From the next message on. The connection stays, unless it is to another broker."""
        with self._turn:
            self._site, self._router = site, router

    def run(self, stop: threading.Event) -> None:
        """Raises sqlite3.OperationalError while the journal cannot be written; call it again."""
        failures = 0
        while not stop.is_set():
            self._vitals.beat("intake", _STALL_SECONDS)
            # Store the last connection's messages, though they can no longer be acknowledged.
            self._commit()
            if not self._site.mqtt:  # until a reload brings one
                self._vitals.clear("mqtt")
                self.caught_up.set()
                stop.wait(1)
                continue
            if not is_set():
                self._vitals.report(
                    "mqtt", "the clock is not set; waiting for it before connecting"
                )
                stop.wait(1)
                continue
            began, connected = time.monotonic(), False
            try:
                site = self._site
                with self._session, Link(site.broker, site.client_id, self._on_message) as link:
                    connected = True
                    self._check_twin(site)
                    self._receive(site, link, stop)
            except (BrokerError, ConfigError) as error:
                brief = time.monotonic() - began < _STEADY_SECONDS
                failures = failures + 1 if brief else 1
                ousted = connected and not isinstance(error, _Unconfirmed)
                self._oustings = [*self._oustings, time.monotonic()][-_OUSTINGS:] * ousted
                self._vitals.report("mqtt", str(error))
                self.subscribed.clear()
                self._commit()
                stop.wait(pause_after(failures))
            except sqlite3.OperationalError:
                self.caught_up.clear()
                self._vitals.expect("mqtt", "disconnected until the journal can be written")
                raise
            finally:
                self.subscribed.clear()
                self._owed.clear()

    def _check_twin(self, site: Site) -> None:
        """A broker hangs up on a client when another logs in with its id, and stays up itself."""
        if sum(time.monotonic() - one < _OUSTING_SECONDS for one in self._oustings) == _OUSTINGS:
            self._vitals.report(
                TWIN,
                f"the broker keeps hanging up on {socket.gethostname()}. Unless the link is bad, "
                f'another gateway uses the client id "{site.client_id}" and takes a share of the '
                "readings; stop the old gateway, or give each its own client_id",
                lasting=_OUSTING_SECONDS,
            )

    def peek(self) -> list[Message] | None:
        """What is not stored yet, as far as the broker hands it over without an acknowledgement.

        None while the intake is connected.
        """
        if not self._session.acquire(blocking=False):
            return None
        site, queued = self._site, list(self._messages)

        def on_message(_client: Client, _user: Any, message: MQTTMessage) -> None:
            queued.append(as_message(message, time.time()))

        try:
            with Link(site.broker, site.client_id, on_message) as link:
                end = time.monotonic() + _STEADY_SECONDS
                while link.exchange(_IDLE_SECONDS) and time.monotonic() < end:
                    link.read()
        finally:
            self._session.release()
        return queued

    def _on_message(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        # Arrival times are kept 2 µs apart, so that readings dated on arrival are not duplicates.
        now = time.time()
        self._received = self._received + 2e-6 if -1 < now - self._received < 2e-6 else now
        self._messages.append(as_message(message, self._received))
        self._bytes += len(message.payload)
        if message.qos:
            self._owed.append(message.mid)
        elif not message.retain:
            # The first topic stays the example, so that the log has the warning once.
            self._qos_warning = self._qos_warning or (
                f"messages arrive at QoS 0, as on {self._messages[-1].topic[:200]!r}, so the "
                "broker may keep none while the daemon is away; publish at QoS 1, or bridge them "
                "through a broker on this machine with deploy/mosquitto-bridge.conf"
            )
            self._vitals.report("mqtt qos", self._qos_warning, lasting=_WARNING_SECONDS)

    def _check_session(self, site: Site, link: Link) -> None:
        session = [*site.broker.address, site.client_id]
        if self._journal.note("session") != session:
            self._journal.leave_note("session", session)
        elif not link.resumed:
            self._vitals.report(
                "mqtt session",
                f"at {iso(int(time.time()))} the broker had lost the session, so readings sent "
                "while the daemon was not connected are missing; turn on the broker's "
                "persistence, and let its sessions last",
                lasting=_WARNING_SECONDS,
            )

    def _subscribe(self, link: Link, filters: Sequence[str]) -> None:
        before = self._journal.note("subscriptions") or []
        self._journal.leave_note("subscriptions", sorted({*before, *filters}))
        self.subscribed.clear()
        # In this order, so that a topic under both the old and a new filter is never under none.
        link.subscribe(filters)
        if stale := sorted(set(before) - set(filters)):
            link.client.unsubscribe(stale)

    def _receive(self, site: Site, link: Link, stop: threading.Event) -> None:
        self._check_session(site, link)
        filters, waited = None, 0.0
        while not stop.is_set() and (site.broker, site.client_id) == self._connection:
            self._vitals.beat("intake", _STALL_SECONDS)
            if filters != self._router.filters:
                self._subscribe(link, filters := self._router.filters)
                waited = 0.0
            # Only idle time counts, as the broker's answer may wait behind a long backlog.
            began = time.monotonic()
            readable = link.exchange(_IDLE_SECONDS)
            waited += time.monotonic() - began
            if readable:
                self._drain(link)
            elif self.subscribed.is_set():
                self.caught_up.set()
            if self._messages:
                self._commit()
                link.acknowledge(self._owed)
                self._owed.clear()
            if not self.subscribed.is_set() and link.granted() is not None:
                self._on_subscribed(link)
            elif not self.subscribed.is_set() and waited > _SUBSCRIBE_SECONDS:
                raise _Unconfirmed(
                    f"the broker at {self._site.broker.url} did not confirm the subscription in "
                    f"{_SUBSCRIBE_SECONDS} s, so the daemon connects again; if its queue is full, "
                    "raise the limit (max_queued_messages in Mosquitto)"
                )

    @property
    def _connection(self) -> tuple[Mqtt, str] | None:
        return self._site.mqtt and (self._site.mqtt, self._site.client_id)

    def _drain(self, link: Link) -> None:
        """Read until no message is waiting, or the batch has 2,000 messages or 1 MB.

        Waiting for a full batch would stall: the broker limits its unacknowledged messages.
        """
        messages = self._messages
        while (count := len(messages)) < _BATCH_MESSAGES and self._bytes < _BATCH_BYTES:
            link.read()
            if len(messages) == count:
                return

    def _on_subscribed(self, link: Link) -> None:
        self._journal.leave_note("subscriptions", self._router.filters)
        self._vitals.clear("mqtt")
        self.subscribed.set()
        if self._vitals.may_log("subscribed"):
            topics = ", ".join(self._router.filters)
            log.info(
                "subscribed to %s at %s (MQTT %s)", topics, self._site.broker.url, link.version
            )
            if link.granted() == 0:
                log.warning("the broker grants only QoS 0: it keeps nothing while we are away")

    def _commit(self) -> None:
        if self._journal.shortfall():
            raise sqlite3.OperationalError("the disk is full")
        if self._messages:
            with self._turn:
                self._store()

    def _store(self) -> None:
        batch, mixing = Batch(), self._router.mixing
        mixed = mixing.count
        for message in self._messages:
            route_safely(self._router, message, batch)
        if mixing.count > mixed:
            self._vitals.report("mqtt senders", mixing.warning, lasting=_WARNING_SECONDS)
        for reject in batch.rejects:
            if reject.reason.endswith(SET_THE_CLOCK):
                self._vitals.report(CLOCK, reject.reason, lasting=_WARNING_SECONDS)
        self._journal.store(batch)
        self._messages.clear()
        self._bytes = 0
        if batch.rejects and self._vitals.may_log("rejected"):
            first = batch.rejects[0]
            log.warning(
                "set aside a message on %r: %s (`spanwatch rejected` lists all)",
                first.topic[:200],
                first.reason,
            )


def route_safely(router: Router, message: Message, batch: Batch, now: float | None = None) -> None:
    try:
        router.route(message, batch, now)
    except Exception as error:
        # Set it aside: it would come again at every start or retry, and block the other messages.
        reason = f"spanwatch failed on this payload ({error!r}); please report it"
        topic, payload, received, _ = message
        batch.rejects.append(Reject("message", received, topic, reason, payload))


def retry_messages(journal: Journal, router: Router, *kinds: Kind) -> tuple[int, int]:
    """Decode set-aside messages again. Returns how many were tried, and the readings gained."""
    batch, mended, tried, now = Batch(), [], 0, time.time()
    for id_, reject, whole in kept_rejects(journal):
        if reject.kind in kinds and whole:
            tried += 1
            own = Batch()
            route_safely(router, Message(reject.topic, reject.payload, reject.time), own, now)
            batch.readings += own.readings
            if not own.rejects:
                mended.append(id_)
    return tried, journal.store(batch, replacing=mended)
