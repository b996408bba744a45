"""Quick versions of benchmarks/surfaces.py."""

import numpy as np
import pytest

from benchmarks import surfaces, zone_rates
from benchmarks.surface_scenes import SCENES, lattice, step
from benchmarks.zone_rates import most_hits
from spanwatch.estimation import assess, simulate


@pytest.mark.parametrize("name", surfaces.REFERENCES)
def test_fits_agree_with_geor(real_data, name):
    *found, log_likelihood = surfaces.reference_figures(real_data, name)
    *expected, reference = surfaces.REFERENCES[name][1]
    assert found == pytest.approx(expected, rel=1e-3)
    assert log_likelihood == pytest.approx(reference, abs=0.01)


@pytest.mark.parametrize("theta", zone_rates.TABLE_1)
@pytest.mark.rates
def test_detections_with_a_known_covariance_are_the_papers(theta):
    rates, levels = zone_rates.table_1(theta, layouts=12, fields=10)
    paper = np.array(zone_rates.TABLE_1[theta]) / 1000
    assert np.abs(rates.mean(axis=0) - paper).mean() < 0.08
    assert 0.9985 < np.median(levels) < 0.9997


@pytest.mark.rates
def test_few_sound_fields_show_a_zone():
    p_values = zone_rates.sound_p_values(SCENES["scattered"], 100)
    assert (p_values <= 0.05).sum() <= most_hits(0.05, 100)
    assert (p_values <= 0.001).sum() <= most_hits(0.001, 100)


@pytest.mark.rates
def test_a_step_of_three_sigma_is_found_in_any_direction():
    p_values, sizes = np.transpose(list(zone_rates.detections(SCENES["scattered"], step, 3, 20)))
    assert np.mean(p_values <= 0.05) >= 0.75
    assert np.nanmedian(sizes) == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize("slab", [1, 2, 3])
@pytest.mark.rates
def test_the_corrosion_front_is_the_first_zone_of_each_slab(real_data, slab):
    survey = surfaces.survey(real_data / "slabs" / f"potential-{slab}.csv")
    front, *_ = assess(*survey, adaptive=False).zones
    assert 0.55 <= front.peak[0] <= 1.05
    assert front.p_value < 0.01
    assert np.cos(np.radians(front.direction)) > 0.9


@pytest.mark.rates
def test_anisotropic_intervals_hold_the_truth():
    misses = np.rint(60 * (1 - zone_rates.coverage(60, side=9)))
    assert (misses <= most_hits(0.05, 60)).all()


def test_the_command_shows_its_progress_on_a_terminal():
    at = lattice(15, 15, 87.5, 35)
    result, shown, _ = surfaces.on_a_terminal(at, simulate(at, (10, 3)), "--anisotropic")
    assert result["theta_x"] > 2 * result["theta_y"]
    assert shown
