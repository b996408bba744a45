"""Taking each sensor of an array apart, and saying where it is heading. Times are in days."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ..history.gate import RECENT, WILD
from ..history.memory import YEAR
from ..history.terms.weather import zeros
from ..tables import mean_of, zeroed
from .ahead import (
    ENDS,
    FURTHEST,
    Times,
    failure,
    reached,
    sooner,
    trend_at,
)
from .drivers import drivers_of
from .gathering import calm
from .means import Means
from .result import SHORTEST, Course, Dates, Doubt, Forecast, Parts, SensorTrend
from .series import Drawn
from .shared import FEELING, FEWEST, Question, Shared

_CHANGED = 0.1  # of a rate; less than this is not worth calling a change of it
_Z95 = 1.96


def trends(means: Means, question: Question) -> Iterator[tuple[int, SensorTrend]]:
    """Each sensor's index and trend, in any order."""
    table, n = means.table.copy(), means.sensors
    table[:, 1 : 1 + n] = np.transpose([calm(one) for one in means.rows().values.T])
    means = replace(means, table=table)[np.isfinite(table[:, 1 : 1 + n]).any(axis=1)]
    drivers = drivers_of(means, question.covariates, question.step) if len(means.times) else None
    enough = np.isfinite((drivers.means if drivers else means).rows().values).sum(axis=0) >= FEWEST
    for sensor in np.flatnonzero(~enough).tolist():
        yield sensor, unfitted(means, question, sensor)
    if drivers and enough.any():
        shared = Shared(drivers, question, np.flatnonzero(enough).tolist())
        for sensor, own, more in shared.owns():
            yield sensor, _Sensor(shared, sensor, own, more).trend()


def unfitted(means: Means, question: Question, sensor: int) -> SensorTrend:
    rows = means[np.isfinite(means.table[:, 1 + sensor])]
    reaches = (None,) * len(question.levels[sensor])
    if not len(rows.times):
        return SensorTrend(reaches=reaches)
    since = max(rows.rows(-(3**0.5)).times[0], means.times[0] - means.width)
    until = means.until if rows.times[-1] == means.times[-1] else rows.times[-1]
    apart = max((until - since) / max(len(rows.times) - 1, 1), question.step)
    enough = max(since + SHORTEST, until + (FEWEST - len(rows.times)) * apart)
    since, until, enough = (float(one * question.day) for one in (since, until, enough))
    return SensorTrend(since, until, enough, reaches=reaches)


