"""Who is told what, and when.

Each piece of news goes to the receivers that want it. It is held back from them while a silence
covers it, and from a receiver with `after` until nobody has acknowledged it for that long. Of an
alert that ends meanwhile, a receiver that has never heard of it hears nothing.
"""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from typing import NamedTuple

from ...config.fields import format_duration
from ...config.notify import Receiver
from ...config.site import Site
from ...monitoring.alerts.notifications import composed, news_of
from ...monitoring.records.outcome import Outcome, Record
from ...monitoring.records.state import News, State
from ..runtime.vitals import RECEIVER
from ..store import ledger
from ..store.journal import Journal, queue

_FIRST = ("fired", "pending", "severity", "undone")  # What a receiver may not have heard of before.
_LONGEST_KEY = 100  # characters; PagerDuty takes 255
_WHERE = "WHERE (array, alert, receiver) = (?, ?, ?)"


class _Held(NamedTuple):
    array: str
    receiver: str
    since: float
    news: News


def items(
    site: str, receiver: Receiver, array: str, news: Sequence[News], time: float | None
) -> list[tuple[str, str]]:
    """For the outbox. Each notification's picture is of this `time`; with None it has none."""
    return [
        (RECEIVER + receiver.name, json.dumps(told | {"array": array, "time": time}))
        for one in composed(array, news)
        for details in [[_detail(site, array, own) for own in _named_in(one.alerts, news)]]
        for told in [one._asdict() | {"title": f"{one.title} at {site}", "details": details}]
    ]


def _named_in(alerts: Sequence[int], news: Sequence[News]) -> list[News]:
    times = {one.time for one in news if one.alert in alerts and one.why != "resolved"}
    return [
        one for one in news if one.alert in alerts or (one.why == "pending" and one.time in times)
    ]


def _detail(site: str, array: str, news: News) -> Record:
    """The alert's record. Its `key` is the same for the whole life of its incident."""
    state = news.why if news.why in ("pending", "resolved") else "firing"
    record = {"id": news.alert, "kind": news.kind, "sensors": news.sensors, "what": news.label}
    record |= news.record | {"array": array, "state": state, "severity": news.severity}
    key = f"{site}:{array}:{news.incident or news.alert}"
    key = key if len(key) <= _LONGEST_KEY else hashlib.sha256(key.encode()).hexdigest()
    return record | {"message": news.text, "key": key}


def wanted(receiver: Receiver, outcome: Outcome) -> list[News]:
    """That a receiver fails is news for the others."""
    own = (news for news in outcome.news if news.about != RECEIVER + receiver.name)
    return [news for news in own if receiver.wants(outcome.array, news.kind, news.severity)]


def note_heard(db: sqlite3.Connection, site: Site, outcome: Outcome, now: float) -> None:
    """For news that was sent to all who want it, without `route`."""
    for receiver in site.notify.receivers:
        for news in wanted(receiver, outcome):
            row = outcome.array, news.alert, receiver.name, now
            db.execute("REPLACE INTO audience VALUES (?, ?, ?, 1, ?, NULL)", row)


def route(db: sqlite3.Connection, site: Site, outcome: Outcome, now: float) -> None:
    """Queue or hold this outcome's news."""
    array = outcome.array
    silences = ledger.silences(db, now, array) if outcome.news else []
    # No curve shows a reading before its cycle, and drawing would delay the news.
    early = outcome.time > (outcome.state.time or 0.0)
    for receiver in site.notify.receivers:
        due = [
            news
            for news in wanted(receiver, outcome)
            if _passes(db, receiver, array, news, _quiet_until(silences, news, now) > now, now)
        ]
        queue(db, items(site.site.name, receiver, array, due, None if early else outcome.time))
    if outcome.events:
        known = json.dumps([alert.id for alert in outcome.state.alerts])
        db.execute(
            "DELETE FROM audience WHERE array = ? AND news IS NULL "
            "AND alert NOT IN (SELECT value FROM json_each(?))",
            (array, known),
        )


