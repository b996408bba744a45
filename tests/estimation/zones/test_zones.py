"""Zones as a user of `assess` sees them."""

import json

import numpy as np
import pytest

from benchmarks.surface_scenes import l_shape, lattice, scattered
from spanwatch.estimation import EstimationError, assess, simulate

AT = scattered(np.random.default_rng(0), 110)
X, Y = AT.T
SOUND = simulate(AT, 0.1)


def zones(at, values, **options):
    return assess(at, values, **{"level": 0.001, "adaptive": False} | options).zones


def turn(angle, other):
    return abs((angle - other + 180) % 360 - 180)


def holds(zone, point):
    """Whether a ray from the point crosses the outline an odd number of times."""
    x, y = point
    sides = [side for ring in zone.outline for side in zip(ring, ring[1:] + ring[:1], strict=True)]
    crossed = [
        x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        for (x0, y0), (x1, y1) in sides
        if (y0 > y) != (y1 > y)
    ]
    return sum(crossed) % 2 == 1


def test_a_sound_field_has_no_zone():
    assert zones(AT, SOUND) == ()


@pytest.mark.parametrize("degrees", [0, 60, 135, 270])
def test_a_step_is_one_zone_with_its_place_size_and_direction(degrees):
    normal = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    (zone,) = zones(AT, SOUND + 6 * ((AT - 0.5) @ normal > 0))
    assert abs((np.array(zone.peak) - 0.5) @ normal) < 0.1
    assert zone.size == pytest.approx(6, abs=1)
    assert turn(zone.direction, degrees) < 30
    assert zone.kind == "edge"
    assert zone.p_value < 1e-9
    assert zone.area_p_value < 0.05
    assert 0.997 < zone.local_level < 0.9999


def test_the_outline_of_a_patch_is_a_ring_that_holds_the_peak_and_the_area():
    (zone,) = zones(AT, SOUND - 6 * (np.hypot(X - 0.5, Y - 0.5) < 0.3))
    assert zone.kind == "patch"
    assert holds(zone, zone.peak)
    assert not holds(zone, (0.5, 0.5))
    assert all(ring[0] == ring[-1] for ring in zone.outline)
    rings = [np.transpose(ring) for ring in zone.outline]
    enclosed = sum(x[:-1] @ y[1:] - x[1:] @ y[:-1] for x, y in rings) / 2
    assert enclosed == pytest.approx(zone.area, rel=0.02)


def test_two_edges_are_two_zones_and_the_stronger_comes_first():
    first, second = zones(AT, SOUND + 12 * (X > 0.3) + 5 * (Y > 0.6))
    assert (first.peak[0], second.peak[1]) == pytest.approx((0.3, 0.6), abs=0.1)
    assert (first.size, second.size) == pytest.approx((12, 5), abs=1)


def test_a_soft_front_is_found_with_its_whole_rise():
    at = lattice(25, 7, 2.4, 0.6)
    (zone,) = zones(at, simulate(at, 3.0) + 3 * np.tanh((at[:, 0] - 1.2) / 0.2))
    assert zone.peak[0] == pytest.approx(1.2, abs=0.15)
    assert turn(zone.direction, 0) < 30


def test_an_odd_sensor_is_no_zone_and_hides_none():
    odd = 50 * (np.arange(len(AT)) == np.hypot(X - 0.8, Y - 0.5).argmin())
    assert zones(AT, SOUND + odd) == ()
    (zone,) = zones(AT, SOUND + odd + 4 * (X < 0.4))
    assert zone.peak[0] == pytest.approx(0.4, abs=0.1)
    assert zone.size == pytest.approx(4, abs=1)


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("slope", [4, 40])
def test_a_steady_drift_is_no_zone(slope, trend):
    assert zones(AT, simulate(AT, 1e-4) + slope * (X + Y / 2), trend=trend) == ()


