from datetime import datetime

import numpy as np
import pytest

from spanwatch.report.charts.axes import ChartAxis, fit_scale
from spanwatch.report.charts.colours import colours_for
from spanwatch.report.charts.marks import SIDE, Line
from spanwatch.report.wording import number


@pytest.mark.parametrize("kind", ["linear", "log"])
def test_a_tick_s_label_is_the_value_at_its_place(kind):
    rng = np.random.default_rng(0)
    for _ in range(500):
        low = 10 ** rng.uniform(-14, 9)
        ends = np.array([low, low * (1 + 10 ** rng.uniform(-5, 5))])
        scale = fit_scale(
            ChartAxis("", kind), ends * (rng.choice([-1, 1]) if kind == "linear" else 1), 0
        )
        places, labels = zip(*scale.ticks(), strict=True)
        assert 2 <= len(labels) <= 7
        values = [float(label.replace("−", "-")) for label in labels]
        np.testing.assert_allclose(scale(values), places, atol=1e-6)


@pytest.mark.parametrize(
    ("end", "labels"),
    [
        ("2026-03-01T23:00:50Z", ["23:00:00", "23:00:15", "23:00:30", "23:00:45"]),
        ("2026-03-02T09:00Z", ["02 Mar", "02:00", "04:00", "06:00", "08:00"]),
        ("2027-04-15T00:00Z", ["Apr", "Jul", "Oct", "2027", "Apr"]),
        ("2046-01-01T00:00Z", ["2030", "2035", "2040", "2045"]),
    ],
)
def test_time_ticks_fall_on_the_calendar(end, labels):
    ends = [datetime.fromisoformat(text).timestamp() for text in ("2026-03-01T23:00Z", end)]
    assert [label for _, label in fit_scale(ChartAxis("", "time"), ends, 0).ticks()] == labels


def test_thinning_a_long_line_keeps_a_spike_of_one_point():
    x, y = np.arange(100_000), np.zeros(100_000)
    y[61_234] = 1
    scales = (fit_scale(ChartAxis(""), values, 0) for values in (x, y))
    path = Line(x, y).draw(*scales).split(' d="M')[1].split("h")[0]
    points = np.array(path.split(), int).reshape(-1, 2)
    assert len(points) < 1100
    assert points[points[:, 1] == 0, 0] == pytest.approx([0.61234 * SIDE], abs=4)


def test_colours_can_be_ranked_by_lightness_alone():
    fills = colours_for("", [3.0, 97.0]).fills
    channels = np.array([list(bytes.fromhex(fill[1:])) for fill in fills]) / 255
    assert (np.diff(channels**2.2 @ [0.2126, 0.7152, 0.0722]) > 0.01).all()


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (-0.012345, "−0.0123"), (12345.6, "12346"), (1.3611e-12, "1.36e−12"), (None, "–")],
)
def test_numbers_have_three_significant_figures(value, text):
    assert number(value) == text
