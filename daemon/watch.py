"""All of the daemon that a reload replaces: what watches and tells under one site file."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ..config.site import Site
from ..formats import time_zone
from ..monitoring.records.array import WatchedArray
from .delivery.forwarder import Forwarder
from .delivery.unstored import Unstored
from .folders.watching import Folders
from .mqtt.broker import Publisher
from .mqtt.intake import Intake, retry_messages
from .mqtt.routing import Router
from .notifying.couriers import Couriers
from .notifying.notifications import Sender
from .prompt import Prompt
from .reports import Reports
from .runtime.vitals import JOURNAL, Vitals
from .schedule import Schedule
from .signs import Signs
from .standby import Standby
from .status.drawing import Drawing
from .status.metrics import Metrics
from .store.journal import Journal
from .upkeep import Upkeep
from .workers import jobs
from .workers.pool import WorkerError, Workers

Loop = Callable[[threading.Event], None]

_LEAST_PATIENCE, _MOST_PATIENCE = 5, 30  # seconds for which one cycle may hold up the others


class Lasting(NamedTuple):
    """The parts that outlive a reload."""

    journal: Journal
    vitals: Vitals
    metrics: Metrics
    intake: Intake
    couriers: Couriers
    unstored: Unstored


class Watch:
    """Its `loops` are each to be run on a thread, until `stopped` is set."""

    def __init__(self, site: Site, arrays: Mapping[str, WatchedArray], lasting: Lasting) -> None:
        journal, vitals, metrics, intake, couriers, unstored = lasting
        self._site, self._arrays, self._journal = site, arrays, journal
        self.stopped, self.warm = threading.Event(), threading.Event()
        shortest = min(array.every for array in site.arrays).total_seconds()
        patience = min(max(shortest, _LEAST_PATIENCE), _MOST_PATIENCE)
        self.workers = Workers(site.site.max_workers, jobs.warm_up, patience)
        self.drawing = Drawing(site, arrays, self.workers)
        folders = Folders(site, arrays, journal, vitals)

        def resting() -> bool:
            return unstored.standing_in.is_set() or JOURNAL in vitals.problems()

        self.schedule = Schedule(
            site,
            arrays,
            journal,
            self.workers,
            vitals,
            metrics,
            intake.caught_up,
            folders.idle,
            resting,
        )
        url, zone = site.status.url if site.status else None, time_zone(site.site.timezone)
        sender = Sender(site.site.name, site.notify, self._retain, url, self.drawing.picture, zone)
        standby = Standby(site, arrays, journal, unstored, intake, self.workers, vitals)
        signs = Signs(site, journal, unstored, vitals)
        self.loops: dict[str, Loop] = {
            "notifier": partial(couriers.run, sender),
            "folders": folders.run,
            "prompt": partial(Prompt(site, arrays, journal, vitals).run, resting),
            "upkeep": Upkeep(site, journal, unstored, vitals, self._on_jump).run,
            "workers": self._tend_workers,
            "standby": standby.run,
            "standby's listener": standby.listen,
        }
        if site.influxdb:
            self.loops["forwarder"] = Forwarder(site.site.name, site.influxdb, journal, vitals).run
            self.loops["heartbeat"] = signs.heartbeat
        if site.mqtt and site.notify.status_topic_of(site.site.name):
            self.loops["status topic"] = signs.status
        if site.notify.ping:
            self.loops["pinger"] = signs.ping
        if any(receiver.report for receiver in site.notify.receivers):
            self.loops["reports"] = Reports(site, journal, self.drawing.report, vitals).run

    def stop(self) -> None:
        self.stopped.set()
        self.drawing.close()
        self.schedule.stop()

    def _tend_workers(self, stop: threading.Event) -> None:
        with suppress(WorkerError):  # each cycle reports it
            self.workers.run(jobs.warm_up, timeout=self._site.site.cycle_timeout.total_seconds())
            self.warm.set()
        while not stop.wait(10):
            self.workers.retire_spares()
            self.drawing.rest()

    def _on_jump(self, seconds: float) -> None:
        self.schedule.follow_clock()
        if seconds > 0:
            # Messages set aside as dated in the future may be valid now that the clock is later.
            retry_messages(self._journal, Router(self._site, self._arrays), "future")

    def _retain(self, topic: str, payload: str) -> None:
        if self._site.mqtt:
            with Publisher(self._site.mqtt) as publisher:
                publisher.send(topic, payload, retain=True)
