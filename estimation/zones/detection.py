"""The zones of a surface of up to 1,000 points."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats
from ..changepoints.ratio_test import starting_mean
from ..fitting.result import Fit
from ..fitting.smoothness import Fitted
from ..kriging import krige
from ..options import Progress
from .drawing import Band, Map, draw
from .grid import Cover, Flags, cover
from .result import Searched, Zone, in_units, strongest_first
from .search import FEWEST_FREE, Evidence, Kind, Search, Step
from .steps import Shapes, discs, straight_edges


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
    return Searched(strongest_first(zones), sides, covered, explained, between)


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
        peak=in_units(fit, grid.nodes[[band.peak]])[0],
        area=int(band.cells.sum()) * (grid.cell * fit.sample.frame.length) ** 2,
        p_value=best.p_value,
        outline=tuple(in_units(fit, ring) for ring in grid.outline(band.cells)),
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
    return float(np.ptp(krige(fit, in_units(fit, np.linspace(ends[0], ends[1], 21))).mean))
