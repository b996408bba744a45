import math

import numpy as np
import pytest

from benchmarks.planning import fresh_fields, kept_promises, target_met
from spanwatch.estimation import fit
from spanwatch.placement import PlacementError, evaluate, plan
from spanwatch.placement.scoring.estimates import estimate_all


@pytest.mark.parametrize(
    "arguments",
    [
        {"sensors": 60},
        {"sensors": 60, "nugget": "off"},
        {"sensors": 420, "length": 200, "nugget": "on", "noise": 0.3},
        {"sensors": 60, "model": "matern", "noise": 0.2},
        {"sensors": 64, "length": 10, "width": 8, "theta": (1.5, 1), "nugget": "off"},
    ],
    ids=["auto", "off", "long", "matern", "anisotropic"],
)
def test_the_shared_grid_gives_what_fit_gives_field_by_field(arguments):
    made = plan(**{"length": 30, "theta": 1, "method": "regular"} | arguments)
    fields = fresh_fields(made, 20)
    batched = estimate_all(made.positions, made.prior, fields)
    fits = [fit(made.positions, field, **made.assess_options) for field in fields]
    # The grid is coarse where an interval reaches beyond the member, and says nothing anyway.
    most = made.limits.member.length
    betas = np.array([[min(beta or most, most) for beta in one.betas] for one in fits]).T
    assert np.quantile(abs(batched.thetas.T / [one.thetas for one in fits] - 1), 0.9) < 0.03
    assert np.quantile(abs(np.minimum(batched.betas, most) / betas - 1), 0.8) < 0.08
    assert batched.means == pytest.approx([one.mean for one in fits], abs=0.08)


def test_the_grid_finds_the_same_open_intervals_on_a_sparse_layout():
    made = plan(100, 60, 1, method="regular")
    fields = fresh_fields(made, 150)
    batched = np.isinf(estimate_all(made.positions, made.prior, fields).betas[0])
    singly = [fit(made.positions, field, nugget="auto").beta is None for field in fields]
    assert np.mean(batched != singly) < 0.03


@pytest.mark.rates
def test_assess_reaches_the_stated_accuracy_on_fresh_fields():
    made, count = plan(60, 40, 1, sigma=5, noise=0.5, fields=4000), 200
    for name, (stated, reached) in kept_promises(made, count).items():
        assert abs(reached - stated) < 3.3 * math.sqrt(stated * (1 - stated) / count), name


def test_lost_sensors_and_a_wrong_theta_cost_accuracy():
    made = plan(100, 30, 1, method="segments", segments=6, fields=4000)
    assert made.layout.after_loss.log_error > made.accuracy.log_error
    assert [one.theta for one in made.sensitivity] == [0.5, 0.8, 1, 1.2, 2]
    assert made.sensitivity[0].log_error > made.accuracy.log_error


@pytest.mark.rates
def test_the_fewest_sensors_meet_the_target_and_one_less_does_not():
    made = plan(100, None, 1, method="regular", epsilon=1.5, nugget="off")
    curve = {layout.n: made.goal.shortfall(layout) for layout in made.curve}
    assert curve[made.layout.n] <= 1 < curve[made.layout.n - 1]
    assert target_met(made, 150) == pytest.approx(0.8, abs=0.11)


def test_a_target_on_the_mean_of_independent_sensors_is_the_textbook_count():
    made = plan(1000, None, 0.1, sigma=2, mean_error=0.8, nugget="off")
    assert made.layout.method == "regular"
    assert made.layout.n == pytest.approx((1.96 * 2 / 0.8) ** 2, abs=1.5)


def test_a_member_too_short_for_the_target_says_what_can_be_had():
    options = {"method": "regular", "min_gap": 0.25, "fields": 400, "nugget": "off"}
    with pytest.raises(PlacementError, match=r"`length` \(20\).*too short.* 276 m") as refusal:
        plan(20, None, 1, epsilon=0.2, **options)
    nearest = float(str(refusal.value).split("that works is ")[1].split(",")[0])
    assert plan(20, None, 1, epsilon=nearest, **options).layout.n <= 81


def test_an_own_layout_scores_the_same_in_any_order_and_coordinates():
    x = plan(30, 16, 1, method="segments", segments=3).positions
    plain, moved = (evaluate(one, 1, fields=500) for one in (x, 5e5 + x[::-1]))
    assert moved.positions.tolist() == (5e5 + x[::-1]).tolist()
    assert moved.accuracy.log_error == pytest.approx(plain.accuracy.log_error, rel=1e-3)
    assert [one.method for one in moved.comparison] == ["regular", "segments", "optimal", "given"]
