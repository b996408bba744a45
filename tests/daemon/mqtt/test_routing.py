import json
from itertools import product

import pytest
from paho.mqtt.client import topic_matches_sub

from spanwatch.config import load_site
from spanwatch.daemon.mqtt.intake import Intake
from spanwatch.daemon.mqtt.routing import Message, Router
from spanwatch.daemon.mqtt.topics import disjoint_filters, topic_pattern
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.monitoring.records.layouts import read_arrays
from tests.sites import PAST, make_site, upkeep_of

FILTERS = ["a/b", "a/+", "+/b", "a/#", "#", "a", "b/+/a", "+/+/+", "b/b/#"]
TOPICS = ["/".join(levels) for depth in (1, 2, 3, 4) for levels in product("abc", repeat=depth)]


def route(site, *messages, retained=False):
    router, batch = Router(site, read_arrays(site)), Batch()
    for topic, payload in messages:
        text = payload if isinstance(payload, str) else json.dumps(payload)
        router.route(Message(topic, text.encode(), PAST, retained), batch)
    return batch


def readings(batch):
    return [
        (a, sensor, value, micros / 1e6 - PAST) for a, micros, sensor, value, _ in batch.readings
    ]


def test_patterns_match_as_mqtt_filters_do():
    for text, topic in product(FILTERS, TOPICS):
        assert bool(topic_pattern(text).fullmatch(topic)) == topic_matches_sub(text, topic)
    assert topic_pattern("a.b/+/gauge-{sensor}/#").fullmatch("a.b/x/gauge-7/up")["sensor"] == "7"


def test_merged_filters_deliver_each_wanted_topic_exactly_once():
    for filters in product(FILTERS, repeat=2):
        merged = disjoint_filters(filters)
        for topic in TOPICS:
            deliveries = sum(topic_matches_sub(text, topic) for text in merged)
            assert any(topic_matches_sub(text, topic) for text in filters) <= deliveries <= 1
    assert disjoint_filters(["a/b/+", "a/c/+"]) == ["a/b/+", "a/c/+"]


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("quay/beam/s1", "{broken", "beam: the JSON is broken"),
        ("quay/beam/s99", "1", "beam: unknown sensor 's99'"),
        ("quay/pier/s1", "1", "no array listens"),
        ("quay/beam/s1", {"value": 1, "time": PAST + 3600}, "2026-03-01T11:00:00Z, in the future"),
        ("quay/beam/s1", "[" * 300_000, "the limit is 262,144"),
        ("quay/beam/s1", "[" * 1000, "nested"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_used_is_set_aside_with_its_reason(tmp_path, topic, payload, reason):
    batch = route(make_site(tmp_path), (topic, payload))
    (reject,) = batch.rejects
    assert reason in reject.reason
    assert not batch.readings


def test_a_retained_reading_counts_only_at_its_own_time(tmp_path):
    messages = ("quay/beam/s1", "1"), ("quay/beam/s2", {"value": 2, "time": PAST - 600})
    batch = route(make_site(tmp_path), *messages, retained=True)
    assert (readings(batch), batch.counts["retained"]) == ([("beam", "s2", 2, -600)], 1)


def test_no_value_is_counted_and_neither_stored_nor_set_aside(tmp_path):
    site = make_site(tmp_path, array="payload.missing = [-1]")
    batch = route(site, *(("quay/beam/s1", text) for text in ("NAN", "-7999", "-1")))
    assert (batch.readings, batch.rejects, batch.counts["no_value"]) == ([], [], 3)


def test_the_site_time_zone_dates_a_logger_that_states_none(tmp_path):
    keys = 'topic = "cr1000"\npayload = { preset = "csijson", sensors = { "Strain(1)" = "s1" } }'
    site = make_site(tmp_path, tables='timezone = "Europe/Paris"', array=keys)
    head = {"fields": [{"name": "Strain(1)"}, {"name": "BattV"}]}
    scan = {"head": head, "data": [{"time": "2026-03-01T11:00:00", "vals": [101.5, 12.6]}]}
    batch = route(site, ("cr1000", scan), ("cr1000", scan))
    assert readings(batch) == [("beam", "s1", 101.5, 0)] * 2
    assert ["'BattV'" in reject.reason for reject in batch.rejects] == [True]
    assert batch.counts["unknown_sensor"] == 2


def test_two_arrays_can_share_a_device(tmp_path):
    keys = """topic = "application/+/device/+/event/up"
    payload = { preset = "chirpstack", value = "object.tilt", sensors = { a1 = "s3" } }"""
    path = make_site(tmp_path, arrays=("tilt", "heat"), array=keys).path
    path.write_text("object.heat".join(path.read_text().rsplit("object.tilt", 1)))
    uplink = {"deviceInfo": {"devEui": "a1"}, "object": {"tilt": 0.12, "heat": "21.5"}}
    batch = route(load_site(path), ("application/7/device/a1/event/up", uplink))
    assert readings(batch) == [("tilt", "s3", 0.12, 0), ("heat", "s3", 21.5, 0)]
    assert not batch.rejects


def two_lorawan_arrays(folder, heat):
    keys = """topic = "up"
    payload = { preset = "chirpstack", value = "object.tilt", sensors = { a1 = "s3" } }"""
    path = make_site(folder, arrays=("tilt", "heat"), array=keys).path
    text = f'object.heat", sensors = {{ {heat} = "s3"'
    path.write_text(text.join(path.read_text().rsplit('object.tilt", sensors = { a1 = "s3"', 1)))
    return load_site(path)


def uplink(device, **decoded):
    return "up", {"deviceInfo": {"devEui": device}, "data": "AQI=", "object": decoded}


def test_an_uplink_without_a_reading_is_set_aside_under_the_array_of_its_device(tmp_path):
    site = two_lorawan_arrays(tmp_path, heat="b2")
    batch = route(site, uplink("a1", tilt=1), *[uplink("b2", temp=2)] * 2, uplink("c3", tilt=3))
    first, second, stranger = (reject.reason for reject in batch.rejects)
    assert first == second
    assert first.startswith('heat: the uplink has no value at "object.heat"')
    assert "tilt: unknown sensor 'c3'" in stranger


def test_a_wrong_path_is_reported_once_where_another_array_reads_the_uplink(tmp_path):
    batch = route(two_lorawan_arrays(tmp_path, heat="a1"), *[uplink("a1", tilt=1, temp=2)] * 3)
    (reject,) = batch.rejects
    assert (reject.reason[:5], len(batch.readings)) == ("heat:", 3)


def test_the_daemon_does_not_take_its_own_alerts_for_readings(tmp_path):
    batch = route(make_site(tmp_path, array='topic = "#"'), ("spanwatch/quay/beam/alerts", "{}"))
    assert (batch.readings, batch.rejects) == ([], [])


def test_a_clock_that_falls_back_is_set_aside_and_raises_an_alert(tmp_path):
    site, vitals = make_site(tmp_path), Vitals()
    with Journal.open(site.site.state_dir, "own") as journal:
        intake = Intake(site, Router(site, read_arrays(site)), journal, vitals)
        for when in (PAST, 946_684_800):
            payload = json.dumps({"value": 1, "time": when}).encode()
            intake._messages.append(Message("quay/beam/s0", payload, PAST))
        intake._commit()
        upkeep_of(site, journal, vitals).check_backlog(PAST, None)
        assert [when for when, _, _ in journal.readings("beam")] == [PAST]
        (alert,) = read_state(journal, "_site")[0].firing
    assert "s0 is dated 2000-01-01T00:00:00Z, years ago; set the sender's clock" in alert.message
