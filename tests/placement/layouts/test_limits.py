import itertools
import json
import re

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from spanwatch.placement import PlacementError, plan
from spanwatch.placement.layouts.surface import largest_circle

SITE = {
    "min_gap": 0.1,
    "max_gap": 3.0,
    "tape": 0.05,
    "keep_out": [(0, 0.4), (10, 12), (11, 12.5)],
    "installed": [20.013, 4.2, 4.23],
}


def assert_keeps(x, count, *, min_gap, max_gap, tape, keep_out, installed):
    old = np.isin(x, installed)
    assert (len(x), old.sum()) == (count, len(installed))
    assert np.diff(x).max() <= max_gap + 1e-9
    assert (np.diff(x)[~(old[1:] & old[:-1])] >= min_gap - 1e-9).all()
    assert x[~old] / tape == pytest.approx(np.rint(x[~old] / tape), abs=1e-9)
    assert not any(((x[~old] > low) & (x[~old] < high)).any() for low, high in keep_out)


@pytest.mark.parametrize("method", ["regular", "segments", "optimal"])
def test_every_method_keeps_every_limit(method):
    x = plan(30, 24, 0.5, method=method, fields=100, **SITE).positions
    assert_keeps(x, 24, **SITE)
    assert (x[0], x[-1]) == (0.4, 30)


def test_a_line_is_refused_only_where_no_layout_exists():
    random, outcomes = np.random.default_rng(0), []
    for _ in range(150):
        start, least = int(random.integers(1, 20)), int(random.integers(1, 4))
        limits = {
            "min_gap": least,
            "max_gap": least + int(random.integers(0, 4)),
            "tape": 1,
            "keep_out": [(start, start + int(random.integers(1, 5)))],
            "installed": [float(random.integers(6, 18))],
        }
        (low, high), (fixed,), count = (
            *limits["keep_out"],
            limits["installed"],
            random.integers(8, 13),
        )
        reached = {0}
        for _ in range(count - 1):
            moves = itertools.product(reached, range(least, limits["max_gap"] + 1))
            onward = {x + gap for x, gap in moves if not x < fixed < x + gap}
            reached = {x for x in onward if x == fixed or not low < x < high}
        outcomes.append(24 in reached)
        if outcomes[-1]:
            assert_keeps(plan(24, count, 1, method="regular", **limits).positions, count, **limits)
        else:
            with pytest.raises(PlacementError, match="conflict"):
                plan(24, count, 1, method="regular", **limits)
    assert 30 < sum(outcomes) < 120


def test_the_default_gap_is_three_spacings_and_gives_way_only_at_a_wide_keep_out():
    x = plan(100, 31, 0.2, keep_out=[(40, 60)]).positions
    gaps = np.diff(x)
    assert (x[gaps.argmax()], gaps.max()) == (40, 20)
    assert 6 < np.sort(gaps)[-2] <= 10


