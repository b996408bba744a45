"""An array's trends, by sensor id and against its limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config.watch import Limit
from ...estimation.history.memory import YEAR, Rows
from ...estimation.threads import one_thread
from ...estimation.trends.apart import trends
from ...estimation.trends.means import Means, rearranged
from ...estimation.trends.result import Level, SensorTrend
from ...estimation.trends.shared import Question
from ..records.array import DAY, OWN, WatchedArray
from ..records.state import State, Values
from ..reference.history import basis, renewed, summed_up
from .limited import zeros_of

MOST_SENSORS = 500
"""Whose trends a cycle or a report works out. Each takes some hundredths of a second."""


@dataclass(frozen=True, eq=False)
class Life:
    """The `means` of an array's enabled sensors. A change counts from their `zeros`, which they had
    at the time of the `origin`. Later rows may be `given`, which have only covariates."""

    means: Means
    zeros: Values
    origin: float
    given: Rows | None = None


def life_of(array: WatchedArray, state: State) -> Life | None:
    """None unless its past has been learnt under the present settings."""
    history, baseline = state.history, state.baseline
    if not history or history.relearning or history.basis != basis(array) or array.day != DAY:
        return None
    means = summed_up(array, renewed(array, history))
    length = array.settings.baseline.total_seconds() * (not baseline.accepted)
    return means and Life(means, zeros_of(state), (baseline.time or 0.0) - length / 2)


def applies(limit: Limit, sensor: str) -> bool:
    return limit.sensors is None or sensor in limit.sensors


def followed(array: WatchedArray) -> Sequence[str]:
    """The sensors whose trends the daemon works out: in a large array, those with a forecast."""
    if len(array.enabled) <= MOST_SENSORS:
        return array.enabled
    limits = [limit for limit in array.settings.limits if limit.ahead]
    return [s for s in array.enabled if any(applies(limit, s) for limit in limits)]


@one_thread()
def trends_of(
    array: WatchedArray, life: Life, sensors: Sequence[str], ahead: float | None = None
) -> dict[str, SensorTrend]:
    """With their curves, if they are to go so many seconds `ahead`."""
    settings, means, kinds = array.settings, life.means, len(array.own_covariates)
    if len(sensors) < len(array.enabled):
        means = rearranged(means, np.array([array.enabled.index(one) for one in sensors]), kinds)
    furthest = max(
        [YEAR, *(one.ahead.total_seconds() / DAY for one in settings.limits if one.ahead)]
    )
    question = Question(
        settings.every.total_seconds() / DAY,
        [*array.shared_covariates, *(name for name in settings.covariates if OWN in name)],
        kinds,
        np.full(len(sensors), life.origin / DAY),
        [[_level(limit, life, sensor) for limit in settings.limits] for sensor in sensors],
        ahead / DAY if ahead else furthest,
        life.given,
        curves=bool(ahead),
        day=DAY,
    )
    found = dict(trends(means, question))
    return {sensor: found[i] for i, sensor in enumerate(sensors)}


def until(life: Life, time: float) -> Life:
    """As it was before that time."""
    means = life.means
    if means.until < time / DAY:
        return life
    means = means[means.rows(3**0.5).times < time / DAY]
    last = float(means.rows(3**0.5).times.max(initial=0.0))
    return replace(
        life, means=replace(means, until=last), origin=life.origin * (life.origin < time)
    )


def _level(limit: Limit, life: Life, sensor: str) -> Level:
    zero = life.zeros.get(sensor) if limit.on == "change" else 0.0
    if zero is None or not applies(limit, sensor):
        return Level()
    per = limit.per.total_seconds() / DAY if limit.per else None
    return Level([(sign, at + zero) for sign, at in limit.sides], per)
