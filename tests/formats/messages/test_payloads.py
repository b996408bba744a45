import json
import math
import random

import pytest

from spanwatch.formats import MAX_PAYLOAD, FormatError, PayloadFormat, decode, parse_time

T = 1772359200
ISO = "2026-03-01T10:00:00Z"
NOW = T + 5.0

CHIRPSTACK = {
    "time": "2026-03-01T10:00:00.000+00:00",
    "deviceInfo": {"devEui": "0101"},
    "object": {"tilt": 0.12, "gap": "2.5", "mode": "eco", "alarm": False},
}
TTN = {
    "end_device_ids": {"device_id": "node-7"},
    "received_at": "2026-03-01T10:00:00.250000001Z",
    "uplink_message": {"decoded_payload": {"tilt": 0.12}},
}
SENML = [
    {"bn": "pier2:", "bt": T, "bv": 10, "n": "gap", "v": 0.5},
    {"n": "gap", "t": -60, "v": 0.25},
    {"n": "door", "vb": True},
    {"bn": "pier3:", "bt": 0, "bv": 0, "n": "gap", "t": -5, "v": 1},
    {"n": "tilt", "v": -7999},
]
CSIJSON = {
    "head": {"fields": [{"name": "Strain(1)"}, {"name": "Strain(2)"}, {"name": "Station"}]},
    "data": [{"time": "2026-03-01T11:00:00", "no": 4, "vals": [101.5, "NAN", "quay"]}],
}
LISTED = {"at": T, "readings": [{"id": 1, "v": 2.5, "t": T - 1}, {"id": "b", "v": 3, "t": T}]}

CASES = [
    ({}, b"6.3", "s1", [("s1", 6.3, None)]),
    ({}, b" -1.5e3\r\n\0", "s1", [("s1", -1500, None)]),
    ({}, b"6,3", "s1", [("s1", 6.3, None)]),
    ({}, "6.300", "s1", [("s1", 6.3, None)]),
    ({}, {"value": "6.3", "time": ISO}, "s1", [("s1", 6.3, T)]),
    ({}, {"value": 6.3, "sensor": "BME280"}, "s1", [("s1", 6.3, None)]),
    ({}, {"value": 6.3, "sensor": "s2"}, None, [("s2", 6.3, None)]),
    ({}, [{"value": 1, "time": T}, {"value": 2}], "s1", [("s1", 1, T), ("s1", 2, None)]),
    ({"value": '$.a["b.c"][-1]'}, {"a": {"b.c": [1, 2]}}, "s1", [("s1", 2, None)]),
    ({"value": "*"}, {"time": T, "a": 1, "b": None}, None, [("a", 1, T), ("b", None, T)]),
    ({"value": "v[*]"}, {"v": [5, 6]}, "node", [("node/0", 5, None), ("node/1", 6, None)]),
    (
        {"value": "readings[*].v", "sensor": "readings[*].id", "time": "at"},
        LISTED,
        "gateway",
        [("1", 2.5, T), ("b", 3, T)],
    ),
    (
        {"value": "readings[*].v", "time": "readings[*].t"},
        LISTED,
        "s1",
        [("s1", 2.5, T - 1), ("s1", 3, T)],
    ),
    ({"preset": "chirpstack"}, CHIRPSTACK, None, [("0101/tilt", 0.12, T), ("0101/gap", 2.5, T)]),
    (
        {"preset": "chirpstack", "sensors": {"0101": "pier", "pier/gap": "g1"}},
        CHIRPSTACK,
        "0101",
        [("pier/tilt", 0.12, T), ("g1", 2.5, T)],
    ),
    (
        {"preset": "chirpstack", "sensors": {"0101": "pier", "0101/gap": "g1"}},
        CHIRPSTACK,
        None,
        [("pier/tilt", 0.12, T), ("g1", 2.5, T)],
    ),
    (
        {"preset": "chirpstack", "value": "object.tilt", "sensors": {"0101": "s1"}},
        CHIRPSTACK,
        None,
        [("s1", 0.12, T)],
    ),
    ({"preset": "chirpstack"}, {"deviceInfo": {"devEui": "0101"}}, None, []),
    ({"preset": "ttn"}, TTN, None, [("node-7/tilt", 0.12, T + 0.25)]),
    (
        {"preset": "senml"},
        SENML,
        None,
        [
            ("pier2:gap", 10.5, T),
            ("pier2:gap", 10.25, T - 60),
            ("pier3:gap", 1, NOW - 5),
            ("pier3:tilt", None, None),
        ],
    ),
    (
        {"preset": "csijson", "timezone": "Europe/Paris"},
        CSIJSON,
        None,
        [("Strain(1)", 101.5, T), ("Strain(2)", None, T)],
    ),
]


