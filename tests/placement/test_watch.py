import numpy as np
import pytest

from benchmarks.girders import SHARED
from benchmarks.watching import PLANS, SKEW_DECK, exact_share, smallest_found
from spanwatch.placement import PlacementError, evaluate, plan

OWN = [1, 2, 3, 7, 8, 12, 13, 17]


def test_the_blind_stretches_of_a_line_are_those_beyond_reach():
    watch = evaluate(OWN, 1, length=20, reach=1, priority=[(3, 5, 6)]).watch
    assert watch.blind.tolist() == [[4, 6], [9, 11], [14, 16], [18, 20]]
    assert watch.covered == pytest.approx(0.6)
    assert watch.weighted == pytest.approx((12 + 5) / (20 + 10))
    assert watch.priorities == [([3, 5], 6, pytest.approx(0.5))]
    shifted = evaluate(np.add(OWN, 500), 1, reach=1).watch
    assert shifted.blind.tolist() == [[504, 506], [509, 511], [514, 516]]


def test_without_a_reach_it_is_half_the_regular_spacing():
    line = plan(70, 36, 0.6, method="regular").watch
    assert (line.reach, line.covered, len(line.blind)) == (1, pytest.approx(1), 0)
    # Any lost sensor but an end one leaves a whole spacing blind.
    assert line.after_loss == pytest.approx(1 - 4 / 36, abs=0.005)
    grid = plan(20, 50, 1, width=10, method="regular").watch
    assert (grid.reach, grid.covered) == (1, pytest.approx(np.pi / 4, abs=0.003))


@pytest.mark.parametrize("member", [{"length": 80, "width": 10}, {"outline": SKEW_DECK}])
def test_a_surface_s_share_and_blind_patches_agree_with_the_geometry(member):
    made = plan(**{"length": None} | member, sensors=30, theta=2, method="regular", reach=2.7)
    exact, blind = exact_share(made), 0.0
    for x, y in (ring.T for patch in made.watch.patches for ring in patch):
        blind += (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    assert made.watch.covered == pytest.approx(exact, abs=0.003)
    assert abs(blind) / made.limits.member.area == pytest.approx(1 - exact, abs=0.005)


def test_a_plan_serves_both_the_view_and_theta():
    made = plan(70, 36, 0.6, reach=1.3, cover="95%", fields=2_000)
    assert exact_share(made) >= 0.95 - 1e-6
    assert max(made.layout.fisher_sd, made.accuracy.log_error) <= 0.6
    curve = [(made.watch_of(one).covered, one.fisher_sd) for one in made.methods.trade_off]
    assert made.layout in made.methods.trade_off
    assert (np.diff(curve, axis=0) >= 0).all()
    assert curve[0][0] < 0.7 and curve[-1][0] == pytest.approx(1)


def test_the_view_is_a_target_for_the_count():
    made = plan(40, None, 2, reach=1, cover=0.9)
    assert (made.layout.n, made.watch.covered) == (18, pytest.approx(0.9))
    assert plan(40, None, 2, reach=1, cover=0.9, method="regular").layout.n == 19


def test_a_cover_that_was_set_is_refused_and_the_default_is_relaxed():
    with pytest.raises(PlacementError, match=r"nearest `cover` that works is 50%; or take 19 s"):
        plan(40, 10, 2, reach=1, cover=95)
    made = plan(40, 10, 2, reach=1)
    assert made.watch.covered == pytest.approx(0.5, abs=0.006)
    assert not made.methods.keeps(made.layout)


def test_priority_places_are_in_view_when_most_of_the_member_is_not():
    made = plan(80, 12, 2, reach=1, priority=[(38, 42, 5), (23, 25, 3)], keep_out=[(60, 62)])
    assert [share for *_, share in made.watch.priorities] == pytest.approx([1, 1])
    assert made.watch.covered < 0.31


def test_a_failed_sensor_is_replaced_only_where_it_adds_something():
    working = [0, 2, 4, 8, 10, 10.05, 12, 14, 22, 24, 26, 28, 28.2, 30]
    site = {"method": "regular", "installed": working, "failed": [2.1, 6, 18], "reach": 2}
    made = plan(30, 17, 0.5, **site)
    found = {one.position[0]: one for one in made.replacements}
    assert {x: one.replaced for x, one in found.items()} == {2.1: True, 6: False, 18: True}
    assert [found[x].view for x in (2.1, 6, 18)] == pytest.approx([0, 0, 4 / 30])
    assert made.positions[np.array(made.states) == "replace"].tolist() == [2.1, 18]
    assert sum(one.replaced for one in plan(30, 15, 0.5, **site).replacements) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cover": "most"}, "`cover` is most; give a share"),
        ({"cover": "120%"}, "up to 100%"),
        ({"reach": 0}, "`reach` is 0"),
        ({"priority": [(50, 60, 2)]}, r"`priority` \(50:60\) lies off the member"),
        ({"priority": [(5, 6, 0)]}, "weight of 0"),
        ({"outline": SKEW_DECK}, "leave `length` and `width` out"),
        ({"sensors": None, "cover": 0.9}, "or a target: `reach`"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(PlacementError, match=message):
        plan(**{"length": 40, "sensors": 10, "theta": 1} | options)


@pytest.mark.rates
@pytest.mark.skipif(not (SHARED / "scenes").exists(), reason="the simulated girder is not there")
def test_the_stated_sensitivity_is_what_replays_of_a_girder_find():
    made = PLANS["20 on 80 m"]()
    sizes = [size for seed in (26_100, 26_101) for size in smallest_found(made, seed)]
    assert 1 / 1.5 < np.quantile(sizes, 0.9) / made.watch.sensitivity < 1.5
