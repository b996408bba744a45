"""What cannot wait for a cycle: limits on single readings, and news that was held back."""

import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..config.site import Site
from ..monitoring.records.array import WatchedArray
from ..monitoring.records.state import State
from ..monitoring.running.arriving import on_arrival, unanswered
from .delivery.points import alert_points
from .delivery.results import commit_outcome
from .notifying.audience import release
from .runtime.clock import is_set
from .runtime.vitals import Vitals
from .store import checkpoints
from .store.arrays import arrived_since, read_state, readings_of
from .store.journal import Journal

_PAUSE_SECONDS = 0.25
_STALL_SECONDS = 600


class Prompt:
    def __init__(
        self, site: Site, arrays: Mapping[str, WatchedArray], journal: Journal, vitals: Vitals
    ) -> None:
        self._site, self._journal, self._vitals = site, journal, vitals
        self._judged = [
            array for array in arrays.values() if any(one.readings for one in array.settings.limits)
        ]
        self._states: dict[str, tuple[State, int]] = {}
        self._seen: dict[str, int] = {}

    def run(self, resting: Callable[[], bool], stop: threading.Event) -> None:
        while not stop.wait(_PAUSE_SECONDS):
            self._vitals.beat("prompt", _STALL_SECONDS)
            if is_set():
                self.step(time.time(), judging=not resting())

    def step(self, now: float, *, judging: bool = True) -> None:
        for array in self._judged if judging else ():
            try:
                self._judge(array, now)
            except sqlite3.Error:
                raise
            except Exception as error:
                # Its cycles judge the same readings, and alert if they fail.
                problem = f"readings wait for their cycle, as judging them failed: {error!r}"
                self._vitals.report(f"limits of {array.name}", problem, lasting=_STALL_SECONDS)
        release(self._journal, self._site, self._state, now)

    def _state(self, name: str) -> tuple[State, int]:
        """Without its past, which is most of it."""
        if name not in self._states or self._states[name][1] != self._journal.revision(name):
            state, revision = read_state(self._journal, name)
            self._states[name] = replace(state, history=None), revision
        return self._states[name]

    def _judge(self, array: WatchedArray, now: float) -> None:
        """The readings that are new are only screened. One beyond a level has all of its sensor's
        since the last cycle judged, so that their order of arrival does not matter."""
        journal, name = self._journal, array.name
        since = now - 2 * array.settings.every.total_seconds()
        newest, readings = arrived_since(journal, array, self._seen.get(name), since)
        if readings and array.conversions:  # A formula needs its channels, whenever they came.
            readings = list(readings_of(journal, array, self._state(name)[0].time or since, None))
        found = unanswered(array, self._state(name)[0], readings) if readings else {}
        while sensors := {gauge.sensor for gauge in found.values()}:
            state, revision = read_state(journal, name)
            own = readings_of(journal, array, state.time, None)
            own = own if array.conversions else (one for one in own if one[1] in sensors)
            if not (outcome := on_arrival(array, state, own)):
                break
            kept, points = checkpoints.listed(journal, name), alert_points(outcome)
            if commit_outcome(journal, self._site, outcome, points, revision, kept, now=now):
                break
        self._seen[name] = newest
