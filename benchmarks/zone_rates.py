"""How often zones are found: in the paper's setting, on sound fields, and on damaged ones."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from benchmarks.surface_scenes import Damage, Scene, lattice, scattered
from spanwatch.estimation import Fit, Geometry, correlation_model, fit, simulate
from spanwatch.estimation.arrays import Floats
from spanwatch.estimation.zones.areas import PAPER_LEVEL, calibrate, parts_above, threshold_of
from spanwatch.estimation.zones.detection import find_zones, search
from spanwatch.estimation.zones.gradient import GradientField
from spanwatch.estimation.zones.grid import Raster, cover
from spanwatch.estimation.zones.steps import Steps, discs, straight_edges
from spanwatch.estimation.zones.whitening import Whitener, whitener_for

STEPS = (0, 1, 1.5, 2, 2.5, 3)
TABLE_1 = {
    0.1: [(88, 28, 26), (259, 82, 72), (498, 258, 246), (778, 548, 588), (941, 835, 811),
          (993, 971, 967)],
    0.2: [(79, 22, 25), (292, 121, 127), (609, 367, 381), (887, 722, 727), (986, 945, 941),
          (999, 999, 997)],
}  # fmt: skip
"""Gabriel, Allard and Bacro's detections per 1,000: for each step, at 0.995, 0.999 and 1 − α̂."""


def _quiet(what: str, done: float) -> None:
    """No progress bar."""


def known(at: Floats, theta: float, *, mean: bool = True) -> Whitener:
    design = np.ones((int(mean), len(at)))
    return whitener_for(Geometry(at, correlation_model()), np.array([theta]), 0.0, design)


def table_1(theta: float, layouts: int, fields: int, seed: int = 0) -> tuple[Floats, Floats]:
    """Each layout's rates, of shape (layouts, steps, 3), and its calibrated local level."""
    random, grid = np.random.default_rng(seed), Raster(np.full(2, 1 / 120), 1 / 60, _SQUARE)
    rates, levels = np.zeros((layouts, len(STEPS), 3)), np.zeros(layouts)
    for k in range(layouts):
        at = scattered(random)
        field = GradientField(known(at, theta, mean=False), grid, spacing=0.1)
        levels[k] = calibrate(field, k)
        sound = simulate(at, theta, fields=fields, seed=random)
        for row, size in enumerate(STEPS):
            scores = field.scores((sound + size * (at[:, 0] < 0.4)) @ field.whitener.root)
            for column, level in enumerate((0.995, 0.999, levels[k])):
                parts = parts_above(field, scores, threshold_of(level))
                true = np.abs(grid.nodes[parts.peaks, 0] - 0.4) <= 0.13
                hits = parts.maps[true & (parts.p_values < PAPER_LEVEL)]
                rates[k, row, column] = len(np.unique(hits)) / fields
    return rates, levels


_SQUARE = np.ones((60, 60), bool)


def distances_from_paper(theta: float, rates: Floats) -> Floats:
    """In standard errors: ours between layouts, with the paper's for its 1,000 fields."""
    paper = np.array(TABLE_1[theta]) / 1000
    ours, pooled = rates.mean(axis=0), (rates.mean(axis=0) + paper) / 2
    variance = rates.var(axis=0, ddof=1) / len(rates) + pooled * (1 - pooled) / 1000
    return (ours - paper) / np.sqrt(variance)


def least_p_value(fitted: Fit, level: float) -> float:
    """Of the zones that `assess` would report, without the cost of drawing them."""
    return min((one.p_value for one in search(fitted, level, 0, _quiet)[1].findings), default=1.0)


def sound_p_values(scene: Scene, fields: int, seed: int = 0) -> Floats:
    random = np.random.default_rng(seed)
    fits = (fit(*scene.draw(random), nugget="auto", **scene.options) for _ in range(fields))
    return np.array([least_p_value(fitted, 0.05) for fitted in fits])


def detections(
    scene: Scene, damage: Damage, size: float, fields: int, seed: int = 0
) -> Iterator[tuple[float, float]]:
    """The p-value and size of the best zone that peaks within 0.13 of the edge, as in the paper."""
    random = np.random.default_rng(seed)
    for _ in range(fields):
        at, values = scene.draw(random)
        inside = damage(at, random)
        fitted = fit(at, values + size * (inside(at) > 0), nugget="auto", **scene.options)
        zones = find_zones(fitted, 0.05, 0, _quiet).zones
        on_edge = (zone for zone in zones if abs(inside(np.array(zone.peak))) <= 0.13)
        yield next(((zone.p_value, zone.size) for zone in on_edge), (1.0, np.nan))


def far_tail(theta: float, fields: int, seed: int = 0) -> tuple[Floats, Floats]:
    """P-values of sound fields of 100 points that were drawn to look damaged, and their weights.

    Each field lies in the tail of one test of the true covariance, picked at random. Its weight is
    its density as a sound field over its density as drawn, so the weighted share of p-values under
    any level is the rate of false zones there, refitting and all.
    """
    random = np.random.default_rng(seed)
    at = np.unique(scattered(random), axis=0)
    whitener, covered = known(at, theta), cover(at)
    families = [Steps(shapes(covered), whitener) for shapes in (straight_edges, discs)]
    banks = [tests.directions(np.arange(tests.count))[0] for tests in families]
    first, second = GradientField(whitener, covered.coarse, covered.spacing).weights
    turns = np.arange(6) * np.pi / 6
    banks.append(np.vstack([np.cos(turn) * first + np.sin(turn) * second for turn in turns]))
    depths, half = np.array([1.0, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]), (whitener.freedom - 1) / 2
    heights = 1 - special.betaincinv(half, 0.5, depths)
    correlation = whitener.geometry.correlation_with(at, theta)
    p_values, weights = np.zeros(fields), np.zeros(fields)
    for k in range(fields):
        along, noise = random.choice(banks[k % 3]), whitener.noise(1, random)[0]
        across = noise - (noise @ along) * along
        share = 1 - special.betaincinv(half, 0.5, depths[k % len(depths)] * random.random())
        residuals = np.copysign(share**0.5, noise @ along) * along
        residuals += (1 - share) ** 0.5 * across / np.linalg.norm(across)
        reached = [((bank @ residuals) ** 2 >= heights[:, None]).mean(axis=1) for bank in banks]
        weights[k] = 1 / np.mean(reached / depths)
        values = correlation @ whitener.root @ residuals
        p_values[k] = least_p_value(fit(at, values, nugget="auto"), 0.01)
    return p_values, weights


def coverage(fields: int, side: int = 11, seed: int = 0) -> Floats:
    """The share of intervals that hold θx = 10, and θy = 3, at Oumouni and Schoefs's spacing."""
    at, thetas = lattice(side, side, 6.25 * (side - 1), 2.5 * (side - 1)), (10.0, 3.0)
    held = [
        [
            low <= theta <= (high or np.inf)
            for theta, (low, high) in zip(
                thetas, fit(at, values, anisotropic=True).theta_intervals, strict=True
            )
        ]
        for values in simulate(at, thetas, mean=1.0, fields=fields, seed=seed)
    ]
    return np.mean(held, axis=0)


def most_hits(rate: float, fields: int) -> int:
    """The count that a true rate exceeds in only one run of a thousand."""
    return int(np.argmax(special.bdtr(np.arange(fields + 1), fields, rate) >= 0.999))
