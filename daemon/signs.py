"""Signs of life for others to watch: a ping, a status on MQTT and a heartbeat in InfluxDB.

Each is sent every minute, and at once when the daemon's health changes. None passes through the
journal, so none is ever late, and a full disk stops none.
"""

import json
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import urllib3

from ..config.fields import ConfigError
from ..config.site import Site
from ..config.watch import rank
from ..monitoring.records.outcome import Record, iso
from ..monitoring.records.state import SITE, State
from .delivery.influx import Unavailable, Writer
from .delivery.lines import line
from .delivery.points import STATES, sensor_counts, state_of
from .delivery.unstored import Unstored
from .grafana.names import uid
from .mqtt.broker import BrokerError, Publisher
from .runtime.clock import is_set
from .runtime.network import explain, pause_after
from .runtime.vitals import RECEIVER, Vitals
from .store.arrays import read_state
from .store.journal import Journal

log = logging.getLogger(__name__)

PERIOD_SECONDS = 60
_PING_SECONDS = 15


class _Glance(NamedTuple):
    state: int
    unacknowledged: int
    working: int
    faulty: int
    deaf: bool


def _glance(state: State) -> _Glance:
    warnings = [alert for alert in state.firing if rank(alert.severity)]
    working, faulty = sensor_counts(state)
    unanswered = sum(not alert.acknowledged for alert in warnings)
    deaf = not working and any(alert.finding.kind == "too_few_sensors" for alert in state.firing)
    return _Glance(
        STATES.index(state_of(state, state.health.fresh)), unanswered, working, faulty, deaf
    )


def ping(url: str) -> str | None:
    """Why it failed, without the URL, which is the secret."""
    try:
        retries = urllib3.Retry(total=None, connect=0, read=0, other=0, redirect=3)
        with urllib3.PoolManager(timeout=_PING_SECONDS, retries=retries) as pool:
            status = pool.request("GET", url.strip(), preload_content=False).status
    except (urllib3.exceptions.HTTPError, OSError) as error:
        return f"it cannot be fetched: {explain(getattr(error, 'reason', None) or error)}"
    return None if status < 300 else f"it answered {status}; check the URL"


def heartbeat_line(document: Record, now: int) -> str:
    """In a measurement of its own, since InfluxDB 3 Core limits the queries of so dense a one."""
    site, worst = document["site"], document["array"]
    fields = {key: document[key] for key in ("unacknowledged", "working", "faulty")}
    fields |= {"ok": document["status"] != "failing", "state": STATES.index(document["state"])}
    fields |= {"at": now, "worst": worst, "dashboard": uid(site, worst)}
    return line("gateway", {"site": site}, fields, now * 10**6) or ""


class Signs:
    def __init__(self, site: Site, journal: Journal, unstored: Unstored, vitals: Vitals) -> None:
        self._site, self._journal, self._unstored, self._vitals = site, journal, unstored, vitals
        self._glances: dict[str, tuple[int, _Glance]] = {}
        self._turn = threading.Lock()

    def document(self) -> Record:
        site, health = self._site, self._vitals.document()
        arrays = {array.name: self._at_a_glance(array.name) for array in site.arrays}
        worst = max(arrays, key=lambda name: arrays[name][:2])
        blind = STATES.index("cannot tell") * (health["status"] == "failing")
        own = _glance(self._unstored.state(SITE)).unacknowledged
        return {
            "site": site.site.name,
            "status": health["status"],
            "time": iso(int(health["time"])),
            "host": socket.gethostname(),
            "problems": health["problems"],
            "state": STATES[max(arrays[worst].state, blind)],
            "array": worst,
            "unacknowledged": own + sum(one.unacknowledged for one in arrays.values()),
            "working": sum(one.working for one in arrays.values()),
            "faulty": sum(one.faulty for one in arrays.values()),
            "hearing": not all(one.deaf for one in arrays.values()),
        }

    def _at_a_glance(self, name: str) -> _Glance:
        if self._unstored.standing_in.is_set():
            return _glance(self._unstored.state(name))
        with self._turn:
            if self._glances.get(name, (None,))[0] != self._journal.revision(name):
                state, revision = read_state(self._journal, name)
                self._glances[name] = revision, _glance(replace(state, history=None))
            return self._glances[name][1]

    def _beats(self, stop: threading.Event, pause: Callable[[float], object]) -> Iterator[Record]:
        due, told = 0.0, None
        while not stop.is_set():
            status = self._vitals.document()["status"] == "failing", self._failing_receivers()
            if is_set() and (time.monotonic() >= due or status != told):
                due, told = time.monotonic() + PERIOD_SECONDS, status
                yield self.document()
            pause(0.5)

    def _failing_receivers(self) -> set[str]:
        return {part for part in self._vitals.problems() if part.startswith(RECEIVER)}

    def ping(self, stop: threading.Event) -> None:
        """Not while readings are not stored or assessed, nor while nobody could be told so."""
        settings = self._site.notify
        assert settings.ping
        told = (one for one in settings.receivers if one.wants(SITE, "backlog", "warning"))
        witnesses = {RECEIVER + one.name for one in told}
        for document in self._beats(stop, stop.wait):
            failing = {part.partition("/")[0] for part in self._failing_receivers()}
            mute = failing and witnesses <= failing
            if document["status"] != "failing" and document["hearing"] and not mute:
                try:
                    fault = ping(settings.ping.reveal())
                except ConfigError as error:
                    fault = str(error)
                self._vitals.report("ping", fault) if fault else self._vitals.clear("ping")

    def heartbeat(self, stop: threading.Event) -> None:
        assert self._site.influxdb
        writer = Writer(self._site.influxdb)
        for document in self._beats(stop, stop.wait):
            with suppress(Unavailable):  # The forwarder reports it.
                writer.write([heartbeat_line(document, int(time.time()))])

    def status(self, stop: threading.Event) -> None:
        """The broker publishes the last will, "offline", if the connection ends without a word."""
        site, failures = self._site, 0
        topic = site.notify.status_topic_of(site.site.name)
        assert topic
        own = {"site": site.site.name, "host": socket.gethostname()}
        will = topic, json.dumps(own | {"status": "offline"})
        while not stop.is_set():
            try:
                with Publisher(site.broker, f"{site.client_id}-status", will) as link:
                    for document in self._beats(stop, link.pause):
                        link.send(topic, json.dumps(document), retain=True)
                        link.flush()
                        failures = 0
                    if self._vitals.ending:
                        last = own | {"status": "stopped", "time": iso(int(time.time()))}
                        link.send(topic, json.dumps(last), retain=True)
            except (BrokerError, ConfigError) as error:
                failures += 1
                if failures == 3 and "mqtt" not in self._vitals.problems():
                    log.warning("no status on %s: %s; or set status_topic = false", topic, error)
                stop.wait(max(pause_after(failures), 1))
