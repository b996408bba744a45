"""What the status page shows, from the journal or from a replay."""

import time as clock
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime

from ...config.site import Array, Site
from ...monitoring.array import WatchedArray
from ...monitoring.backlog import SITE
from ...monitoring.outcome import Outcome, Record
from ...monitoring.sensors.health import conditions, usual_lag
from ...monitoring.state import State
from ...report.views import AlertView, ArrayView, EventView, Moment, SensorView, SiteView
from ..store.arrays import read_state
from ..store.journal import Journal
from ..store.rejects import standing_refused

_LIVE_MOMENTS = 300
_REPLAY_MOMENTS = 2000
_EVENTS = 200


def site_view(site: Site, arrays: Iterable[WatchedArray], journal: Journal) -> SiteView:
    views = []
    for array in arrays:
        assessments = list(journal.records("assessment", array.name, last=_LIVE_MOMENTS))
        views.append(
            _array_view(
                array,
                read_state(journal, array.name)[0],
                assessments[-1] if assessments else None,
                [_moment(assessment) for assessment in assessments],
                journal.records("event", array.name, last=_EVENTS),
            )
        )
    counters = journal.counters()
    waiting = [f"{item.count:,} for {channel}" for channel, item in journal.backlog().items()]
    problems = (journal.note("health") or {}).get("problems", {})
    fastest = min(array.every.total_seconds() for array in site.arrays)
    return SiteView(
        site.site.name,
        clock.time(),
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
    )


class Recorder:
    """Keeps what the page needs of one array's replay, thinned to at most 2,000 assessments."""

    def __init__(self, array: WatchedArray) -> None:
        self._array, self._state = array, State()
        self._latest: Record | None = None
        self._moments: list[Moment] = []
        self._events: deque[Record] = deque(maxlen=_EVENTS)
        self._seen, self._stride = 0, 1

    def add(self, outcome: Outcome) -> None:
        self._state = outcome.state
        self._events += outcome.events
        if outcome.assessment:
            self._latest = outcome.assessment
            if self._seen % self._stride == 0:
                self._moments.append(_moment(outcome.assessment))
            self._seen += 1
            if len(self._moments) > _REPLAY_MOMENTS:
                self._moments, self._stride = self._moments[::2], 2 * self._stride

    def view(self) -> ArrayView:
        moments = [*self._moments[:-1], _moment(self._latest)] if self._latest else []
        return _array_view(self._array, self._state, self._latest, moments, self._events)


def replay_view(site: str, file: str, recorders: Sequence[Recorder]) -> SiteView:
    views = [recorder.view() for recorder in recorders]
    end = max(view.time or 0.0 for view in views)
    return SiteView(site, end, views, facts=[("Readings", file)])


def _array_view(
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
            array.position_of(name),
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
    )


def _usual_delay(array: WatchedArray, state: State) -> float:
    wait = array.settings.wait.total_seconds() if isinstance(array.settings, Array) else 0.0
    return wait + min((usual_lag(state.health, sensor) for sensor in array.enabled), default=0.0)


def _seconds(record: Record) -> float:
    return datetime.fromisoformat(record["time"]).timestamp()


def _moment(assessment: Record) -> Moment:
    low, high = assessment["theta_interval"] or (None, None)
    mean = (assessment.get("original") or {}).get("median")
    return Moment(_seconds(assessment), assessment["theta"], low, high, assessment["beta"], mean)


def _alerts(state: State) -> list[AlertView]:
    return [
        AlertView(a.finding.kind, a.severity, a.since, a.message, a.finding.position, a.id)
        for a in state.firing
    ]


def _event(event: Record) -> EventView:
    if event["type"] != "alert":
        return EventView(_seconds(event), event.get("state", "accepted"), event["message"])
    return EventView(
        _seconds(event), event["state"], event["message"], event["kind"], event["severity"]
    )
