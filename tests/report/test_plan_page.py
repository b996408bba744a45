from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from spanwatch.placement import evaluate, plan
from spanwatch.report import plan_page

HOSTILE = "<img src=x onerror='window.hacked=1'>"
PLANS = {
    "line": lambda: plan(30, 24, 0.5, keep_out=[(10, 12)], installed=[3.3], fields=100),
    "surface": lambda: plan(12, 14, (2, 1), width=6, keep_out=[(4, 6, 2, 4)], fields=100),
    "target": lambda: plan(100, None, 1, method="regular", mean_error=0.6, fields=100),
    "own": lambda: evaluate(512_340.5 + np.geomspace(1, 40, 9)[::-1], 0.01, fields=100),
}


@cache
def made(name):
    one = PLANS[name]()
    sensors = [HOSTILE, *(f"s{k}" for k in range(1, len(one.positions)))]
    return one, sensors, plan_page(one, sensors, unit=HOSTILE[:9], notes=[HOSTILE], command=HOSTILE)


@pytest.mark.parametrize("name", PLANS)
def test_the_page_sets_out_every_sensor(shown, name):
    one, sensors, html = made(name)
    with shown(html) as page:
        rows = [row.split("\t") for row in page.locator(".setting-out tbody tr").all_inner_texts()]
        blind = page.locator(".elevation .blind, .plot .area").count()
        labels = page.locator(".elevation .upright").evaluate_all(
            "(all) => all.map((one) => one.getBoundingClientRect().toJSON())"
        )
    x = one.positions.reshape(len(sensors), -1)[:, 0]
    listed = {row[0]: float(row[1]) for row in rows}
    assert listed == pytest.approx(dict(zip(sensors, x, strict=True)), abs=0.0006)
    assert blind >= min(len(one.watch.blind), 1 if name == "surface" else 99)
    assert len(labels) == (0 if name == "surface" else len(sensors))
    for left, right in pairwise(labels):
        assert left["top"] != right["top"] or left["right"] <= right["left"]