def encoded(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def decoded(message, topic="s1", received=NOW, **settings):
    return decode(encoded(message), PayloadFormat(**settings), sensor=topic, received=received)


@pytest.mark.parametrize(("settings", "message", "sensor", "samples"), CASES)
def test_each_sender_is_understood(settings, message, sensor, samples):
    assert decoded(message, sensor, **settings) == samples


@pytest.mark.parametrize("time", [T, T * 10**3, T * 10**6, T * 10**9, str(T * 1000), float(T)])
def test_an_epoch_s_size_gives_its_unit(time):
    assert decoded({"value": 1, "time": time})[0].time == T


def test_the_hour_that_repeats_is_the_one_nearer_to_the_arrival():
    message = {"value": 1, "time": "2026-10-25 02:30:00"}
    for true in map(parse_time, ["2026-10-25T00:30Z", "2026-10-25T01:30Z"]):
        assert decoded(message, received=true + 9, timezone="Europe/Paris")[0].time == true


@pytest.mark.parametrize(
    "payload",
    [b"NAN", b"-INF", b"null", b"-7999", b"-2147483648", b"85", b'{"value": NaN}', b"1e999"],
)
def test_no_value_is_not_a_reading(payload):
    assert decoded(payload, missing=(85.0,)) == [("s1", None, None)]


@pytest.mark.parametrize(
    ("settings", "message", "reason"),
    [
        ({}, b"", "empty"),
        ({}, b"\xff\xfe", "not UTF-8"),
        ({}, b"on", '"on", not a number'),
        ({}, b"1_000", "not a number"),
        ({}, b"1,234", "1.234 or 1234"),
        ({}, b'{"value": 1', "broken at character 12"),
        ({}, {"value": True}, "true, not a number"),
        ({}, {"val": 1}, 'no value at "value"; its keys are "val"'),
        ({}, {"value": 1, "time": 86400}, "clock set"),
        ({}, {"value": 1, "time": "1970-01-01T00:02:11Z"}, "clock set"),
        ({}, {"value": 1, "time": "01/02/2026"}, "day or the month"),
        ({}, b'{"value": ' + b"9" * 5000 + b"}", "digits"),
        ({}, b"1" * (MAX_PAYLOAD + 1), "limit is 262,144"),
        ({}, b"[" * 100_000, "nested"),
        ({"time_unit": "s"}, {"value": 1, "time": T * 1000}, "count of s"),
        ({"time": "at"}, {"value": 1}, 'no time at "at"'),
        ({"sensor": "id"}, {"value": 1, "id": "a\nb"}, "printable"),
        ({}, b"[]", "a list"),
        ({"value": "r[*].v"}, {"r": [{"w": 1}]}, "no value"),
        ({"preset": "ttn"}, CHIRPSTACK, "end_device_ids"),
        ({"preset": "ttn"}, TTN | {"uplink_message": {"frm_payload": "AQI="}}, "codec"),
        ({"preset": "senml"}, [{"n": "a", "v": 1, "x_": 1}], "must be understood"),
        ({"preset": "senml"}, [{"n": "a", "v": 1, "bver": 11}], "version"),
        ({"preset": "csijson"}, CSIJSON | {"data": [{"vals": [1]}]}, "3 vals"),
    ],
    ids=lambda argument: str(argument)[:30],
)
def test_a_refusal_gives_its_reason(settings, message, reason):
    with pytest.raises(FormatError, match=reason):
        decoded(message, **settings)


def test_brackets_in_text_and_long_lists_are_not_nesting():
    message = {"value": 1, "note": '\\"[' * 100, "list": [[] for _ in range(100)]}
    assert decoded(message) == [("s1", 1, None)]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"preset": "lora"}, "not one of"),
        ({"value": "a..b"}, "not a JSON path"),
        ({"value": "*.*"}, "more than one"),
        ({"sensor": "r[*].id"}, "needs one too"),
        ({"preset": "senml", "value": "v"}, "fixed shape"),
        ({"timezone": "../etc"}, "not a time zone"),
    ],
)
def test_a_wrong_format_is_refused_when_it_is_made(settings, reason):
    with pytest.raises(FormatError, match=reason):
        PayloadFormat(**settings)


DEVICE = {"deviceInfo": {"devEui": "0101"}}
NODE = {"end_device_ids": {"device_id": "node-7"}}


