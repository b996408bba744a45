"""Keep the journal within its age and size.

A reading is never pruned while InfluxDB lacks it, or before its cycle has run.
"""

import json
import logging
import math
import statistics
import time
from collections.abc import Callable, Sequence

from ...config.site import Site
from ...monitoring.running.windows import micros
from . import means, traces
from .database import count
from .journal import Journal
from .rejects import standing_refused, trim

log = logging.getLogger(__name__)

_CHUNK = 2000
_NEAR = 0.9
_BYTES_PER_READING = 60
_SPARED = 100
"""How many of each array's newest assessments are never pruned for room."""
_IN = "id IN (SELECT value FROM json_each(?))"


class Retention:
    def __init__(self, site: Site, journal: Journal) -> None:
        self._site, self._journal = site, journal
        self._trusted: float = journal.note("trusted time") or math.inf
        self._checked = time.monotonic()
        self._warned = False
        self._era = 0
        """The time of the readings that were last pruned for room, in microseconds."""

    def _now(self) -> float:
        """The time for pruning by age.

        It advances at most twice as fast as real time, so that a clock that jumps ahead does not
        make the whole history look old.
        """
        before, self._checked = self._checked, time.monotonic()
        self._trusted = min(time.time(), self._trusted + 2 * (self._checked - before))
        self._journal.leave_note("trusted time", self._trusted)
        return self._trusted

    def prune(self, going: Callable[[], bool] = lambda: True) -> str | None:
        """Delete in short transactions while `going()`. Returns a warning if room runs out."""
        site, journal = self._site, self._journal
        cap, now = site.journal.max_size, self._now()
        in_use = max(2 * array.span + array.wait for array in site.arrays).total_seconds()
        aged = micros(now - max(site.journal.retention.total_seconds(), in_use))
        reached, seen = self._assessed()
        # Late readings have old times, but high numbers.
        done = f"AND time < {micros(reached - in_use)} AND r.id <= {seen}"
        done += " AND delivery = 1" * bool(site.influxdb)
        with journal.writing() as db:
            trim(db, cap // 10)
        while going() and self._prune_aged(aged, done):
            journal.shrink()
        # A full disk is a reason to prune only if InfluxDB has a copy of the readings.
        while going() and (journal.size() > _NEAR * cap or (site.influxdb and journal.shortfall())):
            if not self._prune_oldest(micros(time.time() - in_use), done):
                break
            journal.shrink()
            if not site.influxdb and not self._warned:
                self._warned = True
                log.warning("the journal is at max_size, so its oldest readings are being deleted")
        return self.warning()

    def _assessed(self) -> tuple[float, int]:
        """The time, and the number of the reading, up to which all arrays' cycles have come."""
        query = (
            "SELECT min(coalesce(json_extract(document, '$.time'), 0)), "
            "min(json_extract(document, '$.arrived')) "
            "FROM states WHERE array IN (SELECT value FROM json_each(?))"
        )
        with self._journal.reading() as db:
            names = json.dumps([array.name for array in self._site.arrays])
            reached, seen = db.execute(query, (names,)).fetchone()
        return time.time() if reached is None else reached, 2**63 - 1 if seen is None else seen

    def warning(self) -> str | None:
        journal, cap = self._journal, self._site.journal.max_size
        if journal.shortfall():
            return (
                "the disk is full, so no readings are stored. They wait with the broker or in "
                "their files, and are still judged"
            )
        lacking = 0
        if self._site.influxdb:
            lacking = journal.counters()["unsent"] + standing_refused(journal).readings
        if lacking * _BYTES_PER_READING > 0.75 * cap or journal.size() > cap:
            return (
                f"the journal holds {journal.size() / 1e6:.0f} MB of its {cap / 1e6:.0f} MB, "
                "and what is undelivered, refused or in use cannot be pruned"
            )
        return None

    def _prune_aged(self, before: int, done: str) -> bool:
        with self._journal.reading() as db:
            readings = db.execute(
                "SELECT r.id FROM names CROSS JOIN readings r ON array = names.id "
                f"WHERE time < ? {done} LIMIT ?",
                (before, _CHUNK),
            ).fetchall()
        return self._delete([id_ for (id_,) in readings], before, spared=0)

    def _prune_oldest(self, before: int, done: str) -> bool:
        """Delete the 2,000 readings that arrived first, and results of about their age.

        The curves of whole days go last.
        """
        with self._journal.reading() as db:
            rows = db.execute(
                f"SELECT id, time FROM readings r WHERE time < ? {done} ORDER BY id LIMIT ?",
                (before, _CHUNK),
            ).fetchall()
            waiting = db.execute(
                "SELECT time FROM readings WHERE delivery != 1 AND delivery = 0 ORDER BY id LIMIT 1"
            ).fetchone()
        if rows:
            self._era = statistics.median_low(time for _, time in rows)
        # The newest readings are delivered first, so those that go may be younger than a backlog.
        era = min(self._era, *waiting) if waiting and self._site.influxdb else self._era
        if self._delete([id_ for id_, _ in rows], era, _SPARED):
            return True
        with self._journal.writing() as db:
            return traces.prune(db, era / 1e6, days=True)

    def _delete(self, readings: Sequence[int], assessed_before: int, spared: int) -> bool:
        ids = (json.dumps(readings),)
        # Averaging a day may take seconds, for which intake must not wait.
        with self._journal.reading() as db:
            days = means.uncounted(db, readings)
        with self._journal.writing() as db:
            means.add(db, days)
            query = f"SELECT count(*) FROM readings WHERE {_IN} AND delivery = 0"
            count(db, {"unsent": -db.execute(query, ids).fetchone()[0], "pruned": len(readings)})
            db.execute(f"DELETE FROM readings WHERE {_IN}", ids)
            assessments = db.execute(
                "DELETE FROM records WHERE id IN (SELECT id FROM states CROSS JOIN records r "
                "ON kind = 'assessment' AND r.array = states.array WHERE r.time < ? "
                "AND r.time <= (SELECT time FROM records WHERE kind = 'assessment' "
                "AND array = states.array ORDER BY time DESC LIMIT 1 OFFSET ?) LIMIT 200)",
                (assessed_before, spared),
            ).rowcount
            curves = traces.prune(db, assessed_before / 1e6)
        return bool(readings or assessments or curves)
