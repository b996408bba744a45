import numpy as np
import pytest

from spanwatch.placement import plan
from spanwatch.placement.information import design_cost
from spanwatch.placement.layouts import blocks
from spanwatch.placement.scoring.scores import ScoredLayout


def test_every_point_counts_once_in_the_signed_sets():
    counts = np.zeros(777)
    for sign, sets in blocks.signed_sets(np.random.default_rng(0).random((777, 2))):
        np.add.at(counts, sets, sign)
        assert sets.shape[1] < 60
    assert (counts == 1).all()


@pytest.mark.rates
@pytest.mark.parametrize(
    "field", [{"theta": 1.5}, {"theta": (2, 1)}, {"theta": 2, "model": "matern", "noise": 0.1}]
)
def test_a_large_plan_promises_what_the_exact_likelihood_gives(field, monkeypatch):
    made = plan(40, 450, width=15, fields=400, **field)
    rough, regular = made.accuracy, made.methods.regular.positions
    assert design_cost(made.positions, made.prior) < design_cost(regular, made.prior) - 0.05
    monkeypatch.setattr(blocks, "_MOST_WHOLE", 1_000)
    exact = ScoredLayout("given", made.positions, made.layout.size, made.layout.trial).accuracy
    assert rough != exact
    for figure in ("theta_low", "theta_high", "beta", "mean_error"):
        assert getattr(rough, figure) == pytest.approx(getattr(exact, figure), rel=0.05)
