"""Periodic work: follow the clock, prune the journal, watch the backlog, record the health."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..config.site import Site
from ..monitoring.alerts.backlog import watch_backlog
from ..monitoring.records.state import SITE
from .delivery.points import backlog_points
from .delivery.unstored import Unstored
from .runtime.clock import JumpDetector, is_set
from .runtime.vitals import JOURNAL, KEEPING_OUT, RECEIVER, Vitals
from .store.journal import Journal
from .store.retention import Retention

log = logging.getLogger(__name__)

_CHORE_SECONDS = 60
_PRUNE_SECONDS = 10
_STALL_SECONDS = 600
_PATIENCE_SECONDS = 60  # with a receiver or a journal that fails, before people are told


class Upkeep:
    """It goes on while the journal cannot be written, and tells people so."""

    def __init__(
        self,
        site: Site,
        journal: Journal,
        unstored: Unstored,
        vitals: Vitals,
        on_jump: Callable[[float], None],
    ) -> None:
        self._site, self._journal, self._vitals, self._on_jump = site, journal, vitals, on_jump
        self._unstored, self._retention = unstored, Retention(site, journal)
        self._clock = JumpDetector()
        self._cycle = min(array.every.total_seconds() for array in site.arrays)
        self._period = min(_CHORE_SECONDS, self._cycle)
        self._written: tuple[float, set[str]] | None = None

    def run(self, stop: threading.Event) -> None:
        due, noted, known = 0.0, None, set()
        while not stop.is_set():
            self._vitals.beat("upkeep", _STALL_SECONDS)
            if jump := self._clock.jump():
                if self._vitals.may_log("clock"):
                    log.warning("the clock jumped by %+.0f s; cycles follow it", jump)
                with self._writing():
                    self._on_jump(jump)
            # Those that may call for an alert do not wait for the next round.
            urgent = {*self._unread(), *self._failing(), *self._vitals.lasted(JOURNAL, 0)}
            urgent |= {"stuck"} if self._stuck() else set()
            if (time.monotonic() >= due or urgent - known) and is_set():
                due, noted = time.monotonic() + self._period, None
                self._chores(stop)
            if (problems := self._vitals.problems()) != noted:
                with self._writing():
                    self._journal.leave_note("health", self._vitals.document())
                    noted = problems
            known = urgent
            stop.wait(1)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            self._vitals.unwritable(error)

    def _chores(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + _PRUNE_SECONDS
        with self._writing():
            self._retention.prune(lambda: not stop.is_set() and time.monotonic() < deadline)
        self.check_backlog(time.time(), self._retention.warning() or self._stuck())

    def _unread(self) -> dict[str, str]:
        problems = self._vitals.problems().items()
        return {part: why for part, why in problems if part.startswith(KEEPING_OUT)}

    def _failing(self) -> dict[str, str]:
        return self._vitals.lasted(RECEIVER, _PATIENCE_SECONDS)

    def _stuck(self) -> str | None:
        why = self._vitals.lasted(JOURNAL, _PATIENCE_SECONDS).get(JOURNAL)
        return why and f"the journal {why}"

    def check_backlog(self, now: float, crowded: str | None) -> None:
        """The backlog's point is written when its alerts change, and otherwise once a cycle.

        InfluxDB 3 Core keeps a file for each ten minutes in which a table has points, and refuses
        a query over 432 files. A point every minute would limit `alert` to three days.
        """
        site, state = self._site, self._unstored.state(SITE)
        troubles = crowded, self._unread(), self._failing()
        outcome = watch_backlog(site.site.name, state, now, self._journal.backlog(), *troubles)
        news = now // self._cycle, {alert.finding.key for alert in outcome.state.firing}
        self._unstored.tell(site, outcome, backlog_points(outcome) if news != self._written else [])
        self._written = news
