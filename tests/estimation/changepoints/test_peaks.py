import numpy as np
import pytest
from scipy import stats

from benchmarks import fibre
from spanwatch.estimation import assess, simulate
from spanwatch.estimation.fitting.likelihood import Likelihood

X = np.arange(1000.0)
FIELD = simulate(X, 30, nugget=0.05, seed=1)


def bell(at, width, x=X):
    return fibre.SHAPES["bell"](2 * (x - at) / width)


def peaks(result):
    return np.array(sorted((p.position, p.height, p.width) for p in result.odd_points))


@pytest.mark.parametrize("shape", fibre.SHAPES)
@pytest.mark.parametrize("dropouts", [0, 0.1])
def test_each_crack_is_reported_once_with_its_height_and_width(shape, dropouts):
    one = fibre.fibre(0, shape, dropouts)
    result = assess(one.x, one.cracked, level=0.001, adaptive=False)
    ratios, others = fibre.reported(one, result)
    assert (len(ratios), others) == (fibre.CRACKS, 0)
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.1)


def test_cracks_do_not_multiply_the_evaluations_of_the_likelihood(monkeypatch):
    one, evaluate, counts = fibre.fibre(0, "bell", 0.1), Likelihood.__call__, []

    def counting(*arguments, **options):
        counts[-1] += 1
        return evaluate(*arguments, **options)

    monkeypatch.setattr(Likelihood, "__call__", counting)
    for values in (one.sound, one.cracked):
        counts.append(0)
        assess(one.x, values)
    assert counts[1] <= 2 * counts[0]


def test_close_peaks_a_trough_and_a_step_are_told_apart():
    values = FIELD + 30 * bell(500, 8) + 25 * bell(518, 8) - 20 * bell(200, 5) + 5 * (X > 560)
    result = assess(X[::-1], values[::-1], adaptive=False)
    expected = np.array([(200, -20, 5), (500, 30, 8), (518, 25, 8)])
    assert peaks(result) == pytest.approx(expected, abs=1)
    assert all(X[::-1][point.index] == point.position for point in result.odd_points)
    assert [(c.kind, c.between) for c in result.changepoints] == [("step", (560, 561))]
    assert result.fit.sample.n == len(X)


def test_a_raised_stretch_is_two_steps_and_one_wild_gauge_has_no_width():
    result = assess(X, FIELD + 8 * ((X > 300) & (X < 340)) + 20 * (X == 700), adaptive=False)
    assert [change.position for change in result.changepoints] == [300.5, 339.5]
    (point,) = result.to_dict()["odd_points"]
    assert (point["position"], point["height"], point["width"]) == (700, None, None)


def test_a_changepoint_may_be_named_on_a_peak():
    result = assess(X, FIELD + 30 * bell(500, 8), changepoints=[500.5], adaptive=False)
    assert [change.between for change in result.changepoints] == [(500, 501)]


def test_a_peak_on_a_short_line_has_a_height_and_a_width_too():
    result = assess(X[:120] / 10, FIELD[:120] + 15 * bell(40.3, 5, X[:120]), adaptive=False)
    assert peaks(result) == pytest.approx(np.array([(4.03, 15, 0.5)]), rel=0.2)


def test_two_neighbours_that_stand_out_are_one_peak():
    result = assess(X[:30], FIELD[:30] + 20 * (X[:30] == 12) + 12 * (X[:30] == 13), adaptive=False)
    ((position, _, width),) = peaks(result)
    assert position == 12
    assert 1 <= width <= 2


@pytest.mark.rates
def test_long_sound_lines_rarely_show_a_finding():
    results = [assess(X, z, adaptive=False) for z in simulate(X, 30, nugget=0.1, fields=200)]
    for kind in ("odd_points", "changepoints"):
        false = sum(bool(getattr(result, kind)) for result in results)
        assert stats.binom.sf(false - 1, len(results), 0.05) > 0.005
