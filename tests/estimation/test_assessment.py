import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from spanwatch.estimation import EstimationError, assess, fit, simulate

X = np.linspace(0, 100, 200)
FIELD = simulate(X, 2, seed=1)


def load(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1]


def found(assessment):
    return [(c.kind, round(c.position), round(c.size)) for c in assessment.changepoints]


def verdicts(assessment):
    return {name: verdict.verdict for name, verdict in assessment.hypotheses.items()}


def test_several_steps_are_placed_and_sized_and_theta_uses_the_piecewise_mean():
    result = assess(X, 0.2 * FIELD + 6 * (X > 20) - 4 * (X > 55) + 5 * (X > 80))
    assert found(result) == [("step", 20, 6), ("step", 55, -4), ("step", 80, 5)]
    assert all(c.interval[0] <= c.position <= c.interval[1] for c in result.changepoints)
    assert result.fit.theta == pytest.approx(fit(X, FIELD).theta, rel=0.2)


def test_steps_that_hide_each_other_are_all_found():
    x = np.arange(48.0)
    result = assess(x, simulate(x, 0.5, seed=2) + 6 * (x // 8 % 2))
    assert [c.position for c in result.changepoints] == [7.5, 15.5, 23.5, 31.5, 39.5]


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_a_bend_is_a_change_of_slope(trend):
    (bend,) = assess(X, FIELD + 2 * np.maximum(X - 60, 0), trend=trend).changepoints
    assert bend.kind == "slope"
    assert bend.interval[0] < 60 < bend.interval[1]
    assert bend.size == pytest.approx(2, rel=0.05)


def test_a_plain_trend_is_no_changepoint_but_breaks_stationarity():
    result = assess(X, FIELD + 0.2 * X)
    assert not result.changepoints
    assert "linear trend" in result.hypotheses["stationarity"].reason
    assert verdicts(assess(X, FIELD + 0.2 * X, trend="linear"))["stationarity"] == "holds"


def test_one_odd_point_is_named_and_is_not_two_steps():
    order = np.random.default_rng(0).permutation(200)
    result = assess(X[order], (FIELD - 8 * (np.arange(200) == 70))[order])
    (point,) = result.odd_points
    assert (order[point.index], point.position) == (70, pytest.approx(X[70]))
    assert point.residual == pytest.approx(-8, abs=1.5)
    assert not result.changepoints
    assert "x = 35.2" in result.hypotheses["gaussianity"].reason


def test_an_odd_point_beside_a_step_hides_nothing():
    result = assess(X, 0.2 * FIELD + 5 * (X > 50) + 40 * (np.arange(200) == 102))
    assert found(result) == [("step", 50, 5)]
    assert [point.index for point in result.odd_points] == [102]


def test_the_user_may_give_the_number_or_the_positions():
    values = 0.2 * FIELD + 5 * (X > 30)
    assert len(assess(X, values, changepoints=3).changepoints) == 3
    assert found(assess(X, values, changepoints=1)) == [("step", 30, 5)]
    assert not assess(X, values, changepoints=0).changepoints
    real, idle = assess(X, values, changepoints=[70, 30]).changepoints
    assert (real.position, idle.position) == pytest.approx((30, 70))
    assert real.p_value < 1e-10 < 0.01 < idle.p_value


def test_a_skewed_field_is_told_to_try_logs():
    assert (
        "log transform" in assess(X, np.exp(FIELD), changepoints=0).hypotheses["gaussianity"].reason
    )


def test_the_papers_four_tests_are_reported():
    tests = {c.name for verdict in assess(X, FIELD).hypotheses.values() for c in verdict.tests}
    assert tests >= {"kpss", "dickey_fuller", "chi_squared", "kolmogorov_smirnov", "shapiro_wilk"}


def test_the_stop_is_the_first_stage_that_meets_the_target():
    for rule in ("interval", "paper"):
        stop = assess(X, FIELD, epsilon=2.5, rule=rule).adaptive
        *before, last = stop.stages
        assert [stage.n for stage in stop.stages] == [9, 17, 33, 65, 129, 200][: len(stop.stages)]
        assert (stop.met, stop.stopped_at, stop.theta) == (True, last.n, last.theta)
        assert last.beta <= 2.5
        assert all(stage.beta is None or stage.beta > 2.5 for stage in before)


def test_the_second_stage_goes_on_for_the_mean():
    loose, tight = (assess(X, FIELD, epsilon=8, mean_epsilon=e).adaptive for e in (5, 0.01))
    assert (loose.mean.met, loose.mean.stopped_at) == (True, loose.stopped_at)
    assert (tight.mean.met, tight.mean.levelled_out) == (False, True)
    assert tight.mean.stopped_at >= tight.stopped_at


def test_a_target_under_the_floor_is_out_of_reach():
    result = assess(X, FIELD, epsilon="10%")
    ahead = result.adaptive.outlook
    assert "too short" in ahead.advice
    assert ahead.more is None
    assert ahead.length_needed == pytest.approx(2 * result.fit.theta * (1.96 * 11) ** 2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_an_inspector_who_follows_the_advice_is_told_to_stop(seed):
    member = np.linspace(0, 200, 20_001)
    truth, taken = simulate(member, 1, seed=seed), np.arange(0, 20_001, 500)
    for _ in range(8):
        stop = assess(member[taken], truth[taken], epsilon=0.7, nugget=False).adaptive
        if stop.met:
            break
        taken = np.union1d(taken, np.rint(100 * np.array(stop.outlook.positions))).astype(int)
    assert stop.met
    assert len(taken) < 400


@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(
    seed=st.integers(0, 1000),
    offset=st.sampled_from([0, 5_180_586.0]),
    metre=st.sampled_from([1, 1000, 1e-3]),
    unit=st.sampled_from([1, 1e-12, 1e9]),
)
def test_results_do_not_depend_on_order_offset_or_units(seed, offset, metre, unit):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(0.1, 1, 50)).round(3)
    values = simulate(x, 2, mean=10, nugget=0.1, seed=random) + 6 * (x > 12)
    order = random.permutation(50)
    plain = assess(x, values)
    moved = assess((x[order] + offset) * metre, values[order] * unit)
    assert moved.fit.theta / metre == pytest.approx(plain.fit.theta, rel=1e-3)
    assert moved.fit.variance / unit**2 == pytest.approx(plain.fit.variance, rel=1e-3)
    assert (moved.fit.beta or 0) / metre == pytest.approx(plain.fit.beta or 0, rel=1e-2)
    assert [c.position / metre - offset for c in moved.changepoints] == pytest.approx(
        [c.position for c in plain.changepoints], abs=1e-5
    )
    assert verdicts(moved) == verdicts(plain)
    assert moved.adaptive.stopped_at == plain.adaptive.stopped_at


def test_missing_values_are_left_out_and_counted():
    values = np.where(np.arange(200) % 10, FIELD, np.nan)
    result, kept = assess(X, values), np.isfinite(values)
    assert (result.n, result.missing) == (180, 20)
    assert result.fit.theta == assess(X[kept], values[kept]).fit.theta


def test_points_on_one_line_are_a_line():
    diagonal = np.c_[0.6 * X + 493_000, 0.8 * X + 5_180_000]
    assert fit(diagonal, FIELD).theta == pytest.approx(fit(X, FIELD).theta, rel=1e-5)
    assert found(assess(np.c_[np.full(200, 3.0), X], 0.2 * FIELD + 5 * (X > 30))) == [
        ("step", 30, 5)
    ]


@pytest.mark.parametrize(
    ("x", "values", "reason"),
    [
        (X, np.full(200, 3.7), "nothing varies"),
        (X, 0.1 * X + 2, "exact straight ramp"),
        (X, np.where(abs(X - 50) < 15, 0.4, FIELD), "in a row"),
        (X, np.round(FIELD / 3), "Record more digits"),
        (np.zeros(200), FIELD, "only 1 position"),
        (X[:3], FIELD[:3], "only 3 positions"),
        ([], [], "only 0 positions"),
        (X, np.full(200, np.nan), "only 0 positions"),
    ],
)
def test_data_without_an_answer_give_unknown_and_why(x, values, reason):
    document = json.loads(json.dumps(assess(x, values).to_dict(), allow_nan=False))
    assert (document["theta"], document["changepoints"]) == (None, [])
    for verdict in document["hypotheses"].values():
        assert verdict["verdict"] == "unknown"
        assert reason in verdict["reason"]
    with pytest.raises(EstimationError, match=reason):
        fit(x, values)


def test_a_step_without_any_noise_is_still_a_step():
    x = np.arange(60.0)
    result = assess(x, 5.0 * (x > 24))
    assert [c.position for c in result.changepoints] == [24.5]
    assert result.changepoints[0].size == pytest.approx(5)
    assert result.fit is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "log"}, "needs positive values"),
        ({"model": "cubic"}, "choose one of exponential"),
        ({"nu": 2}, "no meaning"),
        ({"model": "matern", "nu": -1}, "from 0.1 to 20"),
        ({"nugget": "maybe"}, "auto, on or off"),
        ({"nugget": -1.0}, "auto, on or off"),
        ({"epsilon": "soon"}, "positive length"),
        ({"epsilon": 0}, "positive length"),
        ({"level": 5}, "probability"),
        ({"changepoints": -1}, "how many there are"),
        ({"changepoints": [120]}, "outside the measurements"),
        ({"changepoints": [50.01, 50.02]}, "too few measurements between"),
        ({"anisotropic": True}, "needs a surface"),
        ({"rule": "fast"}, "interval, paper"),
    ],
)
def test_a_wrong_option_names_its_cure(options, message):
    with pytest.raises(EstimationError, match=message):
        assess(X, FIELD, **options)


