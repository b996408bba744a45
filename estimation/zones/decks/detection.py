"""From the shapes that the search found to zones."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...changepoints.ratio_test import starting_mean
from ...fitting.result import Fit
from ...fitting.smoothness import Fitted
from ...options import Progress
from ..grid import Cover, Flags, Raster, cover
from ..result import Searched, Zone, in_units, strongest_first
from .search import search
from .shapes import Candidate


def find_on_a_deck(fit: Fit, level: float, zones: bool, progress: Progress) -> Searched:
    """The odd points, and with `zones` the zones, at one `level` for the whole deck."""
    covered, mean = cover(fit.sample.positions.round(7)), starting_mean(fit)
    found = search(Fitted(mean.likelihood, mean.peak), covered, level, zones, progress)
    sides = [np.isin(np.arange(fit.n), one.shape.inside) for one in found.findings]
    drawn = [_along(fit, covered, *pair) for pair in zip(found.findings, sides, strict=True)]
    between = np.isin(np.arange(fit.n), [one.point for one in found.odd])
    for shape in (one.shape for one in found.findings):
        if shape.weights is not None:
            between[shape.points] |= abs(shape.weights - 0.5) < 0.4
    return Searched(strongest_first(drawn), sides, covered, found.fitted, between, found.odd)


def _along(fit: Fit, covered: Cover, found: Candidate, side: Flags) -> Zone:
    """A band along the border. Its peak is the stretch across which the values differ most."""
    links = np.unique(np.sort(covered.border(side)), axis=0)
    links = np.where(side[links[:, :1]] == (found.size > 0), links[:, ::-1], links)
    (starts, ends), values = covered.positions[links.T], fit.problem.likelihood.values
    middles = (starts + ends) / 2
    tree = KDTree(middles)
    stretches = np.reshape(tree.query(middles, min(len(links), 9))[1], (len(links), -1))
    top = int(np.diff(values[links])[stretches, 0].mean(axis=1).argmax())
    rise, cell = (ends - starts)[stretches[top]].sum(axis=0), covered.spacing / 2
    origin = middles.min(axis=0) - 4 * cell
    grid = Raster(origin, cell, np.ones((np.ptp(middles, axis=0) / cell + 9).astype(int), bool))
    cells = np.isfinite(tree.query(grid.nodes, distance_upper_bound=covered.spacing)[0])
    cells = grid.filled(cells, covered.spacing**2)
    return Zone(
        peak=in_units(fit, middles[[top]])[0],
        area=int(cells.sum()) * (cell * fit.sample.frame.length) ** 2,
        p_value=math.exp(found.log_p),
        outline=tuple(in_units(fit, ring) for ring in grid.outline(cells, over=4.0)),
        size=abs(found.size) * fit.problem.spread,
        direction=math.degrees(math.atan2(rise[1], rise[0])) % 360,
        kind=found.kind,
    )
