import re
from datetime import timedelta

import pytest

from spanwatch.config.fields import format_duration, parse_duration
from spanwatch.daemon.delivery.points import rate_field
from spanwatch.daemon.grafana.dashboard import dashboard
from spanwatch.daemon.grafana.influxql import Source
from spanwatch.monitoring.records.layouts import read_arrays
from tests.sites import make_site


@pytest.mark.parametrize(
    ("text", "days"),
    [("1mo", 30.4375), ("1y", 365.25), ("18mo", 547.875), ("100y", 36_525), ("30d", 30)],
)
def test_months_and_years_are_read_and_written_back(text, days):
    assert parse_duration(text) == timedelta(days=days)
    assert format_duration(parse_duration(text)) == text


def test_a_month_is_not_taken_for_a_minute_or_a_millisecond():
    assert parse_duration("1y1mo1m1ms") == timedelta(days=395.6875, minutes=1, milliseconds=1)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("1 month", 'write "1mo"'),
        ("2 Years", 'write "2y"'),
        ("5 min", 'write "5m"'),
        ("1M", '"10m", "1h", "7d", "1mo" or "1y"'),
        ("101y", "between 1 ms and 100 years"),
    ],
)
def test_a_wrong_duration_is_told_its_cure(text, cure):
    with pytest.raises(ValueError, match=re.escape(cure)):
        parse_duration(text)


def test_grafana_and_influxdb_get_no_months_or_years(tmp_path):
    array = read_arrays(make_site(tmp_path, array='every = "16mo"\nbaseline = "10y"'))["beam"]
    every = array.settings.every
    board = dashboard(Source("uid", "quay", "beam", every, every), array)
    assert (board["time"]["from"], board["panels"][0]["interval"]) == ("now-97400d", "487d")
    assert rate_field(parse_duration("8766h")) == "rate_8766h"
