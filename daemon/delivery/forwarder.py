"""Send the journal's contents to InfluxDB, newest first, so a backlog does not delay new data."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ...config.servers import Influxdb
from ..runtime.network import pause_after
from ..runtime.vitals import Vitals
from ..store.journal import INFLUXDB, Journal
from ..store.rejects import Reject
from .influx import Unavailable, Writer
from .lines import reading_line
from .queries import forgotten

log = logging.getLogger(__name__)

_BATCH_READINGS = 5000
_BATCH_CYCLES = 25
_IDLE_SECONDS = 1
_STALL_SECONDS = 300
_WARNING_SECONDS = 7 * 86_400


class Forwarder:
    def __init__(self, site: str, settings: Influxdb, journal: Journal, vitals: Vitals) -> None:
        self._site, self._journal, self._vitals = site, journal, vitals
        self._settings, self._writer = settings, Writer(settings)
        self._empty = not journal.counters()["readings"]
        self._patience = _STALL_SECONDS + 10 * settings.timeout.total_seconds()

    def run(self, stop: threading.Event) -> None:
        def alive() -> None:
            self._vitals.beat("forwarder", self._patience)
            if stop.is_set():
                raise InterruptedError

        failures = 0
        while not stop.is_set():
            try:
                self._check_empty()
                more = self.forward(alive)
            except InterruptedError:
                return
            except Unavailable as error:
                failures += 1
                self._vitals.report("influxdb", f"{error}. The journal keeps everything meanwhile")
                pause = max(pause_after(failures), error.retry_after)
            else:
                failures = 0
                pause = 0 if more else _IDLE_SECONDS
            self._vitals.beat("forwarder", pause + self._patience)
            stop.wait(pause)

    def _check_empty(self) -> None:
        """Before the first reading is written, after which InfluxDB knows the site in any case."""
        if self._empty:
            with suppress(Unavailable):
                if warning := forgotten(self._settings, self._site):
                    self._vitals.report("empty journal", warning, lasting=_WARNING_SECONDS)
                self._empty = False

    def forward(self, alive: Callable[[], None] = lambda: None) -> bool:
        """Send one batch of results and one of readings. True if more is waiting."""
        items = self._journal.newest(INFLUXDB, _BATCH_CYCLES)
        if items:
            lines = [line for item in reversed(items) for line in item.payload.split("\n")]
            refused = [
                Reject("result", time.time(), "", reason, lines[index].encode())
                for index, reason in self._write(lines, alive).items()
            ]
            self._journal.dequeue(*(item.id for item in items), refused=refused)
        # By time, so that those beyond InfluxDB's retention lie together.
        readings = sorted(
            self._journal.unsent(_BATCH_READINGS), key=lambda one: (one.micros, one.id)
        )
        if readings:
            site = self._site
            lines = [reading_line(site, a, s, micros, value) for _, a, s, micros, value in readings]
            by_id = {
                readings[index].id: Reject(
                    "reading", time.time(), "", reason, lines[index].encode()
                )
                for index, reason in self._write(lines, alive).items()
            }
            self._journal.mark_sent([reading.id for reading in readings], by_id)
        return len(items) == _BATCH_CYCLES or len(readings) == _BATCH_READINGS

    def _write(self, lines: list[str], alive: Callable[[], None]) -> dict[int, str]:
        refused = self._writer.write(lines, alive)
        self._empty = False
        self._vitals.clear("influxdb")
        if refused and self._vitals.may_log("refused"):
            log.warning(
                "InfluxDB refused %d of %d lines: %s (`spanwatch rejected` lists and retries them)",
                len(refused),
                len(lines),
                next(iter(refused.values())),
            )
        return refused
