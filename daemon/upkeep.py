"""Periodic work: follow the clock, prune the journal, watch the backlog, record the health."""

import logging
import threading
import time
from collections.abc import Callable

from ..config.site import Site
from ..monitoring.alerts.backlog import SITE, watch_backlog
from .delivery.points import backlog_points
from .delivery.results import commit_outcome
from .runtime.clock import JumpDetector, is_set
from .runtime.vitals import CLOCK, FILE, Vitals
from .store.arrays import read_state
from .store.journal import Journal
from .store.retention import Retention

log = logging.getLogger(__name__)

_CHORE_SECONDS = 60
_PRUNE_SECONDS = 10
_STALL_SECONDS = 600


class Upkeep:
    def __init__(
        self, site: Site, journal: Journal, vitals: Vitals, on_jump: Callable[[float], None]
    ) -> None:
        self._site, self._journal, self._vitals, self._on_jump = site, journal, vitals, on_jump
        self._retention = Retention(site, journal)
        self._clock = JumpDetector()
        self._cycle = min(array.every.total_seconds() for array in site.arrays)
        self._period = min(_CHORE_SECONDS, self._cycle)
        self._written: tuple[float, set[str]] | None = None

    def run(self, stop: threading.Event) -> None:
        due, noted = 0.0, None
        while not stop.is_set():
            self._vitals.beat("upkeep", _STALL_SECONDS)
            if jump := self._clock.jump():
                if self._vitals.may_log("clock"):
                    log.warning("the clock jumped by %+.0f s; cycles follow it", jump)
                self._on_jump(jump)
            if time.monotonic() >= due and is_set():
                due, noted = time.monotonic() + self._period, None
                self._chores(stop)
            if (problems := self._vitals.problems()) != noted:
                if noted is not None and self._unread().keys() - noted.keys():
                    due = 0.0
                self._journal.leave_note("health", self._vitals.document())
                noted = problems
            stop.wait(1)

    def _chores(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + _PRUNE_SECONDS
        crowded = self._retention.prune(lambda: not stop.is_set() and time.monotonic() < deadline)
        self.check_backlog(time.time(), crowded)

    def _unread(self) -> dict[str, str]:
        problems = self._vitals.problems().items()
        return {part: why for part, why in problems if part.startswith((FILE, CLOCK))}

    def check_backlog(self, now: float, crowded: str | None) -> None:
        """The backlog's point is written when its alerts change, and otherwise once a cycle.

        InfluxDB 3 Core keeps a file for each ten minutes in which a table has points, and refuses
        a query over 432 files. A point every minute would limit `alert` to three days.
        """
        site, journal = self._site, self._journal
        state, revision = read_state(journal, SITE)
        outcome = watch_backlog(
            site.site.name, state, now, journal.backlog(), crowded, self._unread()
        )
        news = now // self._cycle, {alert.finding.key for alert in outcome.state.firing}
        points = backlog_points(outcome) if news != self._written else []
        if commit_outcome(journal, site, outcome, points, revision):
            self._written = news
