"""Zones of abrupt change on a surface, after Gabriel, Allard and Bacro.

`zone_evidence` decides whether the mean changes. Where it does, the paper's loop draws the zones:
estimate the covariance without the pairs that cross them, map T, and again until nothing moves.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats
from .kriging import krige
from .likelihood import Likelihood, parameter_space
from .maximum import ROUGH, climb
from .options import Progress
from .result import Fit
from .zone_areas import local_level, parts_above, threshold_of
from .zone_covariance import Covariance, crossing, from_pairs, near_pairs, notched
from .zone_evidence import FEWEST_FREE, Evidence, Kind, Null, Search
from .zone_gradient import GradientField, Whitener
from .zone_grid import Cover, Flags, cover

_MOST_ROUNDS = 4
_FAINTEST, _CORE = 0.15, 0.6
"""A zone is drawn at the local level, but at no less and no more than these shares of its peak."""


@dataclass(frozen=True)
class Zone:
    """A stretch of the surface across which the mean changes abruptly."""

    peak: tuple[float, float]
    """Where the change is clearest."""
    area: float
    p_value: float
    """The chance of so strong a zone anywhere on a sound member, with the covariance estimated."""
    outline: tuple[tuple[tuple[float, float], ...], ...]
    """Closed rings. One edge may show in several pieces, and a ring inside a ring is a hole."""
    size: float
    """How much the mean rises across the zone, on the transformed scale. Never negative."""
    direction: float
    """In which it rises at the peak: degrees from the x axis towards the y axis, 0 to 360."""
    kind: Kind = "gradient"
    """Which test spoke loudest."""
    area_p_value: float = 1.0
    """The paper's, for the piece that holds the peak. It takes the covariance as known."""
    local_level: float | None = None
    """The paper's 1 − α for this layout, at a global level of 5 %."""


