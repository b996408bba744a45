"""States that live in memory while the journal cannot be written, and the telling of their news.

Of an array's state only the alerts are ever stored. Its readings reach the journal later, and its
cycles then run again, as for any late readings: they find the same alerts, and page nobody.
"""

import sqlite3
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...config.site import Site
from ...monitoring.records.outcome import Outcome
from ...monitoring.records.state import SITE, State
from ...monitoring.running.lateness import rewound
from ..notifying.audience import items, note_heard, wanted
from ..notifying.notifications import retained
from ..notifying.outbox import Outbox
from ..store import checkpoints
from ..store.arrays import read_state
from ..store.journal import Journal
from .lines import InfluxPoint
from .results import commit_outcome, log_events


@dataclass
class _Kept:
    """It went on from this `revision`. People have been told what is `owed` to the journal."""

    state: State
    revision: int
    owed: list[Outcome] = field(default_factory=list)


class Unstored:
    """While it is `standing_in`, the arrays' own cycles rest."""

    def __init__(self, journal: Journal, outbox: Outbox) -> None:
        self._journal, self._outbox = journal, outbox
        self._kept: dict[str, _Kept] = {}
        self._turn = threading.Lock()
        self.standing_in = threading.Event()

    def state(self, name: str) -> State:
        """It starts again from the stored one when somebody has answered an alert."""
        with self._turn:
            kept = self._kept.get(name)
            if not kept or (not kept.owed and kept.revision != self._journal.revision(name)):
                kept = self._kept[name] = _Kept(*read_state(self._journal, name))
            return kept.state

    def tell(self, site: Site, outcome: Outcome, points: Sequence[InfluxPoint] = ()) -> None:
        """The outcome must have come from `state`. Its news goes through the journal if it can.

        Otherwise it goes to all who want it at once, as nobody could answer it or end a silence.
        """
        with self._turn:
            kept = self._kept[outcome.array]
            kept.state = outcome.state
            if not (outcome.events or points or kept.owed):
                return
            try:
                self._store(site, outcome, points)
            except sqlite3.OperationalError:
                kept.owed += [outcome] * bool(outcome.events)
                log_events(outcome.events)
                self._outbox.add(_letters(site, outcome))

    def settle(self, site: Site) -> None:
        """Store what is owed and forget the arrays' states, or raise sqlite3.OperationalError."""
        with self._turn:
            for name, kept in self._kept.items():
                if kept.owed:
                    self._store(site, Outcome(name, kept.owed[-1].time, kept.state), ())
            self._kept = {name: kept for name, kept in self._kept.items() if name == SITE}

    def _store(self, site: Site, outcome: Outcome, points: Sequence[InfluxPoint]) -> None:
        journal, name, kept = self._journal, outcome.array, self._kept[outcome.array]
        events = (*(event for one in kept.owed for event in one.events), *outcome.events)
        self._outbox.flush()  # No alert may count as told while its letter is only in memory.

        def heard(db: sqlite3.Connection) -> None:
            for one in kept.owed:
                note_heard(db, site, one, time.time())

        while True:
            stored, revision = read_state(journal, name)
            state = kept.state if name == SITE else rewound(kept.state, stored)
            whole, earlier = (
                replace(outcome, state=state, events=events),
                checkpoints.listed(journal, name),
            )
            if commit_outcome(journal, site, whole, points, revision, earlier, heard):
                kept.revision, kept.owed = revision + 1, []
                return


def _letters(site: Site, outcome: Outcome) -> list[tuple[str, str]]:
    letters = retained(site.site.name, site.notify, outcome) if site.mqtt else []
    for receiver in site.notify.receivers:
        letters += items(site.site.name, receiver, outcome.array, wanted(receiver, outcome), None)
    return letters
