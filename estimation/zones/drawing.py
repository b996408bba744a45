"""The paper's loop: estimate the covariance without the pairs that cross a zone, map T, repeat."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..fitting.likelihood import Likelihood
from ..options import Progress
from .areas import local_level, parts_above, threshold_of
from .covariance import Covariance, crossing, from_pairs, near_pairs, notched
from .gradient import GradientField
from .grid import Cover, Flags, distances
from .search import Evidence, Finding, Step
from .whitening import whitener_for

_MOST_ROUNDS = 4
_FAINTEST, _CORE = 0.15, 0.6
"""A zone is cut at the local level's threshold, kept between 15 and 60 % of the peak's T."""
_BORDER, _REACH = 0.25, 1.0
"""Distances from a finding, in spacings.

Cells within `_BORDER` are its border, which is always part of a step's zone. Other cells can join
the zone only within `_REACH`.
"""
_LEAST_NUGGET = 1e-4
"""The least nugget ratio for a map. With none, a smooth model oscillates far from a step."""


@dataclass(frozen=True, eq=False)
class Map:
    """T over the member, under the covariance that was estimated away from the zones."""

    covariance: Covariance
    field: GradientField
    values: Floats
    local_level: float

    @cached_property
    def residuals(self) -> Floats:
        return self.values @ self.field.whitener.root / math.sqrt(self.covariance.variance)

    @cached_property
    def statistic(self) -> Floats:
        return self.field.explained(self.residuals)

    def area_p_value(self, node: int) -> float:
        """The p-value of the part above the local level that holds this node; 1 if none does."""
        scores = self.field.scores(self.residuals[None])
        parts = parts_above(self.field, scores, threshold_of(self.local_level))
        return float(np.append(1.0, parts.p_values)[parts.labels[0, node]])


@dataclass(frozen=True, eq=False)
class Band:
    cells: Flags
    peak: int
    findings: tuple[Finding, ...]


def draw(found: Evidence, cover: Cover, seed: int, progress: Progress) -> tuple[Map, list[Band]]:
    likelihood, rows = found.likelihood, [row for _, row in found.steps]
    pairs = near_pairs(cover, list(found.odd))
    for step, _ in found.steps:
        pairs = pairs[step.side[pairs[:, 0]] == step.side[pairs[:, 1]]]
    design, values = likelihood.design, likelihood.values
    residuals = values - np.linalg.lstsq(design.T, values)[0] @ design
    unbroken = replace(likelihood, design=np.delete(design, rows, axis=0))
    aways = {finding: _away(cover, finding) for finding in found.findings}
    cells = np.any([_border(cover, away) for away in aways.values()], axis=0)
    start = found.peak.parameters
    covariance = Covariance(notched(start, likelihood.space), found.peak.point.variance)
    drawn, bands = None, []
    for done in range(_MOST_ROUNDS):
        progress("Drawing the zones", done / _MOST_ROUNDS)
        kept = pairs[~crossing(cover, pairs, cells)]
        covariance = from_pairs(likelihood, residuals, kept, start) or covariance
        if drawn and covariance.resembles(drawn.covariance):
            break
        drawn = None  # frees its weights, which are the largest array there is
        drawn = _map(unbroken, cover, covariance, seed)
        bands = _bands(cover, drawn, aways)
        cells = np.any([band.cells for band in bands], axis=0)
    assert drawn
    return drawn, bands


def _away(cover: Cover, finding: Finding) -> Floats:
    """How far each cell lies from the finding, in spacings."""
    if isinstance(finding, Step):
        return cover.beyond(finding.side)
    return distances(cover.fine.nodes, finding.nodes) / cover.spacing


def _border(cover: Cover, away: Floats) -> Flags:
    return away <= away.min() + max(_BORDER, 0.6 * cover.fine.cell / cover.spacing)


def _map(likelihood: Likelihood, cover: Cover, covariance: Covariance, seed: int) -> Map:
    parameters = np.array(covariance.parameters)
    ratio = max(likelihood.space.ratio(parameters), _LEAST_NUGGET)
    whitener = whitener_for(likelihood.geometry, np.exp(parameters[:-1]), ratio, likelihood.design)
    field = GradientField(whitener, cover.fine, cover.spacing)
    return Map(covariance, field, likelihood.values, local_level(field, seed))


def _bands(cover: Cover, drawn: Map, aways: dict[Finding, Floats]) -> list[Band]:
    """A band for each finding, with the high parts of the map that it touches.

    Regions that overlap are merged.
    """
    statistic, bands = drawn.statistic, []
    for finding, away in aways.items():
        border = _border(cover, away)
        peak = int(np.where(border, statistic / statistic.max(), -1).round(7).argmax())
        height = statistic[peak]
        threshold = np.clip(threshold_of(drawn.local_level), _FAINTEST * height, _CORE * height)
        high = (statistic >= threshold) & (away <= away.min() + _REACH)
        cells = cover.fine.connected(high, border)
        band = Band(cells | border if isinstance(finding, Step) else cells, peak, (finding,))
        for other in [other for other in bands if _overlap(other.cells, band.cells)]:
            bands.remove(other)
            peak = max(other.peak, band.peak, key=lambda node: statistic[node])
            band = Band(other.cells | band.cells, peak, other.findings + band.findings)
        bands.append(band)
    return [replace(r, cells=cover.fine.filled(r.cells, cover.spacing**2)) for r in bands]


def _overlap(first: Flags, second: Flags) -> bool:
    """Whether they share over half of the smaller one. Edges that only cross stay two zones."""
    return bool((first & second).sum() > min(first.sum(), second.sum()) / 2)