@pytest.mark.parametrize(
    ("arguments", "first", "second", "nearest"),
    [
        ({"max_gap": 2}, "max_gap", "sensors", 5.27),
        ({"min_gap": 6}, "min_gap", "sensors", 5.26),
        ({"max_gap": 9, "keep_out": [(20, 32)]}, "max_gap", "keep_out", 12),
        ({"max_gap": 4, "min_gap": 4.5}, "max_gap", "min_gap", 5.27),
        ({"max_gap": 10, "width": 50}, "max_gap", "sensors", None),
        ({"min_gap": 30, "width": 50}, "min_gap", "sensors", None),
    ],
)
def test_a_conflict_names_both_limits_and_a_value_that_works(arguments, first, second, nearest):
    with pytest.raises(PlacementError, match=rf"`{first}`.* and `{second}`.*conflict") as refusal:
        plan(100, 20, 1, **arguments)
    value = float(re.search(r"that works is ([\d.]*\d)", str(refusal.value))[1])
    assert nearest in (value, None)
    plan(100, 20, 1, method="regular", **arguments | {first: value})
    if count := re.search(r"take (\d+) sensors", str(refusal.value)):
        plan(100, int(count[1]), 1, method="regular", **arguments)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"length": float("nan")}, "length"),
        ({"length": "10"}, "length"),
        ({"sensors": 3}, "sensors"),
        ({"sensors": 20.5}, "sensors"),
        ({"sensors": 10**9}, "sensors"),
        ({"sensors": None}, "epsilon"),
        ({"theta": -1}, "theta"),
        ({"theta": (1, 2)}, "width"),
        ({"theta": 1e9}, "theta"),
        ({"theta_range": (2, 3)}, "theta_range"),
        ({"width": 1e-5}, "width"),
        ({"width": 5, "method": "segments"}, "method"),
        ({"method": "best"}, "method"),
        ({"segments": 2, "method": "regular"}, "segments"),
        ({"keep_out": [(5, 2)]}, "keep_out"),
        ({"keep_out": [(50, 60)]}, "keep_out"),
        ({"keep_out": [(0, 10)]}, "keep_out"),
        ({"keep_out": [(0, 10)], "width": 5}, "keep_out"),
        ({"installed": [11]}, "installed"),
        ({"installed": [1, 1]}, "installed"),
        ({"installed": np.linspace(0, 10, 21)}, "installed"),
        ({"tape": 1}, "tape"),
        ({"noise": 50}, "noise"),
        ({"epsilon": "soon"}, "epsilon"),
        ({"delta": 10}, "delta"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_wrong_argument_is_named(arguments, named):
    with pytest.raises(PlacementError, match=f"`{named}`"):
        plan(**{"length": 10, "sensors": 20, "theta": 1} | arguments)


def test_a_surface_keeps_every_limit():
    installed, limits = [(1.234, 1.0), (15.0, 8.0)], {"min_gap": 0.2, "max_gap": 8, "tape": 0.1}
    made = plan(20, 24, 0.5, width=10, keep_out=[(6, 9, 3, 7)], installed=installed, **limits)
    points = made.positions
    old = cdist(points, installed).min(axis=1) == 0
    assert (points.shape, old.sum()) == ((24, 2), 2)
    assert ((points >= 0) & (points <= (20, 10))).all()
    assert not ((points > (6, 3)) & (points < (9, 7))).all(axis=1).any()
    assert points[~old] * 10 == pytest.approx(np.rint(points[~old] * 10))
    assert pdist(points).min() >= 0.2 - 1e-9
    assert made.layout.largest_gap <= 8


def test_the_largest_circle_is_that_of_a_fine_search():
    size, random = np.array([20.0, 10.0]), np.random.default_rng(0)
    probes = np.stack(np.meshgrid(np.linspace(0, 20, 401), np.linspace(0, 10, 201)), -1)
    for points in (random.random((15, 2)) * size, np.array([(0, 0), (20, 0), (0, 10), (9, 10.0)])):
        searched = 2 * cdist(probes.reshape(-1, 2), points).min(axis=1).max()
        assert searched - 1e-4 <= largest_circle(points, size) <= searched + 0.08


@pytest.mark.parametrize(
    "arguments",
    [
        {"sensors": 8, "width": 5},
        {"width": 0.3},
        {"width": 0.3, "installed": [(3, 0.15)]},
        {"installed": np.linspace(2, 18, 10)},
        {"theta": 500},
        {"theta": 0.001, "min_gap": 0},
        {"model": "gaussian", "theta": 8},
        {"model": "cardinal_sine", "noise": 3},
        {"max_gap": 2.223},
    ],
    ids=str,
)
def test_awkward_members_get_a_whole_plan(arguments):
    made = plan(**{"length": 20, "sensors": 10, "theta": 1, "fields": 100} | arguments)
    document = json.loads(json.dumps(made.to_dict(), allow_nan=False))
    assert len(np.unique(document["positions"], axis=0)) == document["sensors"]
    assert document["accuracy"]["theta_low"] <= document["accuracy"]["theta_high"]
