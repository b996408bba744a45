from pathlib import Path

import numpy as np

from spanwatch.estimation import assess, simulate


def test_the_stop_passes_over_a_subset_that_the_whole_survey_contradicts():
    survey = np.loadtxt(Path(__file__).with_name("early-stop.csv"), delimiter=",", skiprows=1)
    result = assess(*survey.T)
    stop, (low, high) = result.adaptive, result.fit.theta_interval
    assert stop.stopped_at > 33
    assert stop.theta - stop.epsilon <= low < high <= stop.theta + stop.epsilon


def test_a_target_is_met_only_where_all_the_points_meet_it():
    x, early = np.arange(150.0), 0
    for values in simulate(x, 1.5, nugget=0.3, fields=30, seed=1):
        result = assess(x, values, epsilon=4, changepoints=0)
        stop, whole = result.adaptive, result.fit
        assert stop.met == ((whole.beta or np.inf) <= 4)
        if stop.met:
            assert abs(stop.theta - whole.theta) <= stop.stages[-1].beta
            assert np.abs(np.subtract(whole.theta_interval, stop.theta)).max() <= 4
        early += any((stage.beta or np.inf) <= 4 for stage in stop.stages[:-1])
    assert early, "no subset was overruled, so these fields test nothing"
