"""Messages that need no settings, though their keys are not "value", "sensor" and "time"."""

import json

import pytest

from spanwatch.formats import FormatError, PayloadFormat, decode, parse_time

ISO = "2025-02-01T00:00:00Z"
T = parse_time(ISO)
METRICS = {"metrics": [{"name": "s1", "value": 1.5}, {"name": "door", "value": False}]}
BY_PATHS = {"value": "metrics[*].value", "sensor": "metrics[*].name"}


def decoded(message, topic=None, known=("s1", "s2"), **format):
    payload = json.dumps(message).encode()
    return decode(payload, PayloadFormat(**format), sensor=topic, received=T + 9, known=known)


@pytest.mark.parametrize("key", ["timestamp", "ts"])
def test_a_time_under_another_usual_key_is_used(key):
    assert decoded({"value": 1.5, key: ISO}, "s1") == [("s1", 1.5, T)]
    assert decoded([{"value": 1.5, key: T * 1000}], "s1") == [("s1", 1.5, T)]
    assert decoded({"s1": 1.5, key: T}, value="*") == [("s1", 1.5, T)]
    assert decoded({"value": 1.5, key: ISO, "time": T + 1}, "s1") == [("s1", 1.5, T + 1)]


def test_a_count_since_a_restart_is_no_time():
    assert decoded({"value": 1.5, "ts": 4200}, "s1") == [("s1", 1.5, None)]


def test_thingsboard_s_readings_have_their_own_times():
    message = [
        {"ts": 1740830000000, "values": {"s1": 1.5, "s2": 2.5}},
        {"ts": 1740830060000, "values": {"s1": 1.6, "mode": "eco"}},
    ]
    expected = [("s1", 1.5, 1740830000), ("s2", 2.5, 1740830000), ("s1", 1.6, 1740830060)]
    assert decoded(message) == decoded(message, "node") == expected
    assert decoded(message[1], "node", known=["node/s1"]) == [("node/s1", 1.6, 1740830060)]


@pytest.mark.parametrize(
    ("message", "format"),
    [
        (METRICS, {}),
        (METRICS, BY_PATHS),
        ([{"sensor": "s1", "value": 1.5}, {"sensor": "door", "value": False}], {}),
    ],
)
def test_a_flag_is_passed_over_unless_it_is_a_sensor(message, format):
    assert decoded(message, **format) == [("s1", 1.5, None)]
    with pytest.raises(FormatError, match="false, not a number"):
        decoded(message, known=["door"], **format)


def test_a_metric_s_own_time_goes_before_the_message_s():
    metrics = [{"name": "s1", "value": 1, "timestamp": T - 5}, {"name": "s2", "value": 2}]
    assert decoded({"timestamp": T, "metrics": metrics}) == [("s1", 1, T - 5), ("s2", 2, T)]
