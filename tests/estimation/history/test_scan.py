import numpy as np
import pytest

from spanwatch.estimation.history.departures import Departures
from spanwatch.estimation.history.scan import Bars, explain
from spanwatch.estimation.history.shapes import shapes_of


@pytest.mark.parametrize(("neighbour", "moved"), [(3.0, [5]), (6.5, [4, 5])])
def test_a_neighbour_s_noise_does_not_make_one_sensor_s_change_a_broad_one(neighbour, moved):
    shapes = shapes_of(np.arange(6.0)[:, None])
    sizes = np.array([[0, 0, 0, 0, neighbour, 6.5]])
    found = Departures(sizes, np.ones((1, 6)), np.zeros((1, 0)), np.zeros((6, 0)))
    needed = np.where(shapes.kinds == "sensor", 4.0, 5.5)
    (part,) = explain(shapes, found, Bars(needed[None], np.ones(len(needed))), [])
    assert np.flatnonzero(part.pattern).tolist() == moved
