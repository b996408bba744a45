import numpy as np
import pytest

from spanwatch.placement import PlacementError, plan, segment_counts


@pytest.mark.parametrize(
    "counts",
    [(13, 7, 3), (133, 67), (72, 36, 18, 12, 9, 7, 6, 5, 5, 4, 4, 3, 3, 3, 3, 2, 2, 2, 2, 2), (9,)],
)
def test_counts_are_the_papers(counts):
    assert segment_counts(sum(counts), len(counts)) == counts


@pytest.mark.parametrize(("sensors", "segments", "nearest"), [(20, 5, 4), (10, 10**9, 4)])
def test_an_empty_segment_is_refused_with_the_nearest_number(sensors, segments, nearest):
    with pytest.raises(PlacementError, match=rf"`sensors`.*`segments`.* works is {nearest}\."):
        plan(100, sensors, 1, method="segments", segments=segments)


def test_spacings_are_the_papers():
    gaps = np.diff(plan(100, 200, 1, method="segments", segments=2).positions)
    assert gaps[:132] == pytest.approx(50 / 132, abs=0.0011)
    assert gaps[132:] == pytest.approx(50 / 67, abs=0.0011)


def test_the_default_gap_gives_way_to_a_chosen_number_but_a_set_one_does_not():
    made = plan(100, 200, 1, method="segments", segments=20)
    counts = np.histogram(made.positions, np.linspace(0, 100, 21) + np.sign(np.arange(21)) * 1e-6)
    assert tuple(counts[0]) == segment_counts(200, 20)
    with pytest.raises(PlacementError, match=r"`segments` \(20\) and `max_gap` \(2\).* of 2\.5\."):
        plan(100, 200, 1, method="segments", segments=20, max_gap=2)


def test_the_search_finds_that_scarce_sensors_want_more_than_the_papers_two_segments():
    made = plan(100, 30, 1, method="segments", fields=2000)
    within = {len(one.segment_counts): one.accuracy.within for one in made.methods.segment_search}
    assert made.accuracy.within == max(within.values()) > 1.3 * within[2]
    rule = made.rule_of_thumb
    assert (rule.idt, rule.segments) == (pytest.approx(0.916, abs=0.001), 2)
    assert plan(16, 80, 0.5, method="regular").rule_of_thumb.segments == 1
