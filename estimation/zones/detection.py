"""A surface's zones, in the user's units."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..arrays import Floats
from ..changepoints.ratio_test import starting_mean
from ..fitting.result import Fit
from ..fitting.smoothness import Fitted
from ..kriging import krige
from ..options import Progress
from .decks.search import Odd
from .decks.search import search as search_a_deck
from .decks.shapes import Candidate
from .drawing import Band, Map, draw
from .grid import Cover, Flags, Raster, cover
from .search import FEWEST_FREE, Evidence, Kind, Search, Step
from .steps import Shapes, discs, straight_edges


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
    """The direction of the rise at the peak: degrees from the x axis towards y, 0 to 360."""
    kind: Kind = "gradient"
    """The test with the smallest p-value."""
    area_p_value: float = 1.0
    """The paper's p-value for the area of the peak's piece. It takes the covariance as known."""
    local_level: float | None = None
    """The paper's 1 − α for this layout, at a global level of 5 %."""


@dataclass(frozen=True, eq=False)
class Searched:
    """A surface's zones, the strongest first, and the `sides` into which they divide its points.

    `explained` has them in its mean. The points that are `between` are odd, or lie inside a
    zone. `odd` is None where odd points were not looked for.
    """

    zones: tuple[Zone, ...]
    sides: list[Flags]
    cover: Cover
    explained: Fitted
    between: Flags
    odd: tuple[Odd, ...] | None = None


def find_zones(fit: Fit, level: float, seed: int, progress: Progress) -> Searched | None:
    """The zones that are significant at `level` over the whole member. None with too few points."""
    if fit.sample.distinct - 1 - len(fit.terms) < FEWEST_FREE:
        return None
    covered, found = search(fit, level, seed, lambda what, done: progress(what, done / 2))
    explained = Fitted(found.likelihood, found.peak)
    if not found.findings:
        return Searched((), [], covered, explained, np.zeros(fit.n, bool))
    sizes = found.likelihood.regress(found.likelihood.solver(found.peak.parameters)).coefficients
    steps = {step: abs(float(sizes[row])) * fit.problem.spread for step, row in found.steps}
    drawn, bands = draw(found, covered, seed, lambda what, done: progress(what, (1 + done) / 2))
    zones = [_zone(fit, covered, drawn, band, steps) for band in bands]
    sides = [side for band in bands for side in _sides(covered, band, found.likelihood.values)]
    grid, cells = covered.fine, np.any([band.cells for band in bands], axis=0)
    between = grid.holds(
        cells, covered.positions.clip(grid.nodes.min(axis=0), grid.nodes.max(axis=0))
    )
    between[list(found.odd)] = True
    return Searched(_strongest_first(zones), sides, covered, explained, between)


def find_on_a_deck(fit: Fit, level: float, zones: bool, progress: Progress) -> Searched:
    """The same for over 1,000 points, with the odd points. Without `zones`, only those."""
    covered, mean = cover(fit.sample.positions.round(7)), starting_mean(fit)
    found = search_a_deck(Fitted(mean.likelihood, mean.peak), covered, level, zones, progress)
    sides = [np.isin(np.arange(fit.n), one.shape.inside) for one in found.findings]
    drawn = [_along(fit, covered, *pair) for pair in zip(found.findings, sides, strict=True)]
    between = np.isin(np.arange(fit.n), [one.point for one in found.odd])
    for shape in (one.shape for one in found.findings if one.shape.weights is not None):
        between[shape.points] |= abs(shape.weights - 0.5) < 0.4
    return Searched(_strongest_first(drawn), sides, covered, found.fitted, between, found.odd)


def _strongest_first(zones: list[Zone]) -> tuple[Zone, ...]:
    return tuple(sorted(zones, key=lambda zone: (zone.p_value, -zone.size)))


def _sides(covered: Cover, band: Band, values: Floats) -> list[Flags]:
    """A ridge has no sides. It gets the smaller part that the level of its peak cuts off."""
    if steps := [finding.side for finding in band.findings if isinstance(finding, Step)]:
        return steps
    near = np.argsort(np.hypot(*(covered.positions - covered.fine.nodes[band.peak]).T))[:6]
    high, graph = values > (values[near].min() + values[near].max()) / 2, covered.graph.tocoo()
    same = high[graph.row] == high[graph.col]
    alike = sparse.csr_array((graph.data[same], (graph.row[same], graph.col[same])), graph.shape)
    labels = connected_components(alike, directed=False)[1]
    ends = near[[values[near].argmin(), values[near].argmax()]]
    return [min((labels == labels[end] for end in ends), key=np.sum)]


