"""The notifications that wait. While the journal cannot be written, changes to them stay in memory,
so that a full disk neither holds one back nor repeats it."""

import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...monitoring.running.windows import micros
from ..store import ledger
from ..store.journal import INFLUXDB, Journal


class Letter(NamedTuple):
    channel: str
    queued: int
    payload: str


class Outbox:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._turn = journal, threading.RLock()
        self._added: list[Letter] = []
        self._removed: set[Letter] = set()
        self._told: list[ledger.Entry] = []

    def counts(self) -> Counter[str]:
        """How many wait in each channel that has any."""
        query = "SELECT name, waiting FROM channels WHERE name != ?"
        with self._turn, self._journal.reading() as db:
            stored = Counter(dict(db.execute(query, (INFLUXDB,))))
            added = Counter(one.channel for one in self._added)
            return stored + added - Counter(one.channel for one in self._removed)

    def waiting(self, *channels: str) -> list[Letter]:
        """Oldest first."""
        query = "SELECT channel, queued, payload FROM outbox WHERE channel IN ({}) ORDER BY id"
        with self._turn, self._journal.reading() as db:
            rows = db.execute(query.format(", ".join("?" * len(channels))), channels)
            stored = [one for one in map(Letter._make, rows) if one not in self._removed]
            return stored + [one for one in self._added if one.channel in channels]

    def add(self, items: Iterable[tuple[str, str]]) -> None:
        now = micros(time.time())
        self._change((), [Letter(channel, now, payload) for channel, payload in items])

    def done(self, letter: Letter, told: Sequence[ledger.Entry] = ()) -> None:
        self._change([letter], (), told)

    def move(self, sources: Sequence[str], heirs: Sequence[str]) -> None:
        """Queue for each heir what waits in the sources, in order, and empty the sources."""
        with self._turn:
            old = self.waiting(*sources)
            distinct = dict.fromkeys(one[1:] for one in old)
            self._change(old, [Letter(heir, *rest) for rest in distinct for heir in heirs])

    def _change(
        self, old: Collection[Letter], new: Sequence[Letter], told: Sequence[ledger.Entry] = ()
    ) -> None:
        with self._turn, suppress(sqlite3.OperationalError):
            self._removed |= {*old} - {*self._added}
            self._added = [*(one for one in self._added if one not in old), *new]
            self._told += told
            self.flush()

    def flush(self) -> None:
        """Store the changes, or raise sqlite3.OperationalError."""
        with self._turn:
            if not (self._added or self._removed or self._told):
                return
            with self._journal.writing() as db:
                columns = "(channel, queued, payload)"
                db.executemany(f"DELETE FROM outbox WHERE {columns} = (?, ?, ?)", self._removed)
                db.executemany(f"INSERT INTO outbox {columns} VALUES (?, ?, ?)", self._added)
                ledger.add(db, self._told)
            self._added, self._removed, self._told = [], set(), []
