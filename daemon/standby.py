"""While the journal cannot be written, the watch goes on in memory.

The readings stay with the broker or in their files, to be stored later. Meanwhile they are only
overheard, and each is forgotten once its cycle has run.
"""

import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import suppress

from ..config.fields import ConfigError
from ..config.site import Site
from ..monitoring.records.array import WatchedArray
from ..monitoring.running.arriving import on_arrival
from ..monitoring.sensors.snapshot import Reading, not_excluded
from .delivery.points import alert_points
from .delivery.unstored import Unstored
from .folders.watching import Folders
from .mqtt.broker import BrokerError
from .mqtt.intake import Intake, route_safely
from .mqtt.probe import listening
from .mqtt.routing import Router
from .runtime.clock import Timetable, is_set
from .runtime.vitals import JOURNAL, Vitals
from .store.arrays import exclusions, readings_of
from .store.journal import Batch, Journal
from .workers import jobs
from .workers.pool import WorkerError, Workers

_PAUSE_SECONDS = 0.25
_FURTHEST = 86_400.0  # seconds back from which a reading is kept, beyond its array's window


class Standby:
    def __init__(
        self,
        site: Site,
        arrays: Mapping[str, WatchedArray],
        journal: Journal,
        unstored: Unstored,
        intake: Intake,
        workers: Workers,
        vitals: Vitals,
    ) -> None:
        self._site, self._arrays, self._journal, self._unstored = site, arrays, journal, unstored
        self._intake, self._workers, self._vitals = intake, workers, vitals
        self._turn = threading.Lock()
        self._heard: dict[str, dict[tuple[float, str], float]] = {name: {} for name in arrays}
        self._fresh: set[str] = set()
        self._listening = threading.Event()
        self._ids = {name: set(array.ids) for name, array in arrays.items()}

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_PAUSE_SECONDS):
            if (self._unwritable() or self._unstored.standing_in.is_set()) and is_set():
                self._unstored.standing_in.set()
                self._stand_in(stop)

    def _unwritable(self) -> bool:
        if self._journal.shortfall():
            self._vitals.unwritable("the disk is full")
        return JOURNAL in self._vitals.problems()

    def _stand_in(self, stop: threading.Event) -> None:
        """Until the journal has caught up, or its cycles would find the sensors silent."""
        folders = Folders(self._site, self._arrays, self._journal, self._vitals, self._hear)
        if self._site.mqtt:
            self._listening.wait(5)
        newest = 0.0
        while not stop.wait(_PAUSE_SECONDS):
            if self._unwritable():
                newest = time.time()
            elif self._caught_up(newest):
                with suppress(sqlite3.OperationalError):
                    self._unstored.settle(self._site)
                    self._unstored.standing_in.clear()
                    with self._turn:
                        self._heard = {name: {} for name in self._arrays}
                    return
            folders.look(time.monotonic())
            for name in self._arrays:
                self._judge(name, time.time())

    def _caught_up(self, since: float) -> bool:
        if self._intake.caught_up.is_set() or "mqtt" in self._vitals.problems():
            return True
        return (self._journal.newest_reading(self._arrays) or 0.0) >= since

    def listen(self, stop: threading.Event) -> None:
        """On a connection of its own, beside the session in which the broker keeps the readings."""
        while not stop.wait(_PAUSE_SECONDS):
            if self._site.mqtt and self._unstored.standing_in.is_set():
                with suppress(BrokerError, ConfigError):
                    self._overhear(stop)
                self._listening.clear()
                stop.wait(1)

    def _overhear(self, stop: threading.Event) -> None:
        router, queued = Router(self._site, self._arrays), None
        with listening(self._site.broker, router.filters) as (_, arrived):
            while self._unstored.standing_in.is_set() and not stop.is_set():
                messages, batch = arrived(_PAUSE_SECONDS), Batch()
                if queued is None:
                    messages += (queued := self._intake.peek()) or []
                for message in messages:
                    route_safely(router, message, batch)
                self._hear(batch)
                self._listening.set()

    def _hear(self, batch: Batch) -> None:
        now = time.time()
        with self._turn:
            for name, array in self._arrays.items():
                oldest = (now - _FURTHEST - 2 * array.settings.span.total_seconds()) * 1e6
                for owner, micros, sensor, value, _ in batch.readings:
                    own = sensor in self._ids[name] and array.lenders.get(sensor, name) == owner
                    if own and micros > oldest:
                        self._heard[name].setdefault((micros / 1e6, sensor), value)
                        self._fresh.add(name)

    def _readings(self, array: WatchedArray, since: float) -> list[Reading]:
        """Those stored and those overheard. Earlier ones are forgotten."""
        with self._turn:
            kept = {key: one for key, one in self._heard[array.name].items() if key[0] > since}
            self._heard[array.name] = kept.copy()
        kept |= {(t, s): value for t, s, value in readings_of(self._journal, array, since, None)}
        found = sorted((*key, value) for key, value in kept.items())
        return list(not_excluded(iter(found), exclusions(self._journal, array)))

    def _judge(self, name: str, now: float) -> None:
        array, settings, site = self._arrays[name], self._site.array(name), self._site
        timetable = Timetable(settings.every.total_seconds(), settings.wait.total_seconds())
        when, state = round(timetable.slot(now) * timetable.every, 6), self._unstored.state(name)
        due = when > (state.time or 0.0)
        if not (due or (name in self._fresh and any(one.readings for one in settings.limits))):
            return
        self._fresh.discard(name)
        span, timeout = settings.span.total_seconds(), site.site.cycle_timeout.total_seconds()
        readings = self._readings(array, max(state.time or 0.0, when - _FURTHEST - span) - span)
        try:
            if outcome := on_arrival(array, state, readings):
                self._unstored.tell(site, outcome, alert_points(outcome))
            arguments = array, self._unstored.state(name), readings, when
            for outcome in (
                self._workers.run(jobs.in_memory, *arguments, timeout=timeout) if due else ()
            ):
                self._unstored.tell(site, outcome, alert_points(outcome) if outcome.events else ())
        except Exception as error:
            cause = error if isinstance(error, WorkerError) else repr(error)
            self._vitals.report(f"array {name}", f"a cycle failed: {cause}")