@pytest.mark.parametrize(
    "options",
    [
        {"model": "gaussian"},
        {"model": "matern", "nu": 0.8},
        {"model": "powered_exponential", "nu": 0.7},
        {"model": "spherical"},
        {"model": "cosine_exponential"},
        {"model": "cardinal_sine"},
        {"nugget": False},
        {"nugget": 0.1},
        {"anisotropic": True},
        {"trend": "linear", "estimator": "reml"},
    ],
    ids=str,
)
def test_every_model_and_option_finds_the_step(options):
    zone, *_ = zones(AT, SOUND + 6 * (X > 0.6), **options)
    assert zone.peak[0] == pytest.approx(0.6, abs=0.1)
    assert zone.size == pytest.approx(6, abs=1.2)


def test_the_size_is_on_the_transformed_scale():
    (zone,) = zones(AT, np.exp(0.1 * SOUND) * np.where(X > 0.6, 2, 1), transform="log")
    assert zone.size == pytest.approx(np.log(2), abs=0.1)


TURNED = np.array([[0.8, 0.6], [-0.6, 0.8]])
LAYOUTS = {
    "two rows": lattice(40, 2, 1.0, 0.002),
    "thin and askew": lattice(40, 3, 1.0, 0.01) @ TURNED,
    "l-shape": l_shape(),
    "replicates": np.repeat(AT[:60], 3, axis=0),
    "transects": lattice(30, 3),
    "cluster and a few": np.vstack((AT[:70] / 20, AT[70:])),
    "few": lattice(5, 4),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_awkward_layouts(name):
    at = LAYOUTS[name]
    values = simulate(at, 0.1, nugget=0.05)
    assert zones(at, values) == ()
    (zone,) = zones(at, values + 12 * (at[:, 0] > 0.6))
    assert zone.peak[0] == pytest.approx(0.6, abs=0.13)
    assert zone.size == pytest.approx(12, abs=2)


def test_a_step_with_no_noise_at_all_is_found():
    at = lattice(10, 8)
    (zone,) = zones(at, 2.0 * (at[:, 0] > 0.5))
    assert zone.peak[0] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("at", [AT, lattice(11, 9, 1.0, 0.8)], ids=["scattered", "lattice"])
def test_order_offsets_units_and_earlier_calls_change_nothing(at):
    values = simulate(at, 0.1) + 4 * (at[:, 0] + at[:, 1] / 3 > 0.62)
    (zone,) = zones(at, values)
    order, offset = np.random.default_rng(1).permutation(len(at)), np.array([493_000, 5_180_000])
    (moved,) = zones(37 * at[order] + offset, 1e4 - 1e-3 * values[order])
    assert (moved.peak - offset) / 37 == pytest.approx(zone.peak, abs=1e-5)
    assert (
        moved.area / 37**2,
        moved.size * 1e3,
        moved.p_value,
        moved.local_level,
    ) == pytest.approx((zone.area, zone.size, zone.p_value, zone.local_level), rel=1e-3, abs=0)
    assert turn(moved.direction, zone.direction + 180) < 0.01
    assert zones(at, values) == (zone,)


def test_zones_are_strict_json_and_progress_only_rises():
    seen = []
    result = assess(AT, SOUND + 1e4 * (X > 0.5), progress=lambda what, done: seen.append(done))
    (zone,) = json.loads(json.dumps(result.to_dict(), allow_nan=False))["zones"]
    assert zone["size"] == pytest.approx(1e4, abs=1)
    assert seen == sorted(seen)


@pytest.mark.parametrize("n", [5, 9, 10, 12])
def test_a_handful_of_points_is_harmless(n):
    assert zones(AT[:n], SOUND[:n]) == ()


def test_points_on_one_line_give_a_changepoint():
    along = np.linspace(0, 1, 80)
    result = assess(np.outer(along, (3, 4)), simulate(along, 0.05) + 8 * (along > 0.5), level=0.001)
    assert (len(result.changepoints), result.zones) == (1, ())


def test_too_many_points_are_refused_with_the_cure():
    with pytest.raises(EstimationError, match="Thin them"):
        assess(lattice(708, 708), np.sin(np.arange(708**2)))
