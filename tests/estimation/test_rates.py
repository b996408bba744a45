"""Quick versions of benchmarks/line.py. A rate fails when it is too far out to be chance."""

from dataclasses import replace

import pytest
from scipy import stats

from benchmarks import line

pytestmark = pytest.mark.rates


def at_least(rate, target, count):
    return stats.binom.cdf(round(rate * count), count, target) > 0.005


def at_most(rate, target, count):
    return at_least(1 - rate, 1 - target, count)


@pytest.mark.parametrize("case", [line.CLERC, line.IRREGULAR], ids=["clerc", "irregular"])
def test_intervals_cover_where_equation_20_does_not(case):
    theta, paper, mean, variance = line.coverage(case, "auto", 100)
    assert at_least(theta, 0.95, 100)
    assert at_least(mean, 0.92, 100)
    assert at_least(variance, 0.93, 100)
    assert paper < 0.8


@pytest.mark.parametrize("nugget", [0, 0.2, 0.5])
def test_intervals_cover_on_a_regular_layout_whatever_the_noise(nugget):
    theta, _, mean, variance = line.coverage(replace(line.REGULAR[5], nugget=nugget), "auto", 200)
    assert all(at_least(rate, 0.95, 200) for rate in (theta, mean, variance))


@pytest.mark.parametrize("case", line.REGULAR[:3], ids=lambda case: case.name)
def test_intervals_cover_on_a_dozen_noisy_points(case):
    assert at_least(line.theta_coverage(replace(case, nugget=0.5), 200), 0.95, 200)


def test_a_linear_trend_gives_few_false_changepoints():
    assert at_most(line.false_changepoints(line.CLERC, 100, trend="linear"), 0.05, 100)


def test_the_default_rule_rarely_stops_wrong_and_the_papers_often_does():
    stopped, wrong = line.stops(line.SHORT, 1, "interval", 50)
    assert stopped > 0.3
    assert at_most(wrong, 0.05, 50)
    assert line.stops(line.OUMOUNI, 3, "paper", 40)[1] > 0.2


def test_changepoints_are_rarely_false_and_mostly_found():
    assert at_most(line.false_changepoints(line.CLERC, 100, nugget=False), 0.05, 100)
    assert at_least(line.steps_placed(1.5, 50, nugget=False), 0.8, 50)
    assert at_least(line.steps_placed(2, 30, nugget=False), 0.98, 30)
    assert at_least(line.bends_found(30, nugget=False), 0.95, 30)


@pytest.mark.parametrize("n", [20, 60])
def test_verdicts_are_rarely_false(n):
    assert all(at_most(rate, 0.05, 80) for rate in line.false_verdicts(n, 80).values())


@pytest.mark.parametrize("fault", line.FAULTS)
def test_each_verdict_sees_a_fault_of_its_kind(fault):
    assert not at_most(line.power(fault, 200, 15), 0.05, 15)
