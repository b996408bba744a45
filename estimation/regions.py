"""The parts into which its zones divide a surface, each with figures of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .arrays import Floats, Indices
from .covariance.correlation import Model
from .fitting.data_checks import screen
from .fitting.estimate import estimate
from .fitting.maximum import CLOSE
from .fitting.mean_terms import trend_terms
from .fitting.result import Fit
from .options import NoEstimateError
from .sample import Measurements
from .zones.grid import Cover, Flags
from .zones.result import Searched

_FEWEST_TO_FIT = 20
_SLIVER = 8  # points


@dataclass(frozen=True, eq=False)
class Region:
    """A part of a surface that no zone crosses. Its figures are in the units of the survey.

    Odd points, and those inside a zone, count only towards `n` and `area`, unless too few others
    remain.
    """

    n: int
    area: float
    centre: tuple[float, float]
    mean: float
    """The average of its measured values."""
    standard_deviation: float
    lowest: float
    highest: float
    index: Indices = field(repr=False)
    """Where its points stand in the arrays that were passed in."""
    _sample: Measurements = field(repr=False)
    _whole: Fit = field(repr=False)
    _model: Model = field(repr=False)

    @cached_property
    def fit(self) -> Fit | None:
        """Of its own points, under the model that fits best. None with under 20 of them."""
        sample, recipe = self._sample, replace(self._whole.recipe, model=self._model)
        flaw = screen(sample)
        if sample.distinct < _FEWEST_TO_FIT or (flaw and flaw.fatal):
            return None
        try:
            return estimate(sample, recipe, trend_terms(recipe.trend, sample.positions), CLOSE)
        except NoEstimateError:
            return None

    def to_dict(self) -> dict[str, Any]:
        names = ("n", "area", "centre", "mean", "standard_deviation", "lowest", "highest")
        fitted = ("model", "theta", "theta_interval", "practical_range")
        return {name: getattr(self, name) for name in names} | {
            **{name: self.fit and getattr(self.fit, name) for name in fitted},
            "nu": self.fit and self._model.nu,
        }


def divide(fit: Fit, measured: Floats, surface: Searched, model: Model) -> tuple[Region, ...]:
    """The largest first. There are none unless the zones make at least two."""
    sample, frame = replace(fit.sample, values=measured), fit.sample.frame
    labels = _labels(surface.cover, surface.sides, measured)
    areas = surface.cover.areas * frame.length**2
    regions = []
    for label in np.unique(labels):
        points = np.flatnonzero(labels == label)
        clear = points[~surface.between[points]]
        own = sample.take(clear if len(clear) >= max(len(points) / 2, _FEWEST_TO_FIT) else points)
        middle = sample.positions[points].mean(axis=0)
        x, y = (frame.origin + frame.length * middle).tolist()
        mean, spread, low, high = (float(f(own.values)) for f in (np.mean, np.std, np.min, np.max))
        figures = len(points), float(areas[points].sum()), (x, y), mean, spread, low, high
        regions.append(Region(*figures, np.sort(sample.index[points]), own, fit, model))
    return tuple(sorted(regions, key=lambda one: -one.area)) if len(regions) > 1 else ()


def _labels(cover: Cover, sides: Sequence[Flags], values: Floats) -> Indices:
    """The connected parts. A sliver between two borders joins the neighbour most like it."""
    graph = cover.graph.tocoo(copy=True)
    for side in sides:
        graph.data *= side[graph.row] == side[graph.col]
    graph.eliminate_zeros()
    labels = connected_components(graph, directed=False)[1]
    for label in np.flatnonzero(np.bincount(labels) < _SLIVER):
        own = labels == label
        around = np.setdiff1d(labels[cover.graph @ own.astype(float) > 0], label)
        if len(around) > 1 or (len(around) and own.sum() < 3):
            gaps = [abs(values[labels == other].mean() - values[own].mean()) for other in around]
            labels[own] = around[np.argmin(gaps)]
    return labels