def _passes(
    db: sqlite3.Connection, receiver: Receiver, array: str, news: News, silenced: bool, now: float
) -> bool:
    """Whether to send it now. Notes what the receiver then knows, and what waits for it."""
    key = array, news.alert, receiver.name
    row = db.execute(f"SELECT told, since, news FROM audience {_WHERE}", key).fetchone()
    # An alert from before an upgrade or an import has no row.
    told, since, waiting = row or (news.why not in _FIRST and not receiver.after, now, None)
    urgent = news.why not in ("resolved", "reminder")
    if news.why == "reminder" and (waiting or silenced or (receiver.after and not told)):
        return False
    if news.why == "resolved" and not told:
        db.execute(f"DELETE FROM audience {_WHERE}", key)
        return False
    held = silenced or bool(receiver.after and urgent)
    answers = ledger.read(db, "ack", array=array, since=since) if waiting else []
    since = since if waiting and not any(news.alert in one.alerts for one in answers) else now
    row = *key, told or not held, since, json.dumps(asdict(news)) if held else None
    db.execute("REPLACE INTO audience VALUES (?, ?, ?, ?, ?, ?)", row)
    return not held


def _quiet_until(silences: Sequence[ledger.Entry], news: News, now: float) -> float:
    """The end of the last silence that covers it. One of some sensors covers only their alerts."""
    own = (one for one in silences if not one.sensors or set() < {*news.sensors} <= {*one.sensors})
    # After the clock was put back, a silence that seems not to have begun must not last the longer.
    return max((one.until or 0.0 for one in own if one.time <= now), default=0.0)


def release(
    journal: Journal, site: Site, state_of: Callable[[str], tuple[State, int]], now: float
) -> None:
    """Queue what has been held long enough, as it stands now, and forget what has lapsed."""
    receivers = {receiver.name: receiver for receiver in site.notify.receivers}
    with journal.reading() as db:
        if not (held := _held(db)):
            return
        silences = ledger.silences(db, min(one.since for one in held))
    for (array, name), group in groupby(held, key=lambda one: one[:2]):
        own, (state, revision) = (
            [one for one in silences if one.array in ("", array)],
            state_of(array),
        )
        settled = dict(_settled(list(group), receivers.get(name), own, state, now))
        if not settled:
            continue
        with journal.writing() as db:
            query = "SELECT revision FROM states WHERE array = ?"
            if db.execute(query, (array,)).fetchone() != (revision,):
                continue  # Somebody may just have answered.
            for alert, news in settled.items():
                told = news is not None and news.why != "resolved"
                change = (
                    "UPDATE audience SET told = 1, news = NULL" if told else "DELETE FROM audience"
                )
                db.execute(f"{change} {_WHERE}", (array, alert, name))
            if due := [news for news in settled.values() if news]:
                due.sort(key=lambda one: one.why == "resolved")
                for _, alike in groupby(due, key=lambda one: one.why == "resolved"):
                    queue(db, items(site.site.name, receivers[name], array, [*alike], state.time))


def _held(db: sqlite3.Connection) -> list[_Held]:
    query = "SELECT array, receiver, since, news FROM audience WHERE news IS NOT NULL ORDER BY 1, 2"
    return [_Held._make([*row, News(**json.loads(news))]) for *row, news in db.execute(query)]


def _settled(
    held: list[_Held],
    receiver: Receiver | None,
    silences: Sequence[ledger.Entry],
    state: State,
    now: float,
) -> Iterator[tuple[int, News | None]]:
    """The alerts whose wait is over, each with what to tell, or None if nothing is left to."""
    alerts = {alert.id: alert for alert in state.alerts if not alert.accepted}
    for _, _, since, news in held:
        alert, quiet = alerts.get(news.alert), _quiet_until(silences, news, now)
        if receiver is None or not (alert or news.why == "resolved"):
            yield news.alert, None
        elif quiet > now:
            continue
        elif not alert:
            yield news.alert, replace(news, time=now)
        elif alert in state.firing and not (receiver.after and alert.acknowledged):
            why = "It was held back by a silence, and still stands."
            if receiver.after:
                why = f"Nobody has acknowledged it for {format_duration(receiver.after)}."
                if abs(now - max(since, quiet)) < receiver.after.total_seconds():
                    continue
            yield alert.id, news_of(alert, now, "fired", f"{alert.message} {why}")
