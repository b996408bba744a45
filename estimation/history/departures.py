"""How far the sensors are from what was expected, and how sure that is, in the readings' unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..tables import zeroed
from .memory import Bank, Model, Rows, Scales
from .shapes import Shapes
from .terms import filters
from .terms.drivers import regressors
from .terms.weather import standardised, zeros

LEADING = 4
"""The factors to which each sensor's response goes on being learnt, and is in doubt when extreme.
A girder's strain has about so many: warmth, sun, shade and damp."""

FIRST = len(filters.MOVING) + 2
"""The column of the first of them in the design, after the annual pair."""

FICKLE = 2.0
"""A sunny or a stormy month has about twice the year's standard deviation."""

_WILDEST = 10.0  # standard deviations of a factor; more is damage, not weather


@dataclass(frozen=True, eq=False)
class Departures:
    """Rows of `sizes`, one for each sensor. Each row's covariance is that of the sensors' `own`
    variances, infinite where there is no reading, and of factors with the `shared` variances."""

    sizes: Floats
    own: Floats
    shared: Floats
    loadings: Floats

    def __getitem__(self, rows: list[int] | np.ndarray) -> "Departures":
        return Departures(self.sizes[rows], self.own[rows], self.shared[rows], self.loadings)

    def without(self, sensors: np.ndarray) -> "Departures":
        return Departures(
            self.sizes, np.where(sensors, np.inf, self.own), self.shared, self.loadings
        )

    @cached_property
    def _factored(self) -> tuple[Floats, Floats]:
        """B, where the inverse covariance is diag(1/own) − B′B, and the root that made it."""
        weighted = self.loadings.T / self.own[:, None]
        precision = weighted @ self.loadings
        count = self.loadings.shape[1]
        diagonals = precision.reshape(len(precision), -1)[:, :: count + 1]
        diagonals += 1e-12 * diagonals + 1 / self.shared + 1e-30
        root = np.asarray(np.linalg.inv(np.linalg.cholesky(precision)), float)
        return root @ weighted, root

    def weigh(self, vectors: Floats) -> Floats:
        """The inverse covariance times the vectors, row by row."""
        low = self._factored[0]
        return vectors / self.own - (np.swapaxes(low @ vectors[..., None], -1, -2) @ low)[:, 0]

    @cached_property
    def weather(self) -> Floats:
        """The factors' part in each row."""
        low, root = self._factored
        return (np.swapaxes(low @ self.sizes[..., None], 1, 2) @ root)[:, 0]

    @property
    def weather_variances(self) -> Floats:
        """Of the error in each sensor's part of the `weather`."""
        return ((self._factored[1] @ self.loadings.T) ** 2).sum(axis=1)

    @cached_property
    def scores(self) -> Floats:
        """How many standard deviations each sensor is from what the others suggest."""
        return self.weigh(self.sizes) / np.sqrt(self.information())

    def fitted(self, patterns: Floats, alike: float = 0.0) -> tuple[Floats, Floats]:
        """The sizes of these patterns together in the one row, and their standard errors.

        Patterns that cancel each other but for the share `alike` get the least sizes that fit.
        """
        weights = self.weigh(patterns)
        gram = weights @ patterns.T
        scale = np.sqrt(abs(gram.diagonal())) + 1e-100
        strengths, turn = np.linalg.eigh(gram / np.outer(scale, scale) + 1e-9 * np.eye(len(scale)))
        inverse = turn * ((strengths > alike) / np.maximum(strengths, 1e-9)) @ turn.T
        sizes = inverse @ (weights @ self.sizes[0] / scale)
        return sizes / scale, np.sqrt(abs(inverse.diagonal())) / scale

    def information(self, shapes: Shapes | None = None) -> Floats:
        """The inverse variance of each shape's size in each row; without shapes, each sensor's."""
        low = self._factored[0]
        whole = 1 / self.own if shapes is None else shapes.dot(1 / self.own, squared=True)
        if shapes is not None:
            low = shapes.dot(low.reshape(-1, low.shape[2])).reshape(*low.shape[:2], whole.shape[1])
        return np.maximum(whole - np.einsum("rks,rks->rs", low, low), 1e-9 * abs(whole)) + 1e-300


def of_series(
    model: Model, bank: Bank, sizes: Floats, variances: Floats, fickle: Floats | float = FICKLE**2
) -> Departures:
    """From rows with a size and a variance for each series, in units of its own variance.

    The factors' variances are multiplied by `fickle`.
    """
    weather, n = model.weather, len(model.weather.unit)
    variances = np.where(np.isnan(sizes * model.variances), np.inf, variances * model.variances)
    sizes, loadings = zeroed(sizes), _loadings(model, bank)
    own = variances[:, :n] / np.maximum(
        1 - (weather.loadings * weather.weights.T).sum(axis=1), 0.01
    )
    shared = variances[:, n:]
    shared = np.maximum(shared - np.where(own < np.inf, own, 0) @ weather.weights.T**2, shared / 10)
    shared = np.minimum(shared, 1e12) * fickle
    sizes = (sizes[:, :n] + sizes[:, n:] @ loadings.T) * weather.unit
    return Departures(sizes, own * weather.unit**2, shared, loadings * weather.unit[:, None])


def _loadings(model: Model, bank: Bank) -> Floats:
    loadings = model.weather.loadings.copy()
    n, leading = len(loadings), min(loadings.shape[1], LEADING)
    loadings[:, :leading] += bank.states[:n, FIRST : FIRST + leading]
    return loadings


def design_of(rows: Rows, scales: Scales, factors: Floats) -> Floats:
    """For the filters, with the leading factors."""
    shared = regressors(rows, scales)
    fixed, leading = (
        np.full((len(shared), len(filters.MOVING)), filters.MOVING),
        factors[:, :LEADING],
    )
    return np.hstack([fixed, shared[:, :2], np.clip(leading, -1e4, 1e4), shared[:, 2:]])


@dataclass(frozen=True, eq=False)
class Forecast:
    """One row against a `bank` that has been moved to its time. Each sensor was `expected` to read
    so much in the expected weather, with its `own` variance, whether or not it has a reading."""

    bank: Bank
    design: Floats
    expected: Floats
    own: Floats
    departures: Departures


def forecast(model: Model, bank: Bank, row: Rows, doubt: Floats) -> Forecast:
    """`doubt` multiplies each series' variance."""
    weather, n = model.weather, len(model.weather.unit)
    bank, count = filters.moved(bank, float(row.times[0])), len(weather.weights)
    design = design_of(row, model.scales, np.zeros((1, count)))[0]
    series = bank.states @ design
    factors = series[n:]
    expected = series[:n] + _loadings(model, bank) @ factors
    sizes = np.clip(standardised(weather, row)[0] - expected, -1e12, 1e12)
    most = _WILDEST * np.sqrt(zeroed(model.variances[n:]))
    shown = factors + np.clip(weather.weights @ zeroed(sizes), -most, most)
    variances = filters.variances(bank, with_factors(design, shown)) * doubt
    found = of_series(model, bank, np.append(zeroed(sizes), np.zeros(count))[None], variances[None])
    return Forecast(
        bank,
        design,
        zeros(weather, row)[0] + weather.unit * expected,
        found.own[0],
        found.without(np.isnan(sizes)),
    )


def with_factors(design: Floats, factors: Floats) -> Floats:
    design, leading = design.copy(), factors[:LEADING]
    design[FIRST : FIRST + len(leading)] = np.clip(leading, -1e4, 1e4)
    return design
