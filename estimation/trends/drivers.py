"""The history rule's season and covariates, as columns for rows that are means of many days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..history.memory import YEAR, Rows, Scales
from ..history.terms.drivers import AGEING, MEMORIES, TERMS, annual, regressors
from ..tables import mean_of, regressed
from .means import Means
from .result import SHORTEST

_DRIFT = 0.02  # of the season's swing, a year


@dataclass(frozen=True, eq=False)
class Drivers:
    """Of the rows of these `means` that have every covariate in use. Those have these `names`.

    What they did before the start may move a sensor by so many times its scatter as is `unusual`.
    None is unknown.
    """

    means: Means
    scales: Scales
    names: Sequence[str]
    unusual: float | None = None

    @property
    def seasoned(self) -> bool:
        return self.means.until - self.scales.start >= SHORTEST

    @property
    def unsettled(self) -> np.ndarray:
        """The first rows, in which the covariates' short lags still hold their first value."""
        lagging = bool(self.names) and self.scales.step < 2 * MEMORIES[1]
        return lagging & (self.means.rows(-1).times < self.scales.start + 3 * MEMORIES[1])

    def at(self, rows: Rows) -> Floats:
        """The season comes first: its slow change, which stops at the end, and its harmonics."""
        columns = regressors(rows, self.scales)[:, : -len(AGEING)]
        years = np.minimum(rows.times[:, None] - self.means.until, 0) / YEAR
        return np.hstack([columns[:, :2] * years * _DRIFT, columns])

    @cached_property
    def past(self) -> Floats:
        """Two points in each row, a standard deviation apart from its middle, give its mean."""
        return (self.at(self.means.rows(-1)) + self.at(self.means.rows(1))) / 2

    @property
    def known(self) -> dict[int, float]:
        """The columns whose coefficients have a known variance, with that."""
        count = self.past.shape[1]
        return (
            {}
            if self.unusual is None
            else dict.fromkeys((count - 2, count - 1), self.unusual**2 + 0.01)
        )

    @property
    def season(self) -> slice:
        return slice(2 + annual(self.scales))

    @cached_property
    def effects(self) -> dict[str, np.ndarray]:
        """Each covariate's columns. Those for the time before the start count as the first's."""
        first, count = self.season.stop, self.past.shape[1]
        own = np.arange(first, count - 2).reshape(len(self.names), -1) if self.names else []
        last = np.arange(count - 2, count)
        return {
            name: np.append(columns, last[: 2 * (name == self.names[0])])
            for name, columns in zip(self.names, own, strict=True)
        }

    @property
    def loads(self) -> dict[str, Floats]:
        columns = np.flatnonzero(np.isfinite(self.scales.centres)) * TERMS
        return dict(zip(self.names, self.means.rows().covariates[:, columns].T, strict=True))

    def held(self, name: str, values: Floats) -> Floats:
        """With this covariate at each of the values for a long time."""
        used = np.flatnonzero(np.isfinite(self.scales.centres))
        table = np.tile(self.scales.centres, (len(values), 1))
        table[:, used[self.names.index(name)]] = values
        return self.at(
            Rows(np.full(len(values), self.means.until + YEAR), values, table.repeat(TERMS, 1))
        )

    def usual(self, times: Floats) -> Floats:
        """With the covariates as they have been at those times of the year."""
        blank = np.zeros((len(times), TERMS * len(self.scales.centres)))
        columns, season = self.at(Rows(times, times, blank)), self.season.stop
        if self.names:
            before, then = (
                np.c_[np.ones(len(one)), one[:, 2:season]] for one in (self.past, columns)
            )
            columns[:, season:-2] = then @ regressed(before, self.past[:, season:-2])[0]
        return columns


def _warmed(drivers: Drivers) -> Drivers:
    """With the long lags started as is usual for that time of year, and not from the first value.

    Otherwise their approach to the truth cannot be told from creep that fades.
    """
    means, table, past = drivers.means, drivers.means.table.copy(), drivers.past
    season, ages = (
        np.c_[np.ones(len(table)), past[:, 2 : drivers.season.stop]],
        means.times - means.times[0],
    )
    for covariate in np.flatnonzero(np.isfinite(drivers.scales.centres)):
        for lag, memory in list(enumerate(MEMORIES, 1))[2:]:
            column = 1 + means.sensors + covariate * TERMS + lag
            later = np.where(ages > 2 * memory, table[:, column], np.nan)
            usual = season[0] @ regressed(season, later[:, None])[0][:, 0]
            table[:, column] += (usual - table[0, column]) * np.exp(-ages / memory)
    # That year may have been unusual, by as much as the long lags have moved the sensors since.
    drivers = replace(drivers, means=replace(means, table=table))
    past, long = (
        drivers.past,
        np.concatenate([own[own < past.shape[1] - 2][-5:-3] for own in drivers.effects.values()]),
    )
    fits, left = regressed(np.c_[past, np.vander(ages / ages[-1], 4)], means.rows().values)
    unusual = regressed(season, past[:, long])[1] @ fits[long]
    ratios = unusual.std(axis=0) / (np.sqrt(mean_of(left**2)) + 1e-300)
    return replace(drivers, unusual=float(np.quantile(ratios[ratios == ratios], 0.75)))


def drivers_of(means: Means, names: Sequence[str], step: float) -> Drivers:
    """A covariate is used if it has been there for most of the time, and lately."""
    values = means.rows().covariates[:, : TERMS * len(names) : TERMS]
    there, weights = np.isfinite(values), means.counts[:, 0]
    lately = means.times >= means.until - max(YEAR / 12, 3 * step)
    used = (weights @ there >= 0.75 * weights.sum()) & there[lately].any(axis=0)
    used &= mean_of((values - mean_of(values)) ** 2) > 0
    kept = there[:, used].all(axis=1)
    centres = np.where(used, mean_of(values[kept]), np.nan)
    spreads = np.sqrt(mean_of((values[kept] - centres) ** 2)) + 1e-300
    scales = Scales(float(means.times[0]), max(step, 1.0), centres, spreads)
    names = [name for name, one in zip(names, used, strict=True) if one]
    drivers = Drivers(means[kept], scales, names)
    return _warmed(drivers) if names and drivers.seasoned else drivers
