import html
import re
from dataclasses import replace

import numpy as np
import pytest

from spanwatch.estimation import Zone, assess, simulate
from spanwatch.report import assessment_page
from tests.report.sites import HOSTILE

X = np.linspace(0, 40, 80)
FIELD = simulate(X, 1.0, seed=0)


def conclusion(assessment, **labels):
    page = assessment_page(assessment, source="survey.csv", **labels)
    lead = re.search(r'<div class="lead.*?</div>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<.*?>", " ", lead)).split())


@pytest.fixture(scope="module")
def stepped():
    return assess(X, 100 + 5 * FIELD + 60 * (X > 25))


@pytest.fixture(scope="module")
def surface():
    places = np.random.default_rng(0).uniform((493_000, 5_180_000), (493_600, 5_180_400), (40, 2))
    assessment = assess(places, simulate(places, 90.0, seed=0), changepoints=0)
    ring = ((493_100, 5_180_100), (493_200, 5_180_120), (493_150, 5_180_300))
    zone = Zone((493_150, 5_180_170), 9500, 1e-6, (ring,), 2.5, 90, "edge", 0.002, 0.9993)
    return replace(assessment, zones=(zone,))


def test_a_line_s_report_has_every_figure_and_hostile_text_stays_text(shown, stepped):
    texts = dict.fromkeys(["source", "name", "command"], HOSTILE)
    report = assessment_page(stepped, unit="<b>V", length_unit="m", notes=[HOSTILE], **texts)
    with shown(report) as page:
        assert page.locator(".chart h3").all_inner_texts() == [
            "Along the member",
            "Variogram",
            "Profile likelihood of θ",
            "Precision against the number of points",
            "Normal plot of the residuals",
        ]
        assert page.inner_text("h1").startswith("<img src=x")
        assert "<b>V at x" in page.inner_text(".lead")
        assert 2 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 4


def test_a_surface_s_report_outlines_its_zones(shown, surface):
    with shown(assessment_page(surface, source="deck.csv", length_unit="m")) as page:
        assert page.locator(".map .stretched .line.finding").bounding_box()["height"] > 50
        assert "x = 493150, y = 5180170 m" in " ".join(page.inner_text(".lead").split())


def test_the_conclusion_gives_the_step_and_theta(stepped):
    text = conclusion(stepped, unit="mV", length_unit="m")
    size, position = map(float, re.search(r"steps up by (\S+) mV at x = (\S+) m", text).groups())
    assert size == pytest.approx(60, abs=8)
    assert position == pytest.approx(25, abs=0.5)
    theta = float(re.search(r"θ is (\S+) m;", text)[1])
    assert theta == pytest.approx(stepped.fit.theta, rel=0.005)


def test_under_a_log_transform_a_step_is_a_factor():
    text = conclusion(assess(X, 1e-12 * np.exp(0.05 * FIELD) / (1 + 3 * (X > 25)), transform="log"))
    assert float(re.search(r"steps down by a factor of (\S+)", text)[1]) == pytest.approx(
        4, rel=0.1
    )


def test_a_search_that_was_not_made_is_not_reported_as_empty():
    text = conclusion(assess(X, FIELD, changepoints=0), searched=False)
    assert "not looked for" in text
    assert "No abrupt change" not in text


@pytest.mark.parametrize(
    ("positions", "values"),
    [(X, 0 * X + 3), (X[:2], FIELD[:2]), (X, np.nan * X), (np.c_[X, X**2][:3], FIELD[:3])],
    ids=["flat", "two points", "all missing", "three on a surface"],
)
def test_data_without_an_estimate_still_get_a_report(positions, values):
    assessment = assess(positions, values)
    text = conclusion(assessment)
    assert "no estimate of θ" in text
    assert assessment.hypotheses["stationarity"].reason in text


@pytest.mark.parametrize(
    ("positions", "options"),
    [
        (X[:30], {"transform": "boxcox", "trend": "linear", "model": "matern", "nu": 1.5}),
        (X[:30], {"bias": 2.0, "estimator": "reml", "rule": "paper", "epsilon": "50%"}),
        (X[:6], {"adaptive": False}),
        (np.repeat(X[:15], 2), {"changepoints": 1}),
        (np.c_[X[:30], 2 * X[:30]], {}),
        (np.c_[X[:30] % 3, X[:30] // 3], {"anisotropic": True, "changepoints": 0}),
    ],
)
def test_every_kind_of_fit_is_drawn(positions, options):
    assessment = assess(positions, 20 + FIELD[: len(positions)], **options)
    page = assessment_page(assessment, source="survey.csv")
    assert page.count("<figure") == 3 + len(assessment.fit.thetas) + bool(assessment.adaptive)
    assert not re.search(r"\b(nan|inf|None)\b", page)
