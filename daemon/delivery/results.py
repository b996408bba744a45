"""Store what an array's cycles found, and all that must be sent about it, in one transaction."""

import logging
import sqlite3
import time as clock
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...config.site import Site
from ...monitoring.alerts.notifications import composed
from ...monitoring.records.outcome import Notification, Outcome, Record, Trace, seconds
from ...monitoring.records.state import News, State
from ...monitoring.running.lateness import Checkpoint
from ...monitoring.running.windows import micros
from ..notifying.audience import route
from ..notifying.notifications import retained
from ..store import checkpoints, ledger, traces
from ..store.journal import INFLUXDB, Journal
from .lines import InfluxPoint, line

log = logging.getLogger(__name__)


class Result(NamedTuple):
    """Of one cycle."""

    time: float
    assessment: Record | None
    events: Sequence[Record]
    points: list[InfluxPoint]
    trace: Trace | None = None


@dataclass(frozen=True)
class Progress:
    """An array's cycles up to `time`, which started from the state's `revision`.

    Of its checkpoints, those `kept` remain, and the `new` ones are not stored yet. The
    `relearnt` traces are of earlier readings, and fill in where the journal has none.
    """

    array: str
    time: float
    state: State
    revision: int
    results: Sequence[Result]
    news: tuple[News, ...]
    kept: Sequence[Checkpoint]
    new: Mapping[Checkpoint, State]
    relearnt: Sequence[Trace] = ()

    @property
    def notifications(self) -> tuple[Notification, ...]:
        return composed(self.array, self.news)

    @property
    def outcome(self) -> Outcome:
        """All the cycles as one, with the last assessment."""
        assessments = [result.assessment for result in self.results if result.assessment]
        events = tuple(event for result in self.results for event in result.events)
        last = assessments[-1] if assessments else None
        return Outcome(self.array, self.time, self.state, last, events, news=self.news)


def influx_items(site: Site, points: Iterable[InfluxPoint], time: float) -> list[tuple[str, str]]:
    """What to put in the outbox for these points."""
    if not site.influxdb:
        return []
    tag = {"site": site.site.name}
    lines = (line(p.measurement, p.tags | tag, p.fields, micros(time)) for p in points)
    text = "\n".join(filter(None, lines))
    return [(INFLUXDB, text)] if text else []


def commit_progress(
    journal: Journal,
    site: Site,
    progress: Progress,
    also: Callable[[sqlite3.Connection], object] = lambda _: None,
    now: float | None = None,
) -> bool:
    """False, with nothing stored, if the array's state is no longer at that revision.

    What is `also` written goes into the same transaction.
    """
    outcome, results = progress.outcome, progress.results
    records = [("assessment", one.time, one.assessment) for one in results if one.assessment]
    records += [("event", seconds(event["time"]), event) for event in outcome.events]
    outbox = [item for one in results for item in influx_items(site, one.points, one.time)]
    outbox += retained(site.site.name, site.notify, outcome) if site.mqtt else []

    now = clock.time() if now is None else now

    def state(db: sqlite3.Connection) -> str:
        also(db)
        ledger.add(db, (_entry(event) for event in outcome.events if event["type"] != "alert"))
        route(db, site, outcome, now)
        traces.write(db, progress.array, progress.relearnt, replacing=False)
        traces.write(db, progress.array, [one.trace for one in results if one.trace])
        return checkpoints.write(db, progress.array, progress.state, progress.kept, progress.new)

    time = progress.state.time or progress.time
    if not journal.commit(
        progress.array, time, state, progress.revision, records=records, outbox=outbox
    ):
        return False
    log_events(outcome.events)
    return True


def log_events(events: Iterable[Record]) -> None:
    for event in events:
        loud = event.get("state") == "firing" and event.get("severity") != "info"
        label = " ".join(event[key] for key in ("type", "kind", "state") if event.get(key))
        log.log(logging.WARNING if loud else logging.INFO, "%s: %s", label, event["message"])


def _entry(event: Record) -> ledger.Entry:
    """Of an acceptance, its undoing or an edit."""
    more = {key: event[key] for key in ("by", "note", "alerts", "sensors") if key in event}
    return ledger.Entry(
        seconds(event["time"]), event["type"], event["array"], event["message"], **more
    )


def commit_outcome(
    journal: Journal,
    site: Site,
    outcome: Outcome,
    points: Iterable[InfluxPoint],
    revision: int,
    kept: Sequence[Checkpoint] = (),
    also: Callable[[sqlite3.Connection], object] = lambda _: None,
    now: float | None = None,
) -> bool:
    """For what changes a state from outside its cycles, such as `accept`. Going back to an earlier
    checkpoint would undo it, so only those `kept` remain."""
    result = Result(outcome.time, outcome.assessment, outcome.events, list(points))
    progress = Progress(
        outcome.array,
        outcome.time,
        outcome.state,
        revision,
        [result],
        outcome.news,
        kept,
        {},
    )
    return commit_progress(journal, site, progress, also, now)
