"""Properties of random lives of a girder and of a dam."""

import pytest

from benchmarks import lives

pytestmark = [pytest.mark.rates, pytest.mark.usefixtures("real_data")]


@pytest.mark.parametrize("seed", range(8))
def test_a_large_change_is_told_whatever_came_before_and_every_page_is_true(seed):
    assert lives.faults(seed) == []


@pytest.mark.parametrize("seed", range(4))
def test_a_column_times_twenty_changes_no_page_about_a_single_sensor(seed):
    assert not lives.changed_by_scale(seed)
