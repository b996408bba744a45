"""Which curves a page or a notification shows of an array, and over which periods."""

from collections.abc import Sequence

import numpy as np

from ...config.fields import format_duration
from ...config.watch import Limit
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.outcome import CHANNELS, Record, in_force, rate_channel, seconds
from ...report.evidence import Closeup, Curves, Episode, Evidence, LimitView
from ..store import traces
from ..store.database import Database
from .curves import read_curves
from .episodes import episodes_of

_MOST_ALERTS, _MOST_SENSORS, _MOST_COVARIATES = 6, 2, 4


def evidence_of(
    journal: Database,
    array: WatchedArray,
    events: Sequence[Record],
    period: tuple[float, float],
    sensors: Sequence[str] | int = (),
) -> Evidence | None:
    """The period since ≤ time < until, or as much as follows the first reading. None if none does.

    `sensors` get closeups of their own: these, or so many of those that departed most.
    """
    since, until = max(period[0], first_cycle(journal, array)), period[1]
    if since >= until or not array.enabled:
        return None
    overview = read_curves(journal, array, (since, until), ("departure", "margin"), array.enabled)
    episodes = [one for one in episodes_of(events) if one.ended is None or one.ended >= since]
    shown = [one for one in episodes if _concerned(array, one)][:_MOST_ALERTS]
    if isinstance(sensors, int):
        sensors = _farthest(overview, sensors)
        curves = read_curves(journal, array, (since, until), _channels(array), sensors)
        own = [Closeup(curves, [sensor]) for sensor in sensors]
    else:
        own = [_closeup(journal, array, [sensor], (since, until)) for sensor in sensors]
    return Evidence(
        overview,
        episodes,
        [time for time in acceptance_times(events) if time >= since],
        [limit_view(limit) for limit in array.settings.limits],
        [closeup for one in shown if (closeup := alert_closeup(journal, array, one, until))],
        own,
    )


def alert_closeup(
    journal: Database, array: WatchedArray, episode: Episode, until: float
) -> Closeup | None:
    """With enough of the time before its onset to show what was usual."""
    every, baseline = array.settings.every.total_seconds(), array.settings.baseline.total_seconds()
    lead = max(60 * every, min(baseline, 480 * every))
    end = until if episode.ended is None else min(episode.ended + lead, until)
    start = max(episode.onset - max(lead, (end - episode.onset) / 2), first_cycle(journal, array))
    sensors = _concerned(array, episode)
    return (
        _closeup(journal, array, sensors, (start, end), episode)
        if sensors and start < end
        else None
    )


def first_cycle(journal: Database, array: WatchedArray) -> float:
    with journal.reading() as db:
        return (traces.extent(db, array.name) or (np.inf,))[0]


def acceptance_times(events: Sequence[Record]) -> list[float]:
    return [seconds(event["time"]) for event in in_force(events) if event["type"] == "accept"]


def limit_view(limit: Limit) -> LimitView:
    channel, quantity = limit.on, "value" if limit.on == "value" else "change since the baseline"
    if limit.per:
        channel = rate_channel(limit.per.total_seconds())
        quantity = f"change in {format_duration(limit.per)}"
    return LimitView(
        channel, quantity, limit.below, limit.above, limit.sensors or (), limit.name or ""
    )


def _channels(array: WatchedArray) -> list[str]:
    limited = (limit_view(limit).channel for limit in array.settings.limits)
    return list(dict.fromkeys([*CHANNELS, *limited]))


def _concerned(array: WatchedArray, episode: Episode) -> list[str]:
    """A step has two sides. Of anything else, the first sensor is where it is largest."""
    most = _MOST_SENSORS if episode.kind in ("changepoint", "zone") else 1
    return [sensor for sensor in episode.sensors if sensor in array.enabled][:most]


def _farthest(overview: Curves, count: int) -> list[str]:
    sizes = np.fmax(-overview.low["departure"], overview.high["departure"])
    order = np.argsort(-np.nan_to_num(sizes).max(axis=0), kind="stable")[:count]
    return [overview.names[at] for at in sorted(order)]


def _closeup(
    journal: Database,
    array: WatchedArray,
    sensors: Sequence[str],
    period: tuple[float, float],
    episode: Episode | None = None,
) -> Closeup:
    others = array.vector({name: 0.0 for name in array.enabled if name not in sensors})
    middle = np.mean([array.position_of(sensor) for sensor in sensors], axis=0)
    nearest = array.nearest(tuple(middle), others, 2) if array.placed else []
    neighbours = [array.sensors[at] for at in sorted(nearest)]
    covariates = array.shared_covariates[:_MOST_COVARIATES]
    ids = [*sensors, *neighbours, *covariates]
    curves = read_curves(journal, array, period, _channels(array), ids)
    return Closeup(curves, sensors, neighbours, covariates, episode)