@dataclass(frozen=True, eq=False)
class _Sensor:
    """The sensor with this `index`, its `own` fit, and how much `more` it feels the factors.

    One that is taken `alone` is measured against the others, without what they share.
    """

    array: Shared
    index: int
    own: Drawn
    more: Floats
    alone: bool = False

    @cached_property
    def terms(self) -> list[tuple[float, Drawn]]:
        """The sensor's reading is the sum of these series, each times its weight."""
        weather = self.array.split[0]
        weights = np.append(1.0, weather.loadings[self.index]) * weather.unit[self.index]
        return list(zip(weights.tolist(), [self.own, *self.array.factors], strict=True))[
            : 1 if self.alone else None
        ]

    def path(self, at: Times, shared: bool = True) -> Floats:
        """Draws of the trend at those times."""
        (unit, own), *factors = self.terms
        path = self.array.split[0].centre[self.index] + unit * trend_at(own, at)
        if not factors:
            return path
        if (paths := self.array.shared.get(at)) is None:
            paths = np.array([trend_at(one, at) for _, one in factors], np.float32)
            if shared:
                self.array.shared[at] = paths
        return path + np.tensordot(
            np.array([weight for weight, _ in factors], np.float32), paths, 1
        )

    @cached_property
    def felt(self) -> list[tuple[float, Drawn]]:
        """The `terms`, with the weights that they have in all but the trend."""
        more = self.terms[0][0] * FEELING * np.append(0.0, self.more)
        return [
            (weight + extra, one) for (weight, one), extra in zip(self.terms, more, strict=False)
        ]

    @cached_property
    def coefficients(self) -> Floats:
        """Draws, for the season and the covariates."""
        return sum((weight * one.drivers for weight, one in self.felt), np.zeros(1))

    def expected(self, at: Times) -> Floats:
        """Draws of the reading, in the usual weather. The present weather fades."""
        ahead = at.times - self.array.setting.courses.end
        out = sum(weight * one.out * np.exp(-ahead / one.memory) for weight, one in self.felt)
        return (
            self.path(at)
            + self.coefficients @ at.drivers.T
            + (out + mean_of(self._offsets[:, None]))
        )

    def trend(self) -> SensorTrend:
        array, question, courses = self.array, self.array.question, self.array.setting.courses
        known = unfitted(array.drivers.means, question, self.index)
        since, until = ((one or 0.0) / question.day for one in (known.since, known.until))
        end, span = courses.end, courses.end - since
        if end - until > max(YEAR / 6, RECENT * question.step / 2):
            return replace(known, known_from=None)

        marks = array.at(np.array([since, end - span / 4, end - 0.01, end]))
        each = np.array([w * np.diff(trend_at(one, marks, jumps=False)) for w, one in self.terms])
        each = each * YEAR / np.diff(marks.times)
        if until - since < SHORTEST and len(each) > 1 and failure(courses, self.own):
            # The season that they share is unknown, but not that this one is leaving the others.
            return replace(self, alone=True).trend()
        earlier, _, rates = each.sum(axis=0).T
        course = _course(earlier, rates)
        # Of the series that make up the reading, the one that fails must give most of its rate.
        leading = self.terms[int((each[:, :, -1].mean(axis=1) * np.sign(rates.mean())).argmax())][1]
        fails = failure(courses, leading) if course == "speeding up" else None
        if until - since < SHORTEST and not fails:
            return known

        origin = float(np.clip(question.origins[self.index], since, end))
        zero, now = self.path(array.at(np.array([origin, end])), shared=False).T
        reaches, peaks = self._reaches(fails, int(np.sign(np.median(rates))))
        found = SensorTrend(
            known.since,
            known.until,
            None,
            *_stated(now - zero),
            *_stated(rates),
            course,
            _in_unit(fails, question.day),
            tuple(_in_unit(one, question.day) for one in reaches),
            self._steps(since),
            self.alone,
        )
        if not question.curves:
            return found
        parts, doubt = self._parts(zero), Doubt(rates, peaks)
        return replace(found, forecast=self._forecast(fails), parts=parts, doubt=doubt)

    def _steps(self, since: float) -> tuple[tuple[float, float], ...]:
        """Those that stand out from its scatter. Each series may hold a share of one."""
        times, day = self.array.setting.times, self.array.question.day
        sizes = np.zeros(len(times) + 1)
        for weight, one in self.terms:
            np.add.at(
                sizes, np.searchsorted(times, one.onsets), weight * one.steps[:, ::3].mean(axis=0)
            )
        # A step within a row shows as one before it and one after it.
        found, (runs, count) = [], ndimage.label(sizes)  # type: ignore[misc]
        for rows in (np.flatnonzero(runs == run) for run in range(1, count + 1)):
            size, middles = float(sizes[rows].sum()), (times[rows - 1] + times[rows]) / 2
            time = float(np.average(middles, weights=abs(sizes[rows])))
            if abs(size) > WILD * self.terms[0][0] * self.own.variance**0.5 and time > since:
                found.append((time * day, size))
        return tuple(found)

    @cached_property
    def _offsets(self) -> Floats:
        """What its own covariates add by differing from the other sensors'."""
        weather, rows = self.array.split[0], self.array.drivers.means.rows()
        if not weather.gains.size:
            return np.zeros(len(rows.times))
        return zeroed(zeros(weather, rows)[:, self.index] - weather.centre[self.index])

    @cached_property
    def _past(self) -> Floats:
        return self.path(self.array.past)

    @cached_property
    def _variances(self) -> tuple[float, float]:
        """Of a reading about what is expected: without the covariates, and given them."""
        array, means = self.array, self.array.drivers.means
        given = sum(weight**2 * one.variance for weight, one in self.felt)
        usual = self._past.mean(axis=0) + array.usual @ self.coefficients.mean(axis=0)
        drift = np.gradient(usual, means.times) ** 2 * means.variances[:, 0]
        within = np.maximum(means.variances[:, 1 + self.index] - drift, 0)
        squares = ((means.table[:, 1 + self.index] - usual) ** 2 + within)[self.own.used]
        # A row that holds a step or a spike says nothing of the weather.
        squares = np.minimum(squares, WILD**2 * np.median(squares))
        return max(float(np.average(squares, weights=means.counts[self.own.used, 0])), given), given

    def _reaches(
        self, fails: Dates | None, towards: int
    ) -> tuple[list[Dates | None], dict[tuple[int, int], Floats]]:
        """Each level's dates, and the `peaks` of `Doubt`. Creep that fails passes any level."""
        question, levels = self.array.question, self.array.question.levels[self.index]
        found: list[Dates | None] = [None] * len(levels)
        if not any(level.sides for level in levels):
            return found, {}
        (at, highest), peaks = self.array.future, {}
        expected, near = self.expected(at), at.times <= at.times[0] + question.ahead + 1e-6
        for i, level in ((i, level) for i, level in enumerate(levels) if level.sides):
            path, scatter = expected, self._variances[0] ** 0.5 * highest
            if level.per:
                path = np.gradient(self.path(at), at.times, axis=1) * level.per
                scatter = np.zeros(path.shape)
            sides = {sign: sign * (path - one) for sign, one in level.sides}
            dates = reached(at.times, np.maximum.reduce([*sides.values()]), scatter)
            if fails and towards in sides:
                dates = sooner(dates, fails)
            soon = at.times[0] + max(question.ahead, FURTHEST / 3)
            found[i] = dates if dates and (dates.time or dates.earliest <= soon) else None
            for sign, excess in sides.items():
                peak = excess[:, near].max(axis=1)
                peaks[i, sign] = np.array(
                    [peak, (excess[:, near] + scatter[:, near]).max(axis=1) - peak]
                )
        return found, peaks

    def _forecast(self, fails: Dates | None) -> Forecast:
        at, known = self.array.forecast
        low, value, high = np.quantile(self.expected(at), (ENDS[0], 0.5, ENDS[1]), axis=0)
        scatter = _Z95 * np.sqrt(np.take(self._variances, known.astype(int)))
        band = value - np.hypot(value - low, scatter), value + np.hypot(high - value, scatter)
        kept = at.times < (fails.earliest if fails else np.inf)
        return Forecast(*(one[kept] for one in (at.times * self.array.question.day, value, *band)))

    def _parts(self, zero: Floats) -> Parts:
        array, drivers, fitted = self.array, self.array.drivers, self.coefficients.mean(axis=0)
        readings = drivers.means.table[:, 1 + self.index]
        moved, rows = self._past - zero[:, None], np.isfinite(readings)
        season = drivers.past[:, drivers.season] @ fitted[drivers.season]
        effects = {
            name: drivers.past[:, own] @ fitted[own] for name, own in drivers.effects.items()
        }
        if array.question.kinds:
            name = array.question.covariates[-array.question.kinds]
            effects[name] = effects.get(name, 0.0) + self._offsets
        unit, own = self.terms[0]
        left = array.split[1][:, self.index] - array.swings @ self.more
        left -= drivers.past @ own.drivers.mean(axis=0)
        left = unit * (left - trend_at(own, array.past).mean(axis=0))
        weather = readings - self._past.mean(axis=0) - season - sum(effects.values()) - left
        responses = {}
        for name, loads in drivers.loads.items():
            values, columns = np.linspace(loads.min(), loads.max(), 40), drivers.effects[name]
            responses[name] = np.array(
                [values, drivers.held(name, values)[:, columns] @ fitted[columns]]
            )
        return Parts(
            drivers.means.times[rows] * array.question.day,
            readings[rows],
            float(zero.mean()),
            moved.mean(axis=0)[rows],
            np.quantile(moved[:, rows], ENDS, axis=0),
            season[rows],
            {name: one[rows] for name, one in effects.items()},
            weather[rows] * (len(self.terms) > 1),
            np.where(own.used, left, np.nan)[rows],
            {name: one[rows] for name, one in drivers.loads.items()},
            responses,
        )


def _stated(draws: Floats) -> tuple[float, tuple[float, float]]:
    low, middle, high = np.quantile(draws, (ENDS[0], 0.5, ENDS[1])).tolist()
    return middle, (low, high)


def _course(earlier: Floats, rates: Floats) -> Course:
    """From draws of the mean rate in the first three quarters of the record, and of the present."""

    def surely(claim: np.ndarray) -> bool:
        return bool(claim.mean() >= ENDS[1])

    now, then = np.sign(np.median(rates)), np.sign(np.median(earlier))
    if surely(rates * now > (1 + _CHANGED) * abs(earlier)):
        return "speeding up"
    if surely(abs(rates) < (1 - _CHANGED) * earlier * then):
        return "dying away"
    return "steady" if surely(rates * now > 0) else "none shown"


def _in_unit(dates: Dates | None, day: float) -> Dates | None:
    if dates is None:
        return None
    time, latest = (None if one is None else one * day for one in (dates.time, dates.latest))
    return Dates(time, dates.earliest * day, latest)
