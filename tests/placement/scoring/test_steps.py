import numpy as np
import pytest

from benchmarks.planning import steps_found
from spanwatch.placement import plan


@pytest.mark.parametrize(
    ("arguments", "count"),
    [({"sensors": 40, "sigma": 3}, 100), ({"sensors": 40, "width": 15, "method": "regular"}, 40)],
    ids=["line", "surface"],
)
@pytest.mark.rates
def test_assess_finds_four_in_five_steps_of_the_stated_size(arguments, count):
    found = steps_found(plan(length=30, theta=1, **arguments), count, "anywhere")
    assert found == pytest.approx(0.8, abs=3.3 * (0.16 / count) ** 0.5)


def test_a_step_hides_in_a_wide_gap_and_near_an_end():
    steps = plan(100, 60, 1, method="segments", segments=4, fields=2000).layout.steps
    middle = np.searchsorted(steps.edges, 20)
    assert steps.sizes[middle] < 0.8 * min(steps.sizes[0], steps.sizes[-1])
    assert steps.sizes[middle] < steps.typical < steps.anywhere
