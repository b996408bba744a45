"""Surfaces of over 1,000 points, smooth fields, and the regions that zones leave."""

import json

import numpy as np
import pytest

from benchmarks import decks
from benchmarks.surface_scenes import lattice
from benchmarks.zone_rates import most_hits
from spanwatch.estimation import assess, simulate
from spanwatch.estimation.zones.grid import Raster, cover

AT, SOUND = decks.deck(1_300, np.random.default_rng(0), theta=0.6, nugget=0.05)
X, Y = AT.T


def test_a_patch_of_any_outline_is_one_zone_and_one_region_and_an_odd_point_is_neither():
    patch = ((abs(X - 4) < 1.5) & (abs(Y - 1) < 0.5)) | ((abs(X - 3) < 0.5) & (abs(Y - 2) < 1))
    odd = int(np.hypot(X - 10, Y - 2).argmin())
    found = assess(AT, SOUND + 4 * patch - 1e3 * (np.arange(len(AT)) == odd), adaptive=False)
    (zone,), (_, damaged) = found.zones, found.regions
    assert zone.size == pytest.approx(4, abs=0.5)
    assert np.setxor1d(damaged.index, np.flatnonzero(patch)).size <= 3
    assert damaged.area == pytest.approx(4.5, rel=0.15)
    assert [point.index for point in found.odd_points] == [odd]
    assert found.odd_points[0].residual == pytest.approx(-1e3, abs=3)


def test_a_drift_is_no_zone_and_a_front_across_the_deck_is():
    assert decks.zones_of(AT, SOUND + X).zones == ()
    (zone,) = decks.zones_of(AT, SOUND + X - 3 * (X > 9)).zones
    assert zone.peak[0] == pytest.approx(9, abs=0.3)
    assert abs(zone.direction - 180) < 45


def test_the_command_says_how_it_fitted_and_leaves_out_a_kerb(tmp_path, spanwatch):
    rows = np.column_stack([AT, SOUND + 9 * (Y < 0.3)])
    np.savetxt(file := tmp_path / "deck.csv", rows, delimiter=",", header="x,y,value", comments="")
    done = spanwatch("assess", file, "--within", "::0.3:", "--report", tmp_path / "deck.html")
    assert f"{(Y < 0.3 - 1e-9).sum()} of {len(Y):,} points lie outside" in done.stderr
    assert "No abrupt change" in done.stdout
    for text in (done.stdout, (tmp_path / "deck.html").read_text("utf-8")):
        assert "Vecchia" in text
    for within, cure in (("3", "write X0:X1"), ("5:2", "smaller end"), ("90:99", "survey covers")):
        assert cure in spanwatch("assess", file, "--within", within).stderr


def test_each_region_has_its_own_area_mean_and_range():
    at = lattice(20, 8, 3.8, 1.4)
    values = simulate(at, 0.3) + 8 * (at[:, 0] > 1.1)
    found = assess(at, values, adaptive=False)
    right, left = json.loads(json.dumps(found.to_dict(), allow_nan=False))["regions"]
    assert (right["n"], left["n"]) == (112, 48)
    assert (right["area"], left["area"]) == pytest.approx((2.7 * 1.4, 1.1 * 1.4), rel=0.02)
    assert (right["mean"], left["mean"]) == pytest.approx((8, 0), abs=1)
    assert right["theta_interval"][0] < 0.3 < found.fit.theta / 3
    assert assess(at, simulate(at, 0.3), adaptive=False).regions == ()


@pytest.mark.rates
def test_the_sound_part_of_a_real_slab_gets_figures_of_its_own(real_data, spanwatch):
    found = json.loads(spanwatch("assess", real_data / "slabs/potential-1.csv", "--json").stdout)
    sound, corroded = found["regions"]
    assert -250 < sound["mean"] < -200 and -500 < corroded["mean"] < -400
    assert sound["practical_range"] < 3 < found["theta"]


@pytest.mark.parametrize("at", [lattice(12, 12), np.linspace(0, 12, 600)], ids=["surface", "line"])
def test_a_smooth_field_names_its_model_and_range(at):
    found = assess(at, simulate(at, 0.2, model="matern", nugget=1e-4), adaptive=False)
    verdict = found.hypotheses["model"]
    assert (verdict.verdict, verdict.model, verdict.nu) == ("broken", "matern", 1.5)
    assert verdict.practical_range == pytest.approx(0.55, rel=0.35)
    assert "Use --model matern --nu 1.5" in verdict.reason
    assert (found.model, found.zones) == ("exponential", ())


def test_a_rough_field_under_a_smooth_model_is_noticed_too():
    x = np.linspace(0, 60, 300)
    verdict = assess(x, simulate(x, 2.0), model="gaussian", adaptive=False).hypotheses["model"]
    assert verdict.verdict == "broken"
    assert verdict.model in ("exponential", "matern")


def test_an_outline_is_smooth_and_keeps_its_area():
    grid = Raster(np.zeros(2), 1.0, np.ones((30, 30), bool))
    cells = np.hypot(*(grid.nodes - 14.3).T) < 10
    (ring,) = grid.outline(cells)
    headings = np.unwrap(np.arctan2(*np.diff(ring, axis=0).T))
    assert np.degrees(abs(np.diff(headings))).max() < 15
    x, y = ring.T
    assert abs(x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2 == pytest.approx(cells.sum(), rel=0.01)


def test_each_separate_border_is_counted():
    covered = cover(at := lattice(20, 20))
    radius = np.hypot(*(at - 0.5).T)
    assert len(covered.walks((radius > 0.15) & (radius < 0.3))) == 2
    assert covered.walks(at[:, 0] < 0.5).tolist() == [39]


@pytest.mark.rates
@pytest.mark.parametrize("name", ["exponential", "Matérn 1.5", "Gaussian"])
def test_a_smooth_field_is_noticed_and_shows_no_zone(name):
    zones, broken = decks.smooth_rates(decks.SMALL[name], 24)
    assert zones <= most_hits(0.05, 24)
    wrong = broken if name == "exponential" else 24 - broken
    assert wrong <= most_hits(0.05, 24)
