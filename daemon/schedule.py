"""Run each array's cycles on time, and again when readings come late, and store the outcomes."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ..config.site import Site
from ..monitoring.alerts.failures import failed_cycle
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.outcome import Record, iso
from .delivery.lines import InfluxPoint
from .delivery.points import alert_points
from .delivery.results import Result, commit_outcome, commit_progress, influx_items
from .runtime.clock import Timetable, is_set
from .runtime.vitals import Vitals
from .status.metrics import Metrics
from .store import checkpoints
from .store.arrays import arrivals, read_state
from .store.journal import Journal
from .workers import jobs
from .workers.pool import WorkerError, Workers

log = logging.getLogger(__name__)

_LOOK_SECONDS = 30  # between looks for late readings, where cycles are further apart
_JOB_SECONDS = 30
_UNHURRIED_JOBS = 8  # in a row, after which a backlog's estimates are left out
_DRAIN_SECONDS = 30
_FILES_SECONDS = 300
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
        files_stored: threading.Event | None = None,
        resting: Callable[[], bool] = bool,
    ) -> None:
        self._files_stored, self._resting = files_stored, resting
        self._site, self._arrays, self._journal, self._workers = site, arrays, journal, workers
        self._vitals, self._metrics, self._caught_up = vitals, metrics, caught_up
        self._timetables = {
            array.name: Timetable(array.every.total_seconds(), array.wait.total_seconds())
            for array in site.arrays
        }
        self._done: dict[str, int] = {}
        self._seen: dict[str, int] = {}
        self._reached: dict[str, float] = {}
        self._turns = {name: threading.Lock() for name in arrays}
        self._stopping = False
        # APScheduler warns when it skips a tick because the last still runs; `_tick` catches up.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(2 * len(arrays) + 1)},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )

    def start(self) -> None:
        now = datetime.now(UTC)
        for name, timetable in self._timetables.items():
            last = self._journal.last_cycle(name)
            fresh = last is None and not self._site.folders  # Files may be waiting already.
            first = timetable.get_next_fire_time(None, now) if fresh else now
            self._scheduler.add_job(
                self._tick, timetable, (name, last), id=name, next_run_time=first
            )
            if timetable.every > 2 * _LOOK_SECONDS:
                self._scheduler.add_job(self._look, Timetable(_LOOK_SECONDS, 0), (name,))
            if fresh:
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
        timetable = self._timetables[name]
        if name not in self._done and last_run is not None:
            self._await(self._caught_up, min(timetable.every, _DRAIN_SECONDS))
        while is_set() and self._done.get(name) != (slot := timetable.slot(time.time())):
            self._done[name] = slot
            if not self._run(name):
                return

    def _look(self, name: str) -> None:
        """Assess late readings now, and not only with the next cycle. So too after an undo."""
        if name in self._done and is_set() and not self._resting():
            seen = self._seen.get(name) or read_state(self._journal, name)[0].arrived
            late = arrivals(self._journal, self._arrays[name], seen, 0.0, self._due(name))
            self._seen[name], reached = late.newest, self._reached.get(name, 0.0)
            if late.earliest is not None or (self._journal.last_cycle(name) or 0) < reached:
                self._run(name)

    def _due(self, name: str) -> float:
        return round(self._done[name] * self._timetables[name].every, 6)

    def _run(self, name: str) -> bool:
        """Bring the array up to its latest cycle, in as many jobs as that takes."""
        part = f"array {name}"
        if self._resting():
            self._reached[name] = self._due(name)  # So `_look` runs it as soon as it may.
            return False
        if self._files_stored:
            self._await(self._files_stored, _FILES_SECONDS)
        try:
            with self._turns[name]:
                when, count = self._due(name), 0
                while not (self._stopping or self._job(name, when, count >= _UNHURRIED_JOBS)):
                    count += 1
            self._vitals.clear(part)
        except Exception as error:
            if isinstance(error, sqlite3.OperationalError):
                self._vitals.unwritable(error)
                self._reached[name] = self._due(name)
            elif not self._stopping:
                cause = error if isinstance(error, WorkerError | sqlite3.Error) else repr(error)
                self._vitals.report(part, f"a cycle failed: {cause}")
                with suppress(sqlite3.Error, ValueError):
                    self._failed(name, str(cause))
            return False
        return not self._stopping

    def _await(self, stored: threading.Event, seconds: float) -> None:
        """Wait up to `seconds` for queued messages or for files, or sensors would seem silent."""
        deadline = time.monotonic() + seconds
        while not self._stopping and time.monotonic() < deadline and not stored.wait(0.1):
            pass

    def _job(self, name: str, when: float, hurried: bool) -> bool:
        """Whether it reached the cycle at `when`."""
        site, began = self._site, time.monotonic()
        timeout = site.site.cycle_timeout.total_seconds()
        seconds = min(timeout / 4, _JOB_SECONDS)
        arguments = site.site.state_dir, self._arrays[name], when, seconds, hurried
        # `spanwatch accept` may change the state meanwhile; the job then starts from that.
        while True:
            progress = self._workers.run(jobs.cycle, *arguments, timeout=timeout)
            beat = Result(when, None, (), [self._heartbeat(name, began, ok=True)])
            if commit_progress(
                self._journal, site, replace(progress, results=[*progress.results, beat])
            ):
                break
        self._seen.pop(name, None)
        self._reached[name] = progress.time
        outcome = progress.outcome
        self._metrics.cycled(outcome, time.monotonic() - began)
        if found := outcome.assessment:
            level = logging.INFO if self._vitals.may_log(f"cycle {name}") else logging.DEBUG
            log.log(level, "assessment: %s at %s: %s", name, found["time"], _figures(found))
        if hurried and self._vitals.may_log(f"hurried {name}"):
            log.warning("%s: far behind, so past cycles run without estimates of θ", name)
        return progress.time == when

    def _failed(self, name: str, why: str) -> None:
        journal, array, when = self._journal, self._arrays[name], self._due(name)
        self._metrics.failed(name)
        for item in influx_items(
            self._site, [self._heartbeat(name, time.monotonic(), ok=False)], when
        ):
            journal.enqueue(*item)
        state, revision = read_state(journal, name)
        outcome = failed_cycle(array, state, when, why)
        kept = checkpoints.listed(journal, name)
        commit_outcome(journal, self._site, outcome, alert_points(outcome), revision, kept)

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
