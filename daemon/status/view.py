"""What the status page shows, from the journal."""

import time as clock
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...config.fields import parse_duration
from ...config.site import Array, Site
from ...config.watch import rank
from ...formats import time_zone
from ...monitoring.alerts.notifications import open_alert_record
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Record, seconds
from ...monitoring.records.state import SITE, State
from ...monitoring.sensors.health import conditions, usual_lag
from ...report.views import AlertView, ArrayView, Choice, EventView, Moment, SensorView, SiteView
from ..store import ledger, undos
from ..store.arrays import read_state
from ..store.journal import Journal
from ..store.rejects import standing_refused
from .document import problems_of
from .evidence import evidence_of
from .heading import last_heading
from .log import log_view

_LIVE_MOMENTS = 300
_EVENTS, _ENTRIES = 2000, 100
_RECENT = 30 * 86_400.0  # seconds that a live page shows at least, unless a period is chosen
_MOST_DRAWN = 4  # arrays on a live page. The others' pictures are a click away.


def site_view(
    site: Site, arrays: Iterable[WatchedArray], journal: Journal, choice: Choice | None = None
) -> SiteView:
    choice, now, views = choice or Choice(), clock.time(), []
    chosen = [array for array in arrays if choice.array in ("", array.name)]
    states = {array.name: read_state(journal, array.name)[0] for array in chosen}
    gravest = sorted(states, key=lambda name: -_gravity(states[name]))[:_MOST_DRAWN]
    for array in chosen:
        state = states[array.name]
        assessments = list(journal.records("assessment", array.name, last=_LIVE_MOMENTS))
        events = list(journal.records("event", array.name, last=_EVENTS))
        latest, moments = assessments[-1] if assessments else None, map(moment_of, assessments)
        view = array_view(array, state, latest, list(moments), events)
        if array.name in gravest:
            period = _since(array, state, choice.period, now), _until(array, state, now)
            sensors = [choice.sensor] if choice.sensor else []
            evidence = evidence_of(
                journal, array, with_firing(array, state, events), period, sensors
            )
            view = replace(view, evidence=evidence)
        with journal.reading() as db:
            last = undos.latest(db, array.name)
        views.append(replace(view, undoable=last["message"] if last else ""))
    with journal.reading() as db:
        silences = ledger.silences(db, now, choice.array or None)
        entries = ledger.read(db, array=choice.array or None, last=_ENTRIES)
    counters = journal.counters()
    waiting = [f"{item.count:,} for {channel}" for channel, item in journal.backlog().items()]
    problems = problems_of(journal)
    fastest = min(array.every.total_seconds() for array in site.arrays)
    return SiteView(
        site.site.name,
        now,
        views,
        refresh=min(max(fastest, 2.0), 30.0),
        problems=[f"{part}: {text}" for part, text in problems.items()],
        facts=[
            ("Readings stored", f"{counters['readings']:,}"),
            ("Messages rejected", f"{counters['rejected']:,}"),
            ("Refused by InfluxDB", f"{sum(standing_refused(journal)):,}"),
            ("Waiting to be sent", "; ".join(waiting) or "nothing"),
        ],
        alerts=_alerts(read_state(journal, SITE)[0]),
        events=[_event(event) for event in journal.records("event", SITE, last=_EVENTS)],
        choice=choice,
        timezone=time_zone(site.site.timezone),
        silences=[log_view(entry) for entry in silences],
        log=[log_view(entry) for entry in entries],
        answerable=bool(site.status and site.status.users),
    )


def _gravity(state: State) -> int:
    return max((rank(alert.severity) for alert in state.firing), default=0)


def _since(array: WatchedArray, state: State, period: str, now: float) -> float:
    """By default, far enough back to show the last readings, and the onset of every warning."""
    if period:
        return 0.0 if period == "all" else now - parse_duration(period).total_seconds()
    recent = max(_RECENT, _LIVE_MOMENTS * array.settings.every.total_seconds())
    moments = [alert.since for alert in state.firing if rank(alert.severity)]
    moments += [snapshot.time for snapshot in state.recent[-1:]]
    return now - max(recent, 1.25 * (now - min(moments, default=now)))


def _until(array: WatchedArray, state: State, now: float) -> float:
    """A cycle that is only on its way is no gap."""
    every, last = array.settings.every.total_seconds(), state.time or 0.0
    return now if now - last > 3 * every + _usual_delay(array, state) else last + every / 2


def with_firing(array: WatchedArray, state: State, events: Iterable[Record]) -> list[Record]:
    """An alert that is firing may be older than the events that were read."""
    return [*events, *(open_alert_record(array.name, alert) for alert in state.firing)]


def array_view(
    array: WatchedArray,
    state: State,
    latest: Record | None,
    history: Sequence[Moment],
    events: Iterable[Record],
) -> ArrayView:
    settings, known, states = array.settings, state.health.sensors, conditions(state.health)
    values = state.recent[-1].values if state.recent else {}
    sensors = [
        SensorView(
            name,
            array.position_of(name) if array.placed else (),
            values.get(name),
            state.baseline.values.get(name),
            states.get(name, "ok"),
            known[name].time if name in known else None,
        )
        for name in array.sensors
    ]
    hypotheses = latest["hypotheses"] if latest else {}
    adaptive = latest["adaptive"] if latest and settings.epsilon else None
    return ArrayView(
        array.name,
        sensors,
        state.time,
        settings.every.total_seconds(),
        settings.unit,
        settings.length_unit,
        state.baseline.time,
        adaptive["epsilon"] if adaptive else None,
        {name: (one["verdict"], one["reason"]) for name, one in hypotheses.items()},
        history,
        _alerts(state),
        [_event(event) for event in events],
        state.sensitivity,
        _usual_delay(array, state),
        heading=last_heading(array, state),
    )


def _usual_delay(array: WatchedArray, state: State) -> float:
    wait = array.settings.wait.total_seconds() if isinstance(array.settings, Array) else 0.0
    return wait + min((usual_lag(state.health, sensor) for sensor in array.enabled), default=0.0)


def moment_of(assessment: Record) -> Moment:
    low, high = assessment["theta_interval"] or (None, None)
    mean = (assessment.get("original") or {}).get("median")
    return Moment(
        seconds(assessment["time"]), assessment["theta"], low, high, assessment["beta"], mean
    )


def _alerts(state: State) -> list[AlertView]:
    return [
        AlertView(
            a.finding.kind,
            a.severity,
            a.since,
            a.message,
            a.finding.position,
            a.id,
            a.finding.name or "",
            a.acknowledged and (a.acknowledged.by, a.acknowledged.time),
            a.finding.acceptable,
        )
        for a in state.firing
    ]


def _event(event: Record) -> EventView:
    time = seconds(event["time"])
    if event["type"] != "alert":
        return EventView(time, event.get("state", "accepted"), event["message"])
    return EventView(time, event["state"], event["message"], event["kind"], event["severity"])
