"""What the sensors of an array share: the question, the weather's factors and their fits.

As in the history rule, the readings are split into what each sensor does by itself and the factors
of the weather that they share. Each is fitted, and a sensor's trend is their sum. So the others
take the weather out of its readings, while the doubt that they all share stays in its intervals.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..history.gate import WILD
from ..history.memory import YEAR, Rows, Weather
from ..history.terms.weather import factors_of, find_weather, series_of, standardised
from ..tables import median_of, regressed
from .ahead import (
    Times,
    extremes,
    future,
    times_of,
    trend_at,
)
from .courses import Courses
from .drivers import Drivers
from .means import added
from .result import Level
from .series import Drawn, fitted
from .setting import Setting

FEWEST = 12
"""Rows. Fewer leave nothing over once the season is fitted."""

FEELING = 0.1
"""The likely error in how much a sensor feels a factor, beside the size of its other drivers."""


@dataclass(frozen=True, eq=False)
class Question:
    """What is asked of an array whose readings come every `step`, with these `covariates`, of which
    the last are so many `kinds` of the sensors' own.

    Movement counts from each sensor's entry in `origins`. The forecast goes so far `ahead`, and
    first to any rows that are `given`, which have only covariates. Each sensor has a row of
    `levels`. Without `curves`, only the figures are worked out. Results give a day as `day`.
    """

    step: float
    covariates: Sequence[str]
    kinds: int
    origins: Floats
    levels: Sequence[Sequence[Level]]
    ahead: float = YEAR
    given: Rows | None = None
    curves: bool = True
    day: float = 1.0


@dataclass(frozen=True, eq=False)
class Shared:
    """The work that the `sensors` with enough readings share."""

    drivers: Drivers
    question: Question
    sensors: list[int]

    def owns(self) -> Iterator[tuple[int, Drawn, Floats]]:
        """Each sensor's index and own fit, and how much more it feels the factors' `swings`."""
        drivers = np.hstack([self.drivers.past, self.swings])
        for i, own in fitted(self.setting, drivers, self.split[1][:, self.sensors], alike=True):
            drivers, more = np.split(own.drivers, [self.drivers.past.shape[1]], axis=1)
            yield self.sensors[i], replace(own, drivers=drivers), more.mean(axis=0)

    @cached_property
    def swings(self) -> Floats:
        """The factors without their trends."""
        trends = [trend_at(one, self.past).mean(axis=0) for one in self.factors]
        return FEELING * (self.split[2] - np.reshape(trends, (-1, len(self.split[2]))).T)

    @cached_property
    def setting(self) -> Setting:
        means = self.drivers.means
        sides, counts = (
            (means.rows(-1).times, means.rows(1).times),
            means.counts[:, 0].astype(float),
        )
        start = means.times[0] - 3**0.5 * (means.times[0] - sides[0][0])
        counts = counts * min(self.question.step, 1.0) * np.where(self.drivers.unsettled, 1e-4, 1)
        return Setting(
            Courses(float(start), means.until), means.times, sides, counts, self.drivers.known
        )

    @cached_property
    def split(self) -> tuple[Weather, Floats, Floats]:
        """The weather, the series, and the factors without gaps.

        A sensor that goes far from the others has no say in what the weather is.
        """
        rows, n = self.drivers.means.rows(), self.drivers.means.sensors
        voting, moves = (
            np.isin(np.arange(n), self.sensors),
            np.diff(rows.values, axis=0, prepend=np.nan),
        )
        # An earthquake moves all sensors at once, and is no weather.
        eras = np.cumsum(
            abs(moves) > 2 * WILD * median_of(np.where(moves, abs(moves), np.nan)), axis=0
        )
        known = self.question.kinds, self.drivers.past
        weather = find_weather(rows, *known, eras, voting, voting, np.zeros(n))
        voting, table = np.asarray(weather.weights.any(axis=0)), standardised(weather, rows)
        swings = np.sqrt(1 + (weather.loadings**2).sum(axis=1))
        while True:
            factors = factors_of(weather, rows.times, table)
            series = series_of(weather, table, factors, np.isfinite(table))
            bent = regressed(np.vander(rows.times - rows.times[-1], 2), series[:, :n])[1]
            ranges = np.fmax.reduce(bent) - np.fmin.reduce(bent)
            ranges /= np.maximum(1 - (weather.loadings * weather.weights.T).sum(axis=1), 0.1)
            astray = voting & (ranges > WILD * np.quantile(ranges[self.sensors], 0.25))
            if not astray.any() or 2 * (voting & ~astray).sum() < len(self.sensors):
                return weather, series, factors
            # Its neighbours seem astray too, but have not gone so far from the main weather.
            apart = table - factors[:, :1] @ weather.loadings[:, :1].T
            apart = (np.fmax.reduce(apart) - np.fmin.reduce(apart)) / swings
            voting[np.where(astray, apart, 0).argmax()] = False
            weather = replace(
                weather, weights=np.linalg.pinv(weather.loadings * voting[:, None]) * voting
            )

    @cached_property
    def factors(self) -> list[Drawn]:
        found = dict(fitted(self.setting, self.drivers.past, self.split[2], alike=False))
        return [found[i] for i in range(len(found))]

    def at(self, times: Floats, drivers: Floats | None = None) -> Times:
        usual = self.drivers.usual(times) if drivers is None else drivers
        return times_of(self.setting.courses, times, usual)

    @cached_property
    def past(self) -> Times:
        return self.at(self.setting.times, self.drivers.past)

    @cached_property
    def usual(self) -> Floats:
        return self.drivers.usual(self.setting.times)

    @cached_property
    def future(self) -> tuple[Times, Floats]:
        times = future(self.setting.courses.end, self.question.ahead)
        return self.at(times), extremes(times, self.question.step)

    @cached_property
    def forecast(self) -> tuple[Times, np.ndarray]:
        """And which of its times have their covariates. Those are days' means, as the fit's are."""
        question, end = self.question, self.setting.courses.end
        count = int(np.clip(round(question.ahead / 7), 4, 260))
        times, given = end + np.linspace(0, question.ahead, count + 1)[1:], np.zeros((0, 0))
        if question.given is not None and self.drivers.names:
            rows = added(None, question.given).rows()
            times, given = (
                np.append(rows.times, times[times > rows.times[-1] + 1]),
                self.drivers.at(rows),
            )
        columns, known = self.drivers.usual(times), np.zeros(len(times), bool)
        for row in np.flatnonzero(np.isfinite(given).all(axis=1)):
            columns[row], known[row] = given[row], True
        return self.at(times, columns), known

    @cached_property
    def shared(self) -> dict[Times, np.ndarray]:
        """The factors' paths, at the times that several sensors ask for."""
        return {}