@pytest.mark.parametrize(
    ("settings", "message", "reason"),
    [
        ({"value": "object.tlit"}, CHIRPSTACK, 'at "object.tlit".*"tilt", "gap".*payload.value'),
        ({"value": "objcet.*"}, CHIRPSTACK, '"tilt", "gap"'),
        ({"value": "object.*.v"}, CHIRPSTACK, '"tilt", "gap"'),
        (
            {"value": "object.a"},
            DEVICE | {"object": {"analogInput": {"1": 1.5}}},
            '"analogInput.1".*"object."',
        ),
        ({"value": "object.a"}, DEVICE | {"object": {"a.b": [{"v": 1}]}}, r'\["a.b"\]\[0\].v'),
        ({}, DEVICE | {"data": "AQI=", "object": {"error": "short"}}, '"error".*codec'),
        ({}, DEVICE | {"data": "AQI=", "object": {}}, "codec"),
        ({"preset": "ttn", "value": "tilt"}, TTN, '"tilt".*"uplink_message.decoded_payload."'),
    ],
)
def test_an_uplink_without_a_reading_names_its_keys_and_the_cure(settings, message, reason):
    with pytest.raises(FormatError, match=reason):
        decode(encoded(message), PayloadFormat(**{"preset": "chirpstack"} | settings), received=NOW)


@pytest.mark.parametrize("value", [None, "object.tilt"])
@pytest.mark.parametrize(
    ("preset", "message"),
    [
        ("chirpstack", DEVICE | {"devAddr": "00189440"}),
        ("chirpstack", DEVICE | {"acknowledged": True, "fCntDown": 3}),
        ("chirpstack", DEVICE | {"margin": 6, "batteryLevel": 75.5}),
        ("chirpstack", DEVICE | {"fPort": 0, "data": "", "object": None}),
        ("chirpstack", DEVICE | {"fPort": 0, "object": {"error": "no bytes"}}),
        ("chirpstack", DEVICE | {"fPort": 1, "data": "", "object": {"error": "no bytes"}}),
        ("chirpstack", DEVICE | {"integrationName": "loracloud", "object": {"fix": {"x": 1}}}),
        ("ttn", NODE | {"join_accept": {"session_key_id": "AXBS"}}),
        ("ttn", NODE | {"downlink_ack": {"f_port": 1, "frm_payload": "AQI="}}),
        ("ttn", NODE | {"uplink_message": {"f_cnt": 7}}),
    ],
)
def test_events_without_an_application_payload_are_passed_over(preset, message, value):
    assert decode(encoded(message), PayloadFormat(preset, value), received=NOW) == []


def test_null_in_an_uplink_means_no_value():
    message, format = DEVICE | {"object": {"t": None}}, PayloadFormat("chirpstack", "object.t")
    assert decode(encoded(message), format, received=NOW) == [("0101", None, None)]


ODDITIES = [
    *(None, True, 0, -1, 1e308, -1e308, 10**400, math.nan, math.inf, [], {}, [[]], [None], {"": 1}),
    *("", " ", "\ud800", "\0", "x" * 999, "1e999", "9999-12-31T23:59:59-14:00", "0001-01-01"),
]


def grafted(node, rng):
    """The document with one part replaced by something odd, or left out."""
    if not isinstance(node, dict | list) or not node or rng.random() < 0.15:
        return rng.choice(ODDITIES)
    copy = node.copy()
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    copy[key] = grafted(node[key], rng)
    if rng.random() < 0.1:
        del copy[key]
    return copy


def test_no_payload_crashes_a_decoder_or_yields_nonsense():
    rng = random.Random(7)
    formats = [PayloadFormat(**case[0]) for case in CASES]
    accepted = 0
    for _ in range(40_000):
        at = rng.randrange(len(CASES))
        _, message, sensor, _ = CASES[at if rng.random() < 0.8 else rng.randrange(len(CASES))]
        payload = bytearray(encoded(grafted(message, rng) if rng.random() < 0.6 else message))
        for _ in range(rng.choice([0, 0, 1, 3])):
            start = rng.randrange(len(payload) + 1)
            payload[start : start + rng.randrange(3)] = rng.choice([rng.randbytes(1), b"9", b"-"])
        try:
            samples = decode(bytes(payload), formats[at], sensor=sensor, received=NOW)
        except FormatError as error:
            assert 0 < len(str(error).encode()) < 1000
            continue
        accepted += 1
        for name, value, time in samples:
            assert name.encode()
            assert value is None or (type(value) is float and math.isfinite(value))
            assert time is None or 1e8 <= time < 1e11
    assert 5_000 < accepted < 35_000
