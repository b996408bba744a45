"""The daemon: start each part on its own thread, and detect a thread that dies or stalls."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from ..config.load import faults_in
from ..config.site import Site
from ..monitoring.records.outcome import Outcome, edit_record
from .delivery.forwarder import Forwarder
from .delivery.notifications import Sender, deliver
from .delivery.results import commit_outcome
from .mqtt.broker import Publisher
from .mqtt.intake import Intake, retry_messages
from .mqtt.routing import Router
from .preflight import preflight
from .runtime.memory import share_one_heap
from .runtime.vitals import Vitals
from .schedule import Schedule
from .status.document import status_document
from .status.drawing import Drawing
from .status.metrics import Metrics
from .status.server import Page, StatusServer, json_page
from .store import checkpoints
from .store.arrays import read_state
from .store.journal import Journal
from .store.renaming import abandoned, rename
from .upkeep import Upkeep
from .workers import jobs
from .workers.pool import WorkerError, Workers

log = logging.getLogger(__name__)

_STOP_SECONDS = 3
_REVIVE_SECONDS = 1
_JOURNAL_PROBLEM_SECONDS = 20
_LEAST_PATIENCE, _MOST_PATIENCE = 5, 30  # seconds for which one cycle may hold up the others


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
        self._warm = threading.Event()
        self._threads: list[threading.Thread] = []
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
        site, arrays, vitals, parts = self.site, self._arrays, self.vitals, self._parts
        self.journal = journal = parts.enter_context(Journal.open(site.site.state_dir, "own"))
        metrics = Metrics(arrays, journal, vitals)
        shortest = min(array.every for array in site.arrays).total_seconds()
        patience = min(max(shortest, _LEAST_PATIENCE), _MOST_PATIENCE)
        self.workers = Workers(site.site.max_workers, jobs.warm_up, patience)
        self._drawing = Drawing(site, arrays, self.workers)
        loops = {"status server": self._bind(metrics).run} if site.status else {}
        with suppress(sqlite3.OperationalError):  # the threads report a full disk, and wait
            self._follow_renames()
            journal.register([*arrays, *(s for array in arrays.values() for s in array.sensors)])
            journal.leave_note("forwarding", bool(site.influxdb))
        self._intake = Intake(site, Router(site, arrays), journal, vitals)
        self._schedule = Schedule(
            site, arrays, journal, self.workers, vitals, metrics, self._intake.caught_up
        )
        parts.callback(self._join)
        parts.callback(self._schedule.stop)
        parts.callback(self._drawing.close)
        url = site.status.url if site.status else None
        sender = Sender(site.site.name, site.notify, self._retain, url, self._drawing.picture)
        loops |= {
            "intake": self._intake.run,
            "notifier": partial(deliver, journal, sender),
            "upkeep": Upkeep(site, journal, vitals, self._on_jump).run,
            "workers": self._tend_workers,
        }
        if site.influxdb:
            loops["forwarder"] = Forwarder(site.site.name, site.influxdb, journal, vitals).run
        self._schedule.start()
        for name, loop in loops.items():
            thread = threading.Thread(None, self._keep_running, name, (name, loop), daemon=True)
            thread.start()
            self._threads.append(thread)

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
        self._stop.set()
        self._parts.close()

    def _join(self) -> None:
        # A thread still waiting for a server after 3 s is abandoned; its data is in the journal.
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def check(self) -> None:
        if dead := self.vitals.stalled():
            raise ServiceError(f"the daemon ends because its {dead[0]} thread has died or stalled")

    def wait_subscribed(self, timeout: float) -> bool:
        return self._intake.subscribed.wait(timeout)

    def wait_warm(self, timeout: float) -> bool:
        return self._warm.wait(timeout)

    def _keep_running(self, name: str, loop: Callable[[threading.Event], None]) -> None:
        """Run a loop. Restart it after a full disk or a locked journal; other errors are fatal."""
        try:
            while not self._stop.is_set():
                try:
                    loop(self._stop)
                except sqlite3.OperationalError as error:
                    self.vitals.beat(name, within=math.inf)
                    self._await_journal(error)
        except BaseException:
            if not self._stop.is_set():
                log.exception("the %s thread has died", name)
                self.vitals.beat(name, within=-1)

    def _await_journal(self, error: sqlite3.OperationalError) -> None:
        """Wait for a write to succeed: a loop that restarted sooner would send things twice."""
        problem = f"cannot be written ({error}); the broker keeps what is not stored"
        while not self._stop.is_set():
            self.vitals.report("journal", problem, lasting=_JOURNAL_PROBLEM_SECONDS)
            self._stop.wait(_REVIVE_SECONDS)
            with suppress(sqlite3.OperationalError):
                return self.journal.leave_note("health", self.vitals.document())
        return None

    def _tend_workers(self, stop: threading.Event) -> None:
        with suppress(WorkerError):  # each cycle reports it
            self.workers.run(jobs.warm_up, timeout=self.site.site.cycle_timeout.total_seconds())
            self._warm.set()
        while not stop.wait(10):
            self.workers.retire_spares()
            self._drawing.rest()

    def _on_jump(self, seconds: float) -> None:
        self._schedule.follow_clock()
        if seconds > 0:
            # Messages set aside as dated in the future may be valid now that the clock is later.
            retry_messages(self.journal, Router(self.site, self._arrays), "future")

    def _retain(self, topic: str, payload: str) -> None:
        with Publisher(self.site.broker) as publisher:
            publisher.send(topic, payload, retain=True)

    def _bind(self, metrics: Metrics) -> StatusServer:
        assert self.site.status
        pages = {
            "/": self._drawing.page,
            "/status.json": lambda _: json_page(status_document(self.site, self.journal)),
            "/healthz": lambda _: self._healthz(),
            "/metrics": lambda _: Page(metrics.text(), CONTENT_TYPE_PLAIN_0_0_4),
        }
        try:
            server = StatusServer(self.site.status.address, pages, self.site.status.url)
            self._parts.enter_context(server)
        except OSError as error:
            fault = f"cannot listen on {self.site.status.listen} ({error.strerror}); choose another"
            raise faults_in(self.site.path, [f"status.listen: {fault}"]) from None
        self.status_address = host, port = server.address
        log.info("status page at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
        return server

    def _healthz(self) -> Page:
        document = self.vitals.document()
        return json_page(document, 503 if document["status"] == "failing" else 200)
