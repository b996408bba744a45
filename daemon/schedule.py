"""Run each array's cycles on time, catch up on those that were missed, and store the outcomes."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ..config.site import Site
from ..monitoring.array import WatchedArray
from ..monitoring.outcome import Record, iso
from .delivery.lines import InfluxPoint
from .delivery.results import commit_outcome, influx_items
from .runtime.clock import Timetable, is_set
from .runtime.vitals import Vitals
from .status.metrics import Metrics
from .store.journal import Journal
from .workers import jobs
from .workers.pool import WorkerError, Workers

log = logging.getLogger(__name__)

_CATCH_UP_AT_START = 48
_CATCH_UP_CYCLES, _CATCH_UP_SECONDS = 3, 30
_DRAIN_SECONDS = 30
_PULSE_SECONDS = 5


def _figures(assessment: Record) -> str:
    numbers = ((key, assessment.get(key)) for key in ("n", "theta", "beta", "mean"))
    return " ".join(f"{key}={'unknown' if n is None else f'{n:.4g}'}" for key, n in numbers)


class Schedule:
    def __init__(
        self,
        site: Site,
        arrays: Mapping[str, WatchedArray],
        journal: Journal,
        workers: Workers,
        vitals: Vitals,
        metrics: Metrics,
        caught_up: threading.Event,
    ) -> None:
        self._site, self._arrays, self._journal, self._workers = site, arrays, journal, workers
        self._vitals, self._metrics, self._caught_up = vitals, metrics, caught_up
        self._timetables = {
            array.name: Timetable(array.every.total_seconds(), array.wait.total_seconds())
            for array in site.arrays
        }
        self._done: dict[str, int] = {}
        self._stopping = False
        # APScheduler warns when it skips a tick because the last still runs; `_tick` catches up.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(len(arrays) + 1)},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )

    def start(self) -> None:
        now = datetime.now(UTC)
        for name, timetable in self._timetables.items():
            last = self._journal.last_cycle(name)
            first = timetable.get_next_fire_time(None, now) if last is None else now
            self._scheduler.add_job(
                self._tick, timetable, (name, last), id=name, next_run_time=first
            )
            if last is None:
                log.info(
                    "%s: the first cycle is at %s", name, iso(first.timestamp() - timetable.delay)
                )
        self._scheduler.add_job(self._pulse, Timetable(_PULSE_SECONDS, 0))
        self._pulse()
        self._scheduler.start()

    def stop(self) -> None:
        self._stopping = True
        self._workers.close()
        if self._scheduler.running:
            self._scheduler.shutdown()

    def follow_clock(self) -> None:
        """Work out each job's next run again, after the wall clock has jumped."""
        for job in self._scheduler.get_jobs():
            job.reschedule(job.trigger)

    def _pulse(self) -> None:
        self._vitals.beat("scheduler", 24 * _PULSE_SECONDS)

    def _tick(self, name: str, last_run: float | None) -> None:
        part = f"array {name}"
        try:
            for when in self._due(name, last_run):
                self._cycle(name, when)
                self._vitals.clear(part)
        except Exception as error:
            if not self._stopping:
                cause = error if isinstance(error, WorkerError | sqlite3.Error) else repr(error)
                self._vitals.report(part, f"a cycle failed, and changed nothing: {cause}")

    def _due(self, name: str, last_run: float | None) -> Iterator[float]:
        """The times of the cycles to run now: recent ones that were missed, then the latest."""
        timetable = self._timetables[name]
        backlog_end = None
        if name not in self._done and last_run is not None:
            self._await_queue(min(timetable.every, _DRAIN_SECONDS))
            self._done[name], backlog_end = (
                timetable.slot(last_run + timetable.delay),
                timetable.slot(time.time()),
            )
        while is_set() and not self._stopping:
            latest = timetable.slot(time.time())
            done = self._done.setdefault(name, latest - 1)
            if done == latest:
                return
            if backlog_end is not None and done < backlog_end:
                oldest = backlog_end - _CATCH_UP_AT_START
            else:
                oldest = latest - max(_CATCH_UP_CYCLES, int(_CATCH_UP_SECONDS / timetable.every))
                if done + 1 < oldest and self._vitals.may_log(f"skipped {name}"):
                    log.warning("%s: cycles were skipped; if this recurs, lengthen every", name)
            # After the clock has gone back, the latest cycle lies before those already run.
            self._done[name] = slot = min(max(done + 1, oldest), latest)
            when = round(slot * timetable.every, 6)
            if slot == latest or self._has_readings(name, when):
                yield when

    def _await_queue(self, seconds: float) -> None:
        """Wait up to `seconds` for the broker's queued messages, or sensors would seem silent."""
        deadline = time.monotonic() + seconds
        while not self._stopping and time.monotonic() < deadline and not self._caught_up.wait(0.1):
            pass

    def _has_readings(self, name: str, when: float) -> bool:
        span = self._arrays[name].settings.span.total_seconds()
        return next(self._journal.readings(name, when - span, when), None) is not None

    def _cycle(self, name: str, when: float) -> None:
        site, journal, began = self._site, self._journal, time.monotonic()
        timeout, array = site.site.cycle_timeout.total_seconds(), self._arrays[name]
        spare = min(timeout / 4, array.settings.every.total_seconds() / 2 / len(self._arrays))
        arguments = site.site.state_dir, array, when, spare
        try:
            # `spanwatch accept` may change the state meanwhile; the cycle then starts from that.
            while True:
                outcome, points, revision = self._workers.run(
                    jobs.cycle, *arguments, timeout=timeout
                )
                points.append(self._heartbeat(name, began, ok=True))
                if commit_outcome(journal, site, outcome, points, revision):
                    break
        except WorkerError:
            if not self._stopping:
                self._metrics.failed(name)
                for item in influx_items(site, [self._heartbeat(name, began, ok=False)], when):
                    journal.enqueue(*item)
            raise
        self._metrics.cycled(outcome, time.monotonic() - began)
        if found := outcome.assessment:
            level = logging.INFO if self._vitals.may_log(f"cycle {name}") else logging.DEBUG
            log.log(level, "assessment: %s at %s: %s", name, iso(when), _figures(found))

    def _heartbeat(self, name: str, began: float, *, ok: bool) -> InfluxPoint:
        waiting = self._journal.backlog().values()
        counters = self._journal.counters()
        fields = {
            "ok": ok,
            "cycle_seconds": time.monotonic() - began,
            "connected": "mqtt" not in self._vitals.problems(),
            "backlog": sum(channel.count for channel in waiting),
            "backlog_age": max((time.time() - channel.oldest for channel in waiting), default=0),
            "journal_bytes": self._journal.size(),
            **{key: counters[key] for key in ("readings", "rejected", "refused")},
        }
        return InfluxPoint("heartbeat", {"array": name}, {k: float(v) for k, v in fields.items()})
