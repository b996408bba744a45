import numpy as np
import pytest

from benchmarks.planning import CASES, case_plan
from spanwatch.placement import evaluate, plan


def fisher_sd(x, theta):
    """From the definition, with θ and σ² unknown."""
    lags = np.abs(x - x[:, None]) / theta
    m = np.linalg.solve(np.exp(-lags), lags * np.exp(-lags))
    return (2 / (np.trace(m @ m) - np.trace(m) ** 2 / len(x))) ** 0.5


@pytest.mark.parametrize(("case", "free"), CASES.items())
def test_it_is_within_3_per_cent_of_freely_optimised_gaps_and_spread_out(case, free):
    length, _, theta, gap = case
    made = case_plan(*case)
    x, gaps = made.positions, np.diff(made.positions)
    assert made.layout.fisher_sd == pytest.approx(fisher_sd(x, theta), rel=1e-6)
    assert made.layout.fisher_sd <= 1.03 * free
    assert 0.05 * theta - 1e-9 <= gaps.min() <= gaps.max() <= gap + 1e-9
    close = np.histogram(x[1:][gaps < theta], np.linspace(0, length, 5))[0]
    assert close.min() >= close.mean() / 2


def test_simulation_confirms_the_ranking():
    regular, segments, optimal = case_plan(100, 30, 1, 10, fields=2000).comparison
    assert regular.fisher_sd > segments.fisher_sd > optimal.fisher_sd
    assert regular.accuracy.log_error > segments.accuracy.log_error > optimal.accuracy.log_error


def test_scarce_sensors_on_a_surface_beat_a_grid():
    grid, optimal = plan(20, 40, 0.5, width=10, fields=2000).comparison
    assert optimal.fisher_sd < grid.fisher_sd / 3
    assert optimal.accuracy.log_error < 0.75 * grid.accuracy.log_error


def test_a_layout_is_best_for_the_model_and_noise_it_was_planned_for():
    noisy = {"model": "matern", "noise": 0.3}
    other = evaluate(plan(40, 24, 1).positions, 1, **noisy)
    assert other.methods.optimal.fisher_sd < 0.98 * other.layout.fisher_sd


def test_the_same_seed_gives_the_same_plan():
    first, again, other = (plan(10, 10, 0.5, seed=seed, fields=100).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["accuracy"] != other["accuracy"]


def test_positions_alone_run_no_simulation(monkeypatch):
    monkeypatch.delattr("spanwatch.placement.scoring.grid.LikelihoodGrid.sums")
    assert plan(10, 10, 0.5).positions.shape == (10,)