def _along(fit: Fit, covered: Cover, found: Candidate, side: Flags) -> Zone:
    """A band along the border. Its peak is the stretch across which the values differ most."""
    links = np.unique(np.sort(covered.border(side)), axis=0)
    links = np.where(side[links[:, :1]] == (found.size > 0), links[:, ::-1], links)
    (starts, ends), values = covered.positions[links.T], fit.problem.likelihood.values
    middles, tree = (starts + ends) / 2, KDTree((starts + ends) / 2)
    stretches = np.asarray(tree.query(middles, np.arange(1, min(len(links), 9) + 1))[1])
    top = int(np.diff(values[links])[stretches, 0].mean(axis=1).argmax())
    rise, cell = (ends - starts)[stretches[top]].sum(axis=0), covered.spacing / 2
    origin = middles.min(axis=0) - 4 * cell
    grid = Raster(origin, cell, np.ones((np.ptp(middles, axis=0) / cell + 9).astype(int), bool))
    cells = np.isfinite(tree.query(grid.nodes, distance_upper_bound=covered.spacing)[0])
    cells = grid.filled(cells, covered.spacing**2)
    return Zone(
        peak=_points(fit, middles[[top]])[0],
        area=int(cells.sum()) * (cell * fit.sample.frame.length) ** 2,
        p_value=math.exp(found.log_p),
        outline=tuple(_points(fit, ring) for ring in grid.outline(cells, over=4.0)),
        size=abs(found.size) * fit.problem.spread,
        direction=math.degrees(math.atan2(rise[1], rise[0])) % 360,
        kind=found.kind,
    )


def search(fit: Fit, level: float, seed: int, progress: Progress) -> tuple[Cover, Evidence]:
    """Run the three tests, without drawing the zones."""
    # Rounded, so that no tie between distances is broken by the user's offset or unit.
    covered, shapes = _layout(fit.sample.positions.round(7).tobytes())
    mean = starting_mean(fit)
    start = Evidence(mean.likelihood, mean.peak, sloping=fit.recipe.trend == "linear")
    return covered, Search(covered, shapes, level, seed).run(start, progress)


@lru_cache(maxsize=16)
def _layout(positions: bytes) -> tuple[Cover, dict[Kind, Shapes]]:
    covered = cover(np.frombuffer(positions).reshape(-1, 2))
    return covered, {"edge": straight_edges(covered), "patch": discs(covered)}


def _zone(fit: Fit, covered: Cover, drawn: Map, band: Band, steps: dict[Step, float]) -> Zone:
    grid, rise = covered.fine, _rise(covered, drawn, band)
    best = min(band.findings, key=lambda finding: finding.p_value)
    return Zone(
        peak=_points(fit, grid.nodes[[band.peak]])[0],
        area=int(band.cells.sum()) * (grid.cell * fit.sample.frame.length) ** 2,
        p_value=best.p_value,
        outline=tuple(_points(fit, ring) for ring in grid.outline(band.cells)),
        size=steps[best] if isinstance(best, Step) else _rise_across(fit, covered, band, rise),
        direction=math.degrees(math.atan2(rise[1], rise[0])) % 360,
        kind=best.kind,
        area_p_value=drawn.area_p_value(band.peak),
        local_level=drawn.local_level,
    )


def _rise(covered: Cover, drawn: Map, band: Band) -> Floats:
    """The unit vector of the kriged gradient, averaged over the zone near its peak."""
    nodes = np.flatnonzero(band.cells)
    distances = np.hypot(*(covered.fine.nodes[nodes] - covered.fine.nodes[band.peak]).T)
    weights = np.exp(-((distances / (2 * covered.spacing)) ** 2))
    rise = weights @ drawn.field.gradient(drawn.residuals, nodes)
    return rise / max(float(np.hypot(*rise)), 1e-300)


def _rise_across(fit: Fit, covered: Cover, band: Band, rise: Floats) -> float:
    """The kriged values' range along the steepest line through the peak, to just past the zone."""
    grid, ends = covered.fine, []
    steps = grid.cell / 2 * np.arange(2 * sum(grid.inside.shape) + 2)
    for way in (-rise, rise):
        within = grid.holds(band.cells, grid.nodes[band.peak] + steps[:, None] * way)
        ends.append(grid.nodes[band.peak] + way * (steps[within.argmin()] + covered.spacing / 4))
    return float(np.ptp(krige(fit, _points(fit, np.linspace(ends[0], ends[1], 21))).mean))


def _points(fit: Fit, scaled: Floats) -> tuple[tuple[float, float], ...]:
    frame = fit.sample.frame
    return tuple((x, y) for x, y in (frame.origin + frame.length * scaled).tolist())
