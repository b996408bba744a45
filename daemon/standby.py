"""While the journal cannot be written, the watch goes on in memory.

The readings stay with the broker or in their files, to be stored later. Meanwhile they are only
overheard, and the newest are kept for the cycles that late readings make run again.
"""

import math
import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import suppress

from ..config.fields import ConfigError
from ..config.site import Site
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.state import State
from ..monitoring.running.arriving import on_arrival
from ..monitoring.running.lateness import rewound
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
from .store import checkpoints
from .store.arrays import exclusions, readings_of
from .store.journal import Batch, Journal
from .workers import jobs
from .workers.pool import WorkerError, Workers

_PAUSE_SECONDS = 0.25
_FURTHEST = 86_400.0  # seconds back from which a reading is kept, beyond its array's window
_KEPT = 50  # readings for each sensor, which bounds the memory and the cycles that run again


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
        self._earliest: dict[str, float] = {}
        """Of each array's readings that have not been judged."""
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
                        self._heard, self._earliest = {name: {} for name in self._arrays}, {}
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
                    key = micros / 1e6, sensor
                    if own and micros > oldest and key not in self._heard[name]:
                        self._heard[name][key] = value
                        self._earliest[name] = min(self._earliest.get(name, math.inf), key[0])

    def _take(self, array: WatchedArray, needed: float) -> tuple[list[Reading], float]:
        """All that was overheard, and the time of the earliest that is new. Then those before the
        time that is `needed` are forgotten, but for the newest."""
        with self._turn:
            heard = sorted(self._heard[array.name].items())
            first = len(heard) - _KEPT * len(array.ids)
            self._heard[array.name] = {
                key: value for n, (key, value) in enumerate(heard) if n >= first or key[0] > needed
            }
            return [(*key, value) for key, value in heard], self._earliest.pop(array.name, math.inf)

    def _with_stored(
        self, array: WatchedArray, heard: list[Reading], since: float
    ) -> list[Reading]:
        both = {
            (t, sensor): value
            for t, sensor, value in (*heard, *readings_of(self._journal, array, since, None))
            if t > since
        }
        found = sorted((*key, value) for key, value in both.items())
        return list(not_excluded(iter(found), exclusions(self._journal, array)))

    def _before(self, name: str, time: float) -> State:
        """The newest stored state that is earlier, or else the oldest."""
        if not (kept := checkpoints.listed(self._journal, name)):
            return State()
        chosen = max((one for one in kept if one.time < time), default=kept[0])
        return checkpoints.read(self._journal, name, chosen)

    def _judge(self, name: str, now: float) -> None:
        array, settings, site = self._arrays[name], self._site.array(name), self._site
        timetable = Timetable(settings.every.total_seconds(), settings.wait.total_seconds())
        state, span = self._unstored.state(name), settings.span.total_seconds()
        last = state.time or 0.0
        when = max(round(timetable.slot(now) * timetable.every, 6), last)
        prompt = name in self._earliest and any(one.readings for one in settings.limits)
        if not (when > last or prompt or self._earliest.get(name, math.inf) <= last):
            return
        furthest = when - _FURTHEST - span
        heard, earliest = self._take(array, max(last, furthest) - span)
        late = earliest <= last
        start = self._before(name, earliest) if late else state
        readings = self._with_stored(array, heard, max(start.time or 0.0, furthest) - span)
        timeout = site.site.cycle_timeout.total_seconds()
        try:
            if outcome := on_arrival(array, state, readings):
                self._unstored.tell(site, outcome, alert_points(outcome))
            state = self._unstored.state(name)
            state = rewound(state, start) if late else state
            if when <= (state.time or 0.0):
                return
            arguments = array, state, readings, when
            for outcome in self._workers.run(jobs.in_memory, *arguments, timeout=timeout):
                self._unstored.tell(site, outcome, alert_points(outcome) if outcome.events else ())
        except Exception as error:
            cause = error if isinstance(error, WorkerError) else repr(error)
            self._vitals.report(f"array {name}", f"a cycle failed: {cause}")
