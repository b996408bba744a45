import json

import pytest

from spanwatch.config import ConfigError
from tests.daemon.mqtt.test_intake import stored, taking_in
from tests.daemon.mqtt.test_routing import readings, route
from tests.formats.messages.test_shapes import LOGGER, LPP, NODE, V3
from tests.sites import PAST, make_site, send


def csijson(station, value, field="S1"):
    head = {"environment": {"station_name": station}, "fields": [{"name": field}]}
    return {"head": head, "data": [{"time": PAST + value, "vals": [value]}]}


def geojson(station, value, field="S1"):
    table = {"observationNames": [field], "observations": {str(PAST + value): [value]}}
    return {"properties": {"loggerID": station} | table}


def senml(_station, value, field="S1"):
    return [{"n": field, "v": value, "t": PAST + value}]


def influx(station, value, field="S1"):
    return f"{station} {field}={value} {PAST + value}"


def two(shape, topics, stations, field="S1"):
    pairs = enumerate(zip(topics, stations, strict=True), 1)
    return [(f"up/{topic}", shape(station, value, field)) for value, (topic, station) in pairs]


def site_of(folder, shape, topic, sensors="", **options):
    keys = f'payload = {{ preset = "{shape.__name__}", sensors = {{ {sensors} }} }}'
    return make_site(folder, array=f'topic = "{topic}"\n{keys}', **options)


@pytest.mark.parametrize("listed_in", ["layout", "sensors"])
@pytest.mark.parametrize(
    ("shape", "topic", "topics", "stations"),
    [
        (csijson, "up/{sensor}", "ab", "xx"),
        (csijson, "up/x", "xx", "ab"),
        (geojson, "up/{sensor}", "xy", "ab"),
        (senml, "up/{sensor}", "ab", "xx"),
        (influx, "up/x", "xx", "ab"),
    ],
)
def test_the_topic_or_the_station_tells_two_senders_apart(
    tmp_path, shape, topic, topics, stations, listed_in
):
    if listed_in == "sensors":
        ids, site = ("s1", "s2"), site_of(tmp_path, shape, topic, '"a/S1" = "s1", "b/S1" = "s2"')
    else:
        ids, site = ("a/S1", "south/S1"), site_of(tmp_path, shape, topic, 'b = "south"')
        (tmp_path / "layout.csv").write_text("sensor,x\na/S1,0\nsouth/S1,1\nc,2\nd,3\n")
    batch = route(site, *two(shape, topics, stations))
    assert readings(batch) == [("beam", ids[0], 1, 1), ("beam", ids[1], 2, 2)]
    assert not batch.rejects


@pytest.mark.parametrize(
    ("shape", "topic", "topics", "stations", "cure"),
    [
        (csijson, "up/{sensor}", "ab", "ab", "'b/s1'"),
        (csijson, "up/x", "xx", "ab", "'b/s1'"),
        (geojson, "up/+", "ab", "xx", "write {sensor}"),
        (senml, "up/+", "ab", "xx", "write {sensor}"),
        (influx, "up/x", "xx", ["m,node=1", "m,node=2"], "list the tags"),
    ],
)
def test_senders_that_share_a_sensor_are_stored_and_reported_once(
    tmp_path, shape, topic, topics, stations, cure
):
    site, messages = site_of(tmp_path, shape, topic), two(shape, topics, stations, "s1")
    assert not route(site, messages[0], messages[0]).rejects
    batch = route(site, *messages * 2)
    assert [reading[1] for reading in readings(batch)] == ["s1"] * 4
    (reject,) = batch.rejects
    assert "s1 gets readings from two senders" in reject.reason
    assert cure in reject.reason


def test_two_senders_may_be_merged_on_purpose(tmp_path):
    site = site_of(tmp_path, senml, "up/{sensor}", '"a/S1" = "s1", "b/S1" = "s1"')
    batch = route(site, *two(senml, "ab", "xx"))
    assert (len(batch.readings), batch.rejects) == (2, [])


def test_an_unknown_field_is_reported_with_its_logger(tmp_path):
    (reject,) = route(site_of(tmp_path, geojson, "up"), ("up", geojson("CR6_1", 1))).rejects
    assert "'CR6_1/S1'" in reject.reason


def test_the_log_warns_of_senders_that_share_a_sensor(tmp_path, mosquitto, caplog):
    site = site_of(tmp_path, senml, "up/+", broker=mosquitto.url)
    messages = [("up/a", "{broken"), *two(senml, "ab", "xx", "s1")]
    with taking_in(site) as daemon:
        send(site, [(topic, json.dumps(message)) for topic, message in messages])
        stored(daemon, 2)
    assert "two senders, 'up/a' and 'up/b'" in caplog.text


@pytest.mark.parametrize("sensor", ["[]", "[1]", "3"])
def test_a_wrong_list_of_paths_is_refused_with_an_example(tmp_path, sensor):
    with pytest.raises(ConfigError, match=r"payload\.sensor: must be a path"):
        make_site(tmp_path, array=f"payload.sensor = {sensor}")


@pytest.mark.parametrize(
    ("keys", "message", "value"),
    [
        ('preset = "geojson", sensors = { S2 = "s1" }', {"properties": LOGGER}, 26.9),
        ('preset = "chirpstack", value = "objectJSON.tilt", sensors = { p1 = "s1" }', V3, 1.5),
        ('preset = "chirpstack", sensors = { "0101/analogInput.3" = "s1" }', LPP, 2.5),
        (
            'value = "readings[*].v", sensor = ["nodeId", "readings[*].channel"], '
            'sensors = { "1001/2" = "s1" }',
            NODE,
            3.4,
        ),
        ("", "strain,sensor=s1 value=1.5 1772359200000000000", 1.5),
    ],
)
def test_a_site_file_reads_each_shape(tmp_path, keys, message, value):
    site = make_site(tmp_path, array=f'topic = "up"\npayload = {{ {keys} }}')
    assert [reading[1:3] for reading in readings(route(site, ("up", message)))] == [("s1", value)]