@dataclass(frozen=True, eq=False)
class _Map:
    field: GradientField
    residuals: Floats
    scores: Floats
    local_level: float

    @property
    def statistic(self) -> Floats:
        return (self.scores**2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class _Region:
    cells: Flags
    peak: int
    evidence: tuple[Evidence, ...]


def find_zones(fit: Fit, level: float, seed: int, progress: Progress) -> tuple[Zone, ...]:
    """The zones that are significant at `level` over the whole member, the strongest first."""
    likelihood = fit.restricted
    if fit.sample.distinct - len(likelihood.design) < FEWEST_FREE:
        return ()
    if fit.recipe.nugget == "auto":
        # Without a nugget, noise between two close sensors would pass for a gradient.
        likelihood = replace(likelihood, space=parameter_space(likelihood.geometry, nugget=True))
    covered, peak = cover(fit.sample.positions), climb(likelihood, fit.peak.parameters, ROUGH)
    evidence, odd = Search(covered, level, seed).run(
        Null(likelihood, peak), lambda what, done: progress(what, done / 2)
    )
    if not evidence:
        return ()
    start = Covariance(tuple(notched(peak.parameters).tolist()), peak.point.variance)
    drawn, regions = _settle(likelihood, covered, evidence, odd, start, seed, progress)
    zones = (_zone(fit, covered, drawn, region) for region in regions)
    return tuple(sorted(zones, key=lambda zone: (zone.p_value, -zone.size)))


def _settle(
    likelihood: Likelihood,
    covered: Cover,
    evidence: list[Evidence],
    odd: list[int],
    covariance: Covariance,
    seed: int,
    progress: Progress,
) -> tuple[_Map, list[_Region]]:
    pairs, sides = near_pairs(covered, odd), [e.side for e in evidence if e.side is not None]
    for side in sides:
        pairs = pairs[side[pairs[:, 0]] == side[pairs[:, 1]]]
    rows = np.vstack((likelihood.design, *sides))
    trend = np.linalg.lstsq(rows.T, likelihood.values)[0][: len(likelihood.design)]
    residuals = likelihood.values - trend @ likelihood.design
    freed = np.arange(len(residuals)) == np.array(odd)[:, None]
    likelihood = replace(likelihood, design=np.vstack((likelihood.design, freed)))
    start, seen = np.array(covariance.parameters), []
    cells = np.any([found.cells for found in evidence], axis=0)
    while True:
        progress("Drawing the zones", 0.5 + len(seen) / _MOST_ROUNDS / 2)
        kept = pairs[~crossing(covered, pairs, cells)]
        covariance = from_pairs(likelihood, residuals, kept, start) or covariance
        drawn = _map(likelihood, covered, covariance, seed)
        regions = _regions(drawn, evidence)
        cells = np.any([region.cells for region in regions], axis=0)
        if cells.tobytes() in seen or len(seen) + 1 == _MOST_ROUNDS:
            return drawn, regions
        seen.append(cells.tobytes())
        del drawn


def _map(likelihood: Likelihood, covered: Cover, covariance: Covariance, seed: int) -> _Map:
    parameters, space = np.array(covariance.parameters), likelihood.space
    # A smooth model with no nugget at all would ring far from a step.
    ratio = max(space.ratio(parameters), 1e-4)
    whitener = Whitener(likelihood.geometry, np.exp(parameters[:-1]), ratio, likelihood.design)
    field = GradientField(whitener, covered.grid, covered.spacing)
    residuals = whitener(likelihood.values[None])[0] / math.sqrt(covariance.variance)
    return _Map(field, residuals, field.scores(residuals), local_level(field, seed))


def _regions(drawn: _Map, evidence: list[Evidence]) -> list[_Region]:
    """The high parts of the map that each finding touches. Findings that share one are one zone."""
    statistic, grid, regions = drawn.statistic, drawn.field.grid, []
    for found in evidence:
        peak = int(np.where(found.cells, statistic, -1).argmax())
        height = statistic[peak]
        threshold = np.clip(threshold_of(drawn.local_level), _FAINTEST * height, _CORE * height)
        region = _Region(grid.connected(statistic >= threshold, found.cells), peak, (found,))
        for other in [other for other in regions if (other.cells & region.cells).any()]:
            regions.remove(other)
            peak = max(other.peak, region.peak, key=lambda node: statistic[node])
            region = _Region(other.cells | region.cells, peak, other.evidence + region.evidence)
        regions.append(region)
    return regions


def _zone(fit: Fit, covered: Cover, drawn: _Map, region: _Region) -> Zone:
    frame, grid = fit.sample.frame, covered.grid
    best = min(region.evidence, key=lambda found: found.p_value)
    parts = parts_above(drawn.field, drawn.scores[:, None], threshold_of(drawn.local_level))
    rise = _rise(covered, drawn, region)
    size = best.size * fit.problem.spread or _rise_across(fit, covered, region, rise)
    return Zone(
        peak=_points(fit, grid.nodes[[region.peak]])[0],
        area=int(region.cells.sum()) * (grid.cell * frame.length) ** 2,
        p_value=best.p_value,
        outline=tuple(_points(fit, ring) for ring in grid.outline(region.cells)),
        size=size,
        direction=math.degrees(math.atan2(rise[1], rise[0])) % 360,
        kind=best.kind,
        area_p_value=float(np.append(1.0, parts.p_values)[parts.labels[0, region.peak]]),
        local_level=drawn.local_level,
    )


def _rise(covered: Cover, drawn: _Map, region: _Region) -> Floats:
    """The unit vector of the kriged gradient, averaged over the zone near its peak."""
    nodes = np.flatnonzero(region.cells)
    distances = np.hypot(*(covered.grid.nodes[nodes] - covered.grid.nodes[region.peak]).T)
    weights = np.exp(-((distances / (2 * covered.spacing)) ** 2))
    rise = weights @ drawn.field.gradient(drawn.residuals, nodes)
    return rise / max(float(np.hypot(*rise)), 1e-300)


def _rise_across(fit: Fit, covered: Cover, region: _Region, rise: Floats) -> float:
    """The kriged values' range along the steepest line through the peak, to just past the zone."""
    grid, ends = covered.grid, []
    steps = grid.cell / 2 * np.arange(2 * sum(grid.inside.shape) + 2)
    for way in (-rise, rise):
        within = grid.holds(region.cells, grid.nodes[region.peak] + steps[:, None] * way)
        ends.append(grid.nodes[region.peak] + way * (steps[within.argmin()] + covered.spacing / 4))
    return float(np.ptp(krige(fit, _points(fit, np.linspace(ends[0], ends[1], 21))).mean))


def _points(fit: Fit, scaled: Floats) -> tuple[tuple[float, float], ...]:
    frame = fit.sample.frame
    return tuple((x, y) for x, y in (frame.origin + frame.length * scaled).tolist())