def test_other_models_refuse_too_many_points():
    with pytest.raises(EstimationError, match="Thin them to one in 2"):
        assess(np.arange(500_001.0), np.sin(np.arange(500_001.0)), model="gaussian")


@pytest.mark.parametrize("seed", range(30))
def test_awkward_data_give_strict_json_or_our_own_error(seed):
    assert_survives(seed)


def assert_survives(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    n = pick(5, 6, 7, 9, 12, 25, 50)
    x = pick(np.arange(n), random.random(n), random.integers(0, n, n), random.random(n) ** 8) * 1.0
    noise = random.standard_normal(n)
    values = pick(
        noise,
        noise**7,
        np.cumsum(noise),
        np.round(noise),
        np.sin(3 * x / x.max()),
        (x / x.max()) ** 2,
        abs(x - x.mean()),
        x + 1e6 * (x > np.median(x)) + 1e-3 * noise,
        x + 5 * (x > np.median(x)),
        1.0 * (np.arange(n) == 2),
        (-1.0) ** np.arange(n),
    )
    options = {
        "model": pick("exponential", "exponential", "gaussian", "spherical", "matern"),
        "nugget": pick("auto", "auto", True, False, 0.01),
        "trend": pick("constant", "linear"),
        "changepoints": pick("auto", "auto", "auto", 0, 1, 2),
        "estimator": pick("ml", "reml"),
        "transform": pick(None, None, None, "log", "boxcox"),
        "rule": pick("interval", "paper"),
    }
    if options["transform"]:
        values = values - values.min() + 0.1
    try:
        result = assess(x, values, **options)
    except EstimationError as error:
        assert "Set the nugget" in str(error)
        return
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["n"] + document["copies"] == n
    assert document["theta"] is None or document["theta"] > 0


def test_a_result_can_be_sent_to_another_process():
    result = assess(X, FIELD)
    document = result.to_dict()
    assert pickle.loads(pickle.dumps(result)).to_dict() == document


def test_the_nile_steps_once_after_1898(real_data):
    (step,) = assess(*load(real_data / "reference/nile.csv")).changepoints
    assert (step.kind, step.between) == ("step", (1898, 1899))


def test_each_bath_edge_is_reported_once(real_data):
    changes = assess(*load(real_data / "fibre-baths/temperature.csv"), adaptive=False).changepoints
    for edge in (5.9, 18.6, 22.6, 35.3, 66.8, 81.7, 84.0, 96.4):
        assert [c.kind for c in changes if abs(c.position - edge) <= 0.5] == ["step"]


def test_the_loaded_beams_peak_is_named(real_data):
    result = assess(*load(real_data / "beam/loaded-profile.csv"), adaptive=False)
    assert result.odd_points[0].position == pytest.approx(3.65, abs=0.02)


def test_it_works_on_one_blas_thread_and_gives_the_caller_its_own_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    x, during = np.arange(30.0), set()
    with threadpool_limits(2):
        assess(x, simulate(x, 2), progress=lambda what, done: during.update(threads()))
        assert (during, threads()) == ({1}, {2})
