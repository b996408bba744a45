"""A surface's zones, in the user's units."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..changepoints.ratio_test import starting_mean
from ..fitting.result import Fit
from ..kriging import krige
from ..options import Progress
from .drawing import Map, Region, draw
from .grid import Cover, cover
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


def find_zones(fit: Fit, level: float, seed: int, progress: Progress) -> tuple[Zone, ...]:
    """The zones that are significant at `level` over the whole member, the strongest first."""
    if fit.sample.distinct - 1 - len(fit.terms) < FEWEST_FREE:
        return ()
    covered, found = search(fit, level, seed, lambda what, done: progress(what, done / 2))
    if not found.findings:
        return ()
    sizes = found.likelihood.regress(found.likelihood.solver(found.peak.parameters)).coefficients
    steps = {step: abs(float(sizes[row])) * fit.problem.spread for step, row in found.steps}
    drawn, regions = draw(found, covered, seed, lambda what, done: progress(what, (1 + done) / 2))
    zones = (_zone(fit, covered, drawn, region, steps) for region in regions)
    return tuple(sorted(zones, key=lambda zone: (zone.p_value, -zone.size)))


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


def _zone(fit: Fit, covered: Cover, drawn: Map, region: Region, steps: dict[Step, float]) -> Zone:
    grid, rise = covered.fine, _rise(covered, drawn, region)
    best = min(region.findings, key=lambda finding: finding.p_value)
    return Zone(
        peak=_points(fit, grid.nodes[[region.peak]])[0],
        area=int(region.cells.sum()) * (grid.cell * fit.sample.frame.length) ** 2,
        p_value=best.p_value,
        outline=tuple(_points(fit, ring) for ring in grid.outline(region.cells)),
        size=steps[best] if isinstance(best, Step) else _rise_across(fit, covered, region, rise),
        direction=math.degrees(math.atan2(rise[1], rise[0])) % 360,
        kind=best.kind,
        area_p_value=drawn.area_p_value(region.peak),
        local_level=drawn.local_level,
    )


def _rise(covered: Cover, drawn: Map, region: Region) -> Floats:
    """The unit vector of the kriged gradient, averaged over the zone near its peak."""
    nodes = np.flatnonzero(region.cells)
    distances = np.hypot(*(covered.fine.nodes[nodes] - covered.fine.nodes[region.peak]).T)
    weights = np.exp(-((distances / (2 * covered.spacing)) ** 2))
    rise = weights @ drawn.field.gradient(drawn.residuals, nodes)
    return rise / max(float(np.hypot(*rise)), 1e-300)


def _rise_across(fit: Fit, covered: Cover, region: Region, rise: Floats) -> float:
    """The kriged values' range along the steepest line through the peak, to just past the zone."""
    grid, ends = covered.fine, []
    steps = grid.cell / 2 * np.arange(2 * sum(grid.inside.shape) + 2)
    for way in (-rise, rise):
        within = grid.holds(region.cells, grid.nodes[region.peak] + steps[:, None] * way)
        ends.append(grid.nodes[region.peak] + way * (steps[within.argmin()] + covered.spacing / 4))
    return float(np.ptp(krige(fit, _points(fit, np.linspace(ends[0], ends[1], 21))).mean))


def _points(fit: Fit, scaled: Floats) -> tuple[tuple[float, float], ...]:
    frame = fit.sample.frame
    return tuple((x, y) for x, y in (frame.origin + frame.length * scaled).tolist())
