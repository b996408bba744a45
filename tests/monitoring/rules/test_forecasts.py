"""The alert that a limit will be reached."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.seasons import DAY, replayed
from benchmarks.trends import YEAR, site_of, spells
from benchmarks.trials import START
from spanwatch.config.watch import WatchSettings
from spanwatch.monitoring.records.state import State
from spanwatch.monitoring.records.storage import dump_state, load_state
from spanwatch.monitoring.rules import forecasts
from spanwatch.monitoring.rules.outlook import life_of, trends_of
from spanwatch.monitoring.running.gathering import Gathered

DAYS = np.arange(0, 6 * 365, 14.0)
LIMIT = {"on": "value", "above": 9.5, "ahead": "1y", "name": "amber"}


def watched(creep, **settings):
    values = creep + 2 * np.sin(2 * np.pi * DAYS / YEAR)
    values += 0.2 * spells(np.random.default_rng(0), len(DAYS), 1)
    settings = {"baseline": "56d", "limits": [LIMIT]} | settings
    array, readings = site_of(DAYS, {"s": values}, **settings)
    return array, readings, list(replayed(array, readings, State()))


def told(outcomes, kind):
    return [
        ((one.time - START) / DAY / YEAR, event)
        for one in outcomes
        for event in one.events
        if event.get("kind") == kind
    ]


@pytest.fixture(scope="module")
def creeping():
    return watched(2 * DAYS / YEAR)


def test_it_is_told_once_a_year_ahead_and_stands_through_the_seasons_of_the_limit(creeping):
    ((when, event),), (reached, _) = told(creeping[2], "forecast"), told(creeping[2], "limit")[0]
    assert reached - when == pytest.approx(1, abs=0.15)
    assert (event["state"], event["name"], event["sensor"]) == ("firing", "amber", "s")
    assert 'is expected to reach the limit "amber" of 9.5 about 2028-0' in event["message"]
    assert event["rate"] == pytest.approx(2, abs=0.2)


def test_the_state_and_the_files_give_one_trend_and_it_survives_storing(creeping):
    array, readings, outcomes = creeping
    state = load_state(dump_state(outcomes[-1].state))
    assert state == outcomes[-1].state and state.outlook
    lives = life_of(array, state), Gathered([array], readings).life(array)
    stored, read = (trends_of(array, life, ["s"])["s"] for life in lives)
    assert stored.rate_interval == pytest.approx(read.rate_interval, rel=0.01)


def test_it_ends_when_its_limit_is_taken_away(creeping):
    array, readings, outcomes = creeping
    array = replace(array, settings=array.settings.model_copy(update={"limits": ()}))
    later = [(readings[-1][0] + 14 * DAY, "s", 12.0)]
    ((_, event),) = told(replayed(array, later, outcomes[-1].state), "forecast")
    assert "no longer watched" in event["message"]


@pytest.mark.rates
def test_it_ends_once_the_movement_has_stopped_short_of_the_limit():
    events = told(watched(2 * np.minimum(DAYS / YEAR, 3.3))[2], "forecast")
    assert [event["state"] for _, event in events] == ["firing", "resolved"]


@pytest.mark.rates
def test_a_season_alone_raises_none():
    assert not told(watched(0 * DAYS, limits=[LIMIT | {"above": 3.5}])[2], "forecast")


def test_too_many_sensors_to_forecast_is_told(monkeypatch):
    monkeypatch.setattr(forecasts, "MOST_SENSORS", 0)
    ((_, event),) = told(watched(0 * DAYS)[2], "not_watched")
    assert "`ahead` is set for 1 sensors; name at most 0" in event["message"]


def test_a_forecast_of_an_hour_is_refused():
    with pytest.raises(ValueError, match="from a day to 20 years"):
        WatchSettings.model_validate({"limits": [LIMIT | {"ahead": "1h"}]})
