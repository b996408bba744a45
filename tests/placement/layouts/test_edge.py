import re

import numpy as np
import pytest

from spanwatch.placement import PlacementError, evaluate, plan
from spanwatch.report import plan_page
from spanwatch.report.plan_text import PlanText

IDS = [f"s{k}" for k in range(10)]


@pytest.mark.parametrize(
    "options", [{}, {"method": "regular"}, {"method": "segments", "segments": 2}], ids=str
)
def test_a_line_ends_on_the_first_mark_inside_the_edge(options):
    made = plan(10, 12, 0.5, edge=0.42, tape=0.05, **options)
    assert made.positions[[0, -1]].tolist() == [0.45, 9.55]
    assert (len(set(made.positions)), made.on_edge, made.near_edge) == (12, [], [])


@pytest.mark.parametrize("method", ["regular", "optimal"])
@pytest.mark.parametrize("keep_out", [[], [(4, 6)]])
def test_a_surface_keeps_all_four_edges_free(method, keep_out):
    points = plan(10, 12, 1, width=4, edge=1.2, method=method, keep_out=keep_out).positions
    assert np.minimum(points, (10, 4) - points).min() >= 1.2 - 1e-9


def test_an_edge_that_the_grid_keeps_anyway_does_not_move_it():
    plain, kept = (plan(12, 18, 1, width=6, method="regular", edge=e) for e in (0, 0.05))
    assert kept.positions.tolist() == plain.positions.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edge": -1}, "`edge` is -1; give a finite number of zero or more"),
        ({"edge": 50}, r"`edge` \(50\) and `length` \(10\) conflict.*up to 4.95"),
        ({"edge": 1, "width": 2}, r"`edge` \(1\) and `width` \(2\) conflict"),
        ({"edge": 3, "max_gap": 2}, r"`edge` \(3\) and `max_gap` \(2\) conflict.*works is 2\."),
    ],
)
def test_a_wrong_edge_is_told_what_would_work(options, message):
    with pytest.raises(PlacementError, match=message):
        plan(10, 10, 1, **options)


def test_the_edge_that_is_suggested_works():
    with pytest.raises(PlacementError, match="do not fit") as refusal:
        plan(10, 10, 1, edge=4, min_gap=0.5)
    assert re.search(r"works is 2\.75\.", str(refusal.value))
    assert plan(10, 10, 1, edge=2.75, min_gap=0.5, method="regular").positions[0] == 2.75


def test_a_sensor_on_an_end_is_named_with_the_cure():
    made = plan(10, 10, 1, method="regular", fields=100)
    remark = PlanText(made, sensors=IDS).on_edge
    assert re.search(r"^2 sensors sit on an end.*s0 \(x = 0.m\), s9 \(x = 10.m\).*--edge", remark)
    assert remark in plan_page(made, IDS)


def test_an_own_layout_is_told_which_sensors_break_the_edge():
    x = [5, 9.9, 1, 2, 3, 0.2, 4, 6, 7, 0.5]
    made = evaluate(x, 1, length=10, edge=0.5, fields=100)
    assert made.near_edge == [1, 5]
    assert re.search(r"2 sensors: s1 .*, s5 ", PlanText(made, sensors=IDS).cautions[-1])


def test_an_own_layout_has_no_ends_unless_the_length_is_given():
    x = np.arange(10.0)
    assert (evaluate(x, 1).on_edge, evaluate(x, 1, length=12).on_edge) == ([], [0])
    with pytest.raises(PlacementError, match="Give its `length`"):
        evaluate(x, 1, edge=0.5)


def test_an_installed_sensor_stays_inside_the_edge_and_is_named():
    made = plan(10, 10, 1, edge=0.5, installed=[0.1], method="regular")
    assert (made.positions[0], made.near_edge) == (0.1, [0])
