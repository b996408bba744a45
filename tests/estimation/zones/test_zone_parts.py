"""Each part of the zones against a plainer way to the same figure."""

import numpy as np
import pytest

from benchmarks.surface_scenes import l_shape, lattice, scattered
from benchmarks.zone_rates import known
from spanwatch.estimation import Geometry, correlation_model, fit, simulate
from spanwatch.estimation.zones import areas
from spanwatch.estimation.zones.areas import calibrate, parts_above, threshold_of
from spanwatch.estimation.zones.covariance import crossing, near_pairs
from spanwatch.estimation.zones.detection import search
from spanwatch.estimation.zones.drawing import draw
from spanwatch.estimation.zones.gradient import GradientField
from spanwatch.estimation.zones.grid import Raster, cover
from spanwatch.estimation.zones.steps import Steps, discs, straight_edges
from spanwatch.estimation.zones.tail import family_chance, ratio_of
from spanwatch.estimation.zones.whitening import whitener_for

AT = np.unique(scattered(np.random.default_rng(0), 50), axis=0)
COVER, WHITENER = cover(AT), known(AT, 0.2)
FIELD = GradientField(WHITENER, COVER.coarse, COVER.spacing)


@pytest.mark.parametrize("model", ["exponential", "matern"])
def test_the_statistic_is_that_of_the_ordinary_kriging_gradient(model):
    geometry, thetas = Geometry(AT, correlation_model(model), True), np.array([0.4, 0.2])
    covariance = geometry.correlation_with(AT, thetas) + 0.1 * np.eye(50)
    system = np.block([[covariance, np.ones((50, 1))], [np.ones(50), 0]])
    node, values = np.array([0.43, 0.52]), simulate(AT, 0.2, mean=5)

    def weights(point):
        return np.linalg.solve(system, np.append(geometry.correlation_with(point[None], thetas), 1))

    rows = np.array([weights(node + h) - weights(node - h) for h in 1e-5 * np.eye(2)])[:, :50]
    gradient = rows @ values
    whitener = whitener_for(geometry, thetas, 0.1, np.ones((1, 50)))
    field = GradientField(whitener, Raster(node, 0.01, np.ones((1, 1), bool)), COVER.spacing)
    expected = gradient @ np.linalg.solve(rows @ covariance @ rows.T, gradient)
    assert field.explained(values @ whitener.root)[0] == pytest.approx(expected, rel=1e-3)


def test_a_node_on_a_sensor_is_harmless():
    at = lattice(6, 6)
    field = GradientField(known(at, 0.3), Raster(np.zeros(2), 0.1, np.ones((11, 11), bool)), 0.2)
    assert (field.weights**2).sum(axis=2) == pytest.approx(1)
    assert np.isfinite(field.curvatures(np.arange(121))).all()


def test_curvature_is_the_covariance_of_the_gradient_of_each_score():
    field = GradientField(WHITENER, Raster(np.array([0.4, 0.6]), 1e-4, np.ones((2, 2), bool)), 0.1)
    scores = field.scores(WHITENER.noise(20_000, np.random.default_rng(0)))
    for own, expected in zip(scores, field.curvatures(np.array([0]))[0], strict=True):
        gradients = (own[:, [2, 1]] - own[:, :1]) / 1e-4
        assert np.cov(gradients.T) == pytest.approx(expected, abs=0.04 * expected.max())


def test_the_local_level_gives_one_false_zone_in_twenty_new_fields():
    field = GradientField(WHITENER, COVER.fine, COVER.spacing)
    scores = field.scores(WHITENER.noise(3000, np.random.default_rng(1)))
    parts = parts_above(field, scores, threshold_of(calibrate(field, 0, 3000)))
    assert len(set(parts.maps[parts.p_values < 0.05])) / 3000 == pytest.approx(0.05, abs=0.017)


@pytest.mark.parametrize("shapes", [straight_edges, discs])
def test_a_sweep_gives_each_step_its_least_squares_gain(shapes):
    tests, residuals = Steps(shapes(COVER), WHITENER), WHITENER.unit(simulate(AT, 0.2))
    gains = tests.explained(residuals[None])[0]
    for index in range(0, tests.count, 97):
        column = tests.shapes.side(index) @ WHITENER.root
        assert gains[index] == pytest.approx((column @ residuals) ** 2 / (column @ column))


@pytest.mark.parametrize(
    "tests",
    [FIELD, Steps(straight_edges(COVER), WHITENER), Steps(discs(COVER), WHITENER)],
    ids=["gradient", "edge", "patch"],
)
@pytest.mark.rates
def test_importance_sampling_agrees_with_counting(tests):
    fields = WHITENER.noise(20_000, np.random.default_rng(0))
    fields /= np.linalg.norm(fields, axis=1, keepdims=True)
    best = np.concatenate([tests.explained(some).max(axis=1) for some in np.split(fields, 400)])
    for chance in (0.05, 0.005):
        ratio = ratio_of(np.quantile(best, 1 - chance), WHITENER.freedom)
        assert family_chance(tests, ratio, 0) == pytest.approx(chance, rel=0.35)


def test_a_calibration_is_made_once_for_a_layout_and_correlation(monkeypatch):
    calls = []
    monkeypatch.setattr(areas, "_remembered", {})
    monkeypatch.setattr(areas, "calibrate", lambda field, seed: calls.append(field) or 0.999)
    for theta in (0.2, 0.3, 0.2):
        areas.local_level(GradientField(known(AT, theta), COVER.fine, COVER.spacing), 0)
    assert [field.whitener.thetas[0] for field in calls] == [0.2, 0.3]


def test_the_grid_keeps_out_of_a_notch_and_covers_the_rest():
    grid = cover(l_shape()).fine
    assert grid.nodes.min(axis=1).max() < 0.4
    assert grid.area == pytest.approx(1 - (9 / 13) ** 2, rel=0.06)


def test_a_thin_member_gets_many_cells_along_it_and_few_across():
    grid = cover(lattice(50, 3, 1.0, 0.02)).fine
    assert np.multiply(grid.inside.shape, grid.cell) == pytest.approx((1, 0.02), abs=grid.cell)
    assert grid.inside.all()


def test_the_border_between_two_separate_parts_is_the_shortest_way_across():
    at = np.vstack((lattice(5, 5), lattice(5, 5) + np.array([3, 0]))) / 4
    covered = cover(at)
    assert covered.fine.area == pytest.approx(2 / 16, rel=0.1)
    assert at[covered.border(at[:, 0] < 0.5), 0].tolist() == [[0.25, 0.75]]


def test_pairs_cross_a_zone_if_their_segment_meets_it():
    covered = cover(lattice(10, 10))
    pairs, strip = near_pairs(covered, []), np.abs(covered.fine.nodes[:, 0] - 0.5) < 0.03
    left = covered.positions[pairs, 0] < 0.5
    assert (crossing(covered, pairs, strip) == (left[:, 0] != left[:, 1])).all()


def test_the_loop_takes_the_step_out_of_the_covariance():
    at = lattice(14, 14)
    fitted = fit(at, simulate(at, 0.1) + 8 * (at[:, 0] > 0.4))
    covered, found = search(fitted, 0.001, 0, lambda *_: None)
    covariance = draw(found, covered, 0, lambda *_: None)[0].covariance
    assert fitted.variance > 5
    assert fitted.theta > 0.5
    assert 0.5 < covariance.variance * fitted.problem.spread**2 < 2
    assert 0.04 < np.exp(covariance.parameters[0]) < 0.25
