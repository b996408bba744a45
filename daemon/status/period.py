"""What the report on a period says of an array, from the journal."""

import json
import math
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Record
from ...monitoring.records.state import SITE
from ...monitoring.records.wording import moment
from ...report.evidence import OF_THE_MEMBER, LimitView
from ...report.period import ArrayPeriod
from ..store import ledger, traces
from ..store.arrays import exclusions, read_state
from ..store.extremes import Extremes, Labels, relabelled
from ..store.journal import Journal
from .episodes import episodes_of
from .evidence import evidence_of, first_cycle, limit_view
from .extremes import reaches
from .log import log_view
from .trends import heading_before
from .view import array_view

_ALWAYS = (
    LimitView("value", "value", None, None),
    LimitView("change", "change since the baseline", None, None),
)
_UNLIMITED = LimitView("departure", "measured less expected", None, None)


def array_period(
    journal: Journal, array: WatchedArray, since: float, until: float, logged: float | None = None
) -> ArrayPeriod:
    """The cycles with since ≤ time < until, and the ledger up to `logged` if that is later."""
    state = read_state(journal, array.name)[0]
    events = list(journal.records("event", array.name, until=until - 1e-6))
    episodes = [one for one in episodes_of(events) if one.ended is None or one.ended >= since]
    quiet = not any(one.kind in OF_THE_MEMBER and one.severity != "info" for one in episodes)
    view = array_view(array, state, None, [], events)
    evidence = evidence_of(journal, array, events, (since, until), int(quiet))
    limits = [limit_view(limit) for limit in array.settings.limits]
    whole = {limit.channel for limit in limits if not limit.sensors}
    limits = [*(one for one in _ALWAYS if one.channel not in whole), *limits, _UNLIMITED]
    first = first_cycle(journal, array)
    start = first if since < first < until else since
    with journal.reading() as db:
        db.execute("BEGIN")
        received, installed, sensitivity = _received(db, array, start, until)
        reached = reaches(db, array, limits, (start, until), exclusions(journal, array))
        entries = [e for e in ledger.read(db) if e.array in ("", SITE, array.name)]
    received = {
        one.name: received[one.name] for one in view.sensors if one.watched and one.name in received
    }
    ids, end = {one.id for one in episodes}, max(until, logged or until)

    def belongs(entry: ledger.Entry) -> bool:
        """It was made in the period, or is about the period or one of its alerts."""
        about = (
            entry.since is not None
            and entry.since < until
            and (entry.until or entry.since) >= since
        )
        of_alert = entry.array == array.name and not ids.isdisjoint(entry.alerts)
        return since <= entry.time < end or about or (of_alert and entry.kind != "told")

    heading = heading_before(array, state, until)
    view = replace(view, evidence=evidence, sensitivity=sensitivity, heading=heading)
    log = [log_view(entry) for entry in sorted(filter(belongs, entries), key=lambda e: e.time)]
    return ArrayPeriod(view, start, received, reached, episodes, log, installed)


def made_on(now: float) -> str:
    return f"Made on {moment(now // 60 * 60)} by spanwatch {version('spanwatch')}."


def _received(
    db: sqlite3.Connection, array: WatchedArray, since: float, until: float
) -> tuple[dict[str, float], dict[str, float], Record | None]:
    """Each sensor's share of the cycles since it was installed, when that was if it was in the
    period, and the last sensitivity. Sensors that came later are left out."""
    labels, count = Labels(("value",), array.enabled), len(array.enabled)

    def read(start: float, end: float, level: int = traces.DAYS) -> Iterator[Extremes]:
        return (relabelled(one, labels) for one in traces.read(db, array.name, start, end, level))

    heard, first, sensitivity, last = np.zeros(count), np.full(count, np.inf), "null", since
    for day in read(since, until):
        heard, sensitivity, last = heard + day.heard, day.sensitivity, day.last
        if (np.isinf(first) & (day.heard > 0)).any():
            for cycle in read(day.first, day.last + 1e-6, 0):
                first[np.isinf(first) & (cycle.heard > 0)] = cycle.first
                if not (np.isinf(first) & (day.heard > 0)).any():
                    break
    every = array.settings.every.total_seconds()
    new = first >= since + every
    for day in read(0.0, since) if new.any() else ():
        if not (new := new & (day.heard == 0)).any():
            break
    shares, installed = {}, {}
    for sensor, seconds, start, fresh in zip(array.enabled, heard, first, new, strict=True):
        if fresh and seconds:
            installed[sensor] = float(start)
        if seconds or not (fresh and heard.any()):
            start = installed.get(sensor, since)
            cycles = max(math.ceil(until / every - 1e-6) - math.ceil(start / every - 1e-6), 1)
            shares[sensor] = min(float(seconds) / (cycles * every), 1.0)
    # Where the period ends within a day, the sensors' figures are those of that day's end.
    daily = json.loads(traces.daily_sensitivity(db, array.name, last) or "null") or {}
    stated = json.loads(sensitivity)
    return shares, installed, stated and daily | stated
