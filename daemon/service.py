"""The daemon: start each part on its own thread, and detect a thread that dies or stalls."""

import ipaddress
import logging
import math
import sqlite3
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from ..config.fields import ConfigError
from ..config.load import faults_in, load_site
from ..config.site import Site
from ..monitoring.records.outcome import Outcome, edit_record
from .answers.edits import note_edits
from .delivery.results import commit_outcome
from .delivery.unstored import Unstored
from .mqtt.intake import Intake
from .mqtt.routing import Router
from .notifying.couriers import Couriers
from .notifying.outbox import Outbox
from .preflight import no_past, preflight
from .runtime.memory import share_one_heap
from .runtime.vitals import Vitals
from .status.document import status_document
from .status.metrics import Metrics
from .store import checkpoints
from .store.arrays import read_state
from .store.journal import Journal
from .store.renaming import abandoned, rename
from .watch import Lasting, Loop, Watch
from .web.app import Routes
from .web.logins import Logins
from .web.server import StatusServer
from .workers.pool import Workers

log = logging.getLogger(__name__)

_STOP_SECONDS = 3
_REVIVE_SECONDS = 1


class ServiceError(OSError):
    """A part of the daemon has died, and the process must end."""


class Service:
    """The daemon of one site.

    `start` returns at once, even if the broker or InfluxDB is down. Call `check` regularly: it
    raises ServiceError if a thread has died or stalled.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.vitals = Vitals()
        self.status_address: tuple[str, int] | None = None
        self._arrays = preflight(site)
        self._stop = threading.Event()
        self._threads: dict[str, threading.Thread] = {}
        self._logins = Logins()
        self._server: StatusServer | None = None
        self._watch: Watch | None = None
        self._parts = ExitStack()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        share_one_heap()
        try:
            self._start()
        except BaseException:
            self.stop()
            raise

    def _start(self) -> None:
        site, arrays, parts = self.site, self._arrays, self._parts
        self.journal = journal = parts.enter_context(Journal.open(site.site.state_dir, "own"))
        self._metrics = Metrics(journal, self.vitals)
        outbox = Outbox(journal)
        self._couriers, self._unstored = (
            Couriers(journal, outbox, self.vitals),
            Unstored(journal, outbox),
        )
        parts.callback(self._end)
        self._logins.adopt(site.status.users if site.status else ())
        self._server = _bound(site)
        self._intake = Intake(site, Router(site, arrays), journal, self.vitals)
        if not journal.counters()["readings"]:
            log.info("%s", no_past(site))
        self._begin_watch(self._server)
        self._run("intake", self._intake.run, self._stop)

    def reload(self) -> bool:
        """Take up the site file as it is now, while readings go on coming in. A faulty one is
        refused, and the old one goes on."""
        old, server = self.site, self._server
        try:
            site = load_site(old.path)
            arrays = preflight(site)
            if site.site.state_dir != old.site.state_dir:
                raise faults_in(old.path, ["site.state_dir: needs a restart; or change it back"])
            if (site.status and site.status.listen) != (old.status and old.status.listen):
                server = _bound(site)
        except ConfigError as error:
            refusal = " ".join(str(error).splitlines())
            self.vitals.report("site file", f"was not reloaded, and the old one goes on: {refusal}")
            return False
        assert self._watch
        self._watch.stop()
        self._intake.adopt(site, Router(site, arrays))
        for part in (
            "site file",
            "influxdb",
            "ping",
            "report",
            *(f"array {name}" for name in self._arrays),
        ):
            self.vitals.clear(part)
        fresh = server is not self._server
        if self._server and fresh:
            self._server.close()
        self.site, self._arrays, self._server = site, arrays, server
        self._logins.adopt(site.status.users if site.status else ())
        self._begin_watch(server if fresh else None)
        log.info("reloaded %s", site.path)
        return True

    def _begin_watch(self, new_server: StatusServer | None) -> None:
        site, arrays, journal, vitals = self.site, self._arrays, self.journal, self.vitals
        with suppress(sqlite3.OperationalError):  # the threads report a full disk, and wait
            self._follow_renames()
            journal.register([*arrays, *(s for array in arrays.values() for s in array.sensors)])
            journal.leave_note("forwarding", bool(site.influxdb))
            note_edits(journal, site, arrays, time.time())
        self._metrics.watch(arrays)
        lasting = Lasting(
            journal, vitals, self._metrics, self._intake, self._couriers, self._unstored
        )
        watch = Watch(site, arrays, lasting)
        self._watch, server = watch, self._server
        self.status_address = server and server.address
        if server:
            private = ipaddress.ip_address(server.address[0]).is_loopback
            reports = partial(status_document, site, journal), vitals.document, self._metrics.text
            server.app = Routes(site, watch.drawing, self._logins, *reports, private).app
            if site.status and site.status.users and not private:
                log.warning("passwords cross the network in clear; use a TLS proxy or a tunnel")
        if new_server:
            self._run("status server", new_server.run, self._stop)
        watch.schedule.start()
        for name, loop in watch.loops.items():
            self._run(name, loop, watch.stopped)

    @property
    def workers(self) -> Workers:
        assert self._watch
        return self._watch.workers

    def _run(self, name: str, loop: Loop, stop: threading.Event) -> None:
        arguments = name, loop, stop, self._threads.get(name)
        self._threads[name] = threading.Thread(
            None, self._keep_running, name, arguments, daemon=True
        )
        self._threads[name].start()

    def _follow_renames(self) -> None:
        for old, new in abandoned(self.journal, self._arrays).items():
            if new is None:
                log.warning("%s is no longer in the site file, so it is not watched", old)
                continue
            rename(self.journal, old, new)
            state, revision = read_state(self.journal, new)
            event = edit_record(new, now := time.time(), f"it goes on from the array {old}")
            outcome = Outcome(new, now, state, events=(event,))
            commit_outcome(
                self.journal,
                self.site,
                outcome,
                [],
                revision,
                checkpoints.listed(self.journal, new),
            )

    def stop(self) -> None:
        self.vitals.ending = True
        self._stop.set()
        self._parts.close()

    def _end(self) -> None:
        if self._watch:
            self._watch.stop()
        if self._server:
            self._server.close()
        # A thread still waiting for a server after 3 s is abandoned; its data is in the journal.
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in (*self._threads.values(), *self._couriers.threads.values()):
            thread.join(max(0, deadline - time.monotonic()))

    def check(self) -> None:
        if dead := self.vitals.stalled():
            raise ServiceError(f"the daemon ends because its {dead[0]} thread has died or stalled")

    def wait_subscribed(self, timeout: float) -> bool:
        return self._intake.subscribed.wait(timeout)

    def wait_warm(self, timeout: float) -> bool:
        return bool(self._watch and self._watch.warm.wait(timeout))

    def _keep_running(
        self, name: str, loop: Loop, stop: threading.Event, before: threading.Thread | None
    ) -> None:
        """Run a loop. Restart it after a full disk or a locked journal; other errors are fatal."""
        if before:  # It may be half-way through sending something.
            before.join()
        try:
            while not stop.is_set():
                try:
                    loop(stop)
                    break
                except sqlite3.OperationalError as error:
                    self.vitals.beat(name, within=math.inf)
                    self._await_journal(error, stop)
        except BaseException:
            if not stop.is_set():
                log.exception("the %s thread has died", name)
                return self.vitals.beat(name, within=-1)
        return self.vitals.beat(name, within=math.inf)

    def _await_journal(self, error: sqlite3.OperationalError, stop: threading.Event) -> None:
        """Wait for a write to succeed: a loop that restarted sooner would send things twice."""
        while not stop.is_set():
            self.vitals.unwritable(error)
            stop.wait(_REVIVE_SECONDS)
            with suppress(sqlite3.OperationalError):
                return self.journal.leave_note("health", self.vitals.document())
        return None


def _bound(site: Site) -> StatusServer | None:
    if not site.status:
        return None
    try:
        server = StatusServer(site.status.address)
    except OSError as error:
        fault = f"cannot listen on {site.status.listen} ({error.strerror}); choose another"
        raise faults_in(site.path, [f"status.listen: {fault}"]) from None
    host, port = server.address
    log.info("status page at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
    return server
