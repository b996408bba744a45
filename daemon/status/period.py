"""What the report on a period says of an array, from the journal."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import Record
from ...report.evidence import OF_THE_MEMBER, LimitView
from ...report.period import ArrayPeriod, Extreme, Reach
from ..store import traces
from ..store.arrays import read_state
from ..store.extremes import Labels, relabelled
from ..store.journal import Journal
from .episodes import episodes_of
from .evidence import evidence_of, first_cycle, limit_view
from .view import array_view

_ALWAYS = (
    LimitView("value", "value", None, None),
    LimitView("change", "change since the baseline", None, None),
)
_UNLIMITED = LimitView("departure", "measured less expected", None, None)


def array_period(journal: Journal, array: WatchedArray, since: float, until: float) -> ArrayPeriod:
    """The cycles with since ≤ time < until."""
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
    received, reaches, sensitivity = _measured(journal, array, limits, start, until)
    received = {
        one.name: received[one.name] for one in view.sensors if one.watched and one.name in received
    }
    entries = [e for e in view.events if e.state in ("accepted", "edited") and e.time >= since]
    view = replace(view, evidence=evidence, sensitivity=sensitivity)
    return ArrayPeriod(view, start, received, reaches, episodes, entries)


def _measured(
    journal: Journal, array: WatchedArray, limits: Sequence[LimitView], since: float, until: float
) -> tuple[dict[str, float], list[Reach], Record | None]:
    """Each sensor's share of the cycles, each limit's extremes, and the last sensitivity."""
    labels = Labels(tuple(limit.channel for limit in limits), array.enabled)
    watched = np.array([np.isin(array.enabled, one.sensors or array.enabled) for one in limits])
    shape = 2, len(limits), len(array.enabled)
    most, times, heard = np.full(shape, -np.inf), np.zeros(shape), np.zeros(shape[2])
    sensitivity, last = "null", since
    with journal.reading() as db:
        db.execute("BEGIN")
        for day in traces.read(db, array.name, since, until, traces.DAYS):
            day = relabelled(day, labels)
            sides = np.array([-day.low, day.high])
            further = (sides > most) & watched
            most[further], times[further] = sides[further], day.first
            heard, sensitivity, last = heard + day.heard, day.sensitivity, day.last
        # Where the period ends within a day, the sensors' figures are those of that day's end.
        daily = json.loads(traces.daily_sensitivity(db, array.name, last) or "null") or {}
    stated = json.loads(sensitivity)

    def extreme(side: int, row: int) -> Extreme | None:
        if not np.isfinite(most[side, row]).any():
            return None
        at = int(most[side, row].argmax())
        value = float(most[side, row, at]) * (1 if side else -1)
        return Extreme(value, array.enabled[at], float(times[side, row, at]))

    every = array.settings.every.total_seconds()
    cycles = max(math.ceil(until / every - 1e-6) - math.ceil(since / every - 1e-6), 1)
    shares = np.minimum(heard / (cycles * every), 1.0).tolist()
    reaches = [Reach(one, extreme(0, row), extreme(1, row)) for row, one in enumerate(limits)]
    return dict(zip(array.enabled, shares, strict=True)), reaches, stated and daily | stated
