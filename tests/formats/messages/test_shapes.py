import json
import math
import random
import time

import pytest

from spanwatch.formats import MAX_PAYLOAD, FormatError, PayloadFormat, decode
from tests.formats.messages.test_payloads import DEVICE, ISO, NOW, T, decoded, encoded, grafted

NS = T * 10**9
LOGGER = {
    "loggerID": "CR6_1",
    "observationNames": ["S1", "S2", "note"],
    "observations": {ISO: [11.9, "NAN", "ok"], "2026-03-01T10:00:01.0Z": [12, 26.9, False]},
}
OBSERVED = [("S1", 11.9, T), ("S2", None, T), ("S1", 12, T + 1), ("S2", 26.9, T + 1)]
V3 = {"deviceName": "p1", "publishedAt": ISO, "objectJSON": '{"tilt": 1.5}'}
LPP = DEVICE | {"object": {"analogInput": {"1": 1.5, "3": 2.5}, "battery": 3, "mode": "[eco"}}
NODE = {"nodeId": 1001, "readings": [{"channel": 0, "v": 1.2}, {"channel": 2, "v": 3.4}]}
CHANNELS = {"value": "readings[*].v", "sensor": ("nodeId", "readings[*].channel")}

SHAPES = [
    ({"preset": "geojson"}, {"type": "Feature", "properties": LOGGER}, OBSERVED),
    ({"preset": "csijson"}, {"Properties": LOGGER}, OBSERVED),
    ({"preset": "chirpstack"}, V3, [("p1/tilt", 1.5, T)]),
    ({"preset": "chirpstack", "value": "object.tilt"}, V3, [("p1", 1.5, T)]),
    (
        {"preset": "chirpstack", "value": "objectJSON.tilt"},
        V3 | {"devEUI": "AQIDBAUGBwg="},
        [("0102030405060708", 1.5, T)],
    ),
    ({"preset": "chirpstack", "value": "objectJSON.*"}, V3 | {"objectJSON": "", "data": ""}, []),
    (
        {"value": "objectJSON.tilt", "sensor": "deviceName", "time": "publishedAt"},
        V3,
        [("p1", 1.5, T)],
    ),
    ({}, json.dumps({"sensor": "s1", "value": 2}), [("s1", 2, None)]),
    (
        {"preset": "chirpstack", "sensors": {"0101": "p", "p/analogInput.3": "s3"}},
        LPP,
        [("p/analogInput.1", 1.5, None), ("s3", 2.5, None), ("p/battery", 3, None)],
    ),
    ({"preset": "chirpstack", "value": "object.analogInput[3]"}, LPP, [("0101", 2.5, None)]),
    (
        {"value": "*", "sensor": "head.id", "time": "head.at"},
        {"head": {"id": 7, "at": T, "count": "1,234"}, "a": [1]},
        [("7/a.0", 1, T)],
    ),
    (
        {"value": "r[*]", "sensor": "r[*].id", "time": "r[*].t"},
        {"r": [{"id": 7, "t": T, "x": 1, "y": 2}]},
        [("7/x", 1, T), ("7/y", 2, T)],
    ),
    (CHANNELS, NODE, [("1001/0", 1.2, None), ("1001/2", 3.4, None)]),
    (
        CHANNELS | {"sensors": {"1001": "pier", "1001/2": "s2"}},
        NODE,
        [("pier/0", 1.2, None), ("s2", 3.4, None)],
    ),
    ({}, b"strain,sensor=s1 value=1.5 %d" % NS, [("s1", 1.5, T)]),
    (
        {"preset": "influx"},
        b'# note\r\nstrain,rack=4 a=1i,b=-2E1,on=T,say="x, y=3\n\\"" %d\r\n\r\nm c=5u\n' % T,
        [("a", 1, T), ("b", -20, T), ("c", 5, None)],
    ),
    (
        {"value": "micro strain", "sensor": ("measurement", "ch")},
        b"cpu idle=9\npier\\ 2,ch=a\\,b micro\\ strain=.5,t=9 %d" % NS,
        [("pier 2/a,b", 0.5, T)],
    ),
]


@pytest.mark.parametrize(("settings", "message", "samples"), SHAPES)
def test_each_shape_is_understood(settings, message, samples):
    assert decoded(message, None, **settings) == samples


def test_a_line_s_tag_names_its_sensor_before_the_topic_does():
    samples = decoded(b"m,sensor=s2 value=1\nm value=2", "s1")
    assert samples == [("s2", 1, None), ("s1", 2, None)]


@pytest.mark.parametrize(
    ("settings", "message", "reason"),
    [
        ({}, b"m value=1\nm value=1 noon", "line 2: .* is not line protocol"),
        ({}, b"m value=1,5", "not line protocol"),
        ({}, b"m value=on", '"value" is "on"'),
        ({}, b"m value=1,value=2", "occurs twice"),
        ({}, b"m value=1 12", "clock set"),
        ({"value": "rack"}, b"m,rack=4 a=1", "not a number"),
        ({"value": "tilt"}, b"m a=1", 'no value at "tilt".*"a"'),
        ({"preset": "influx"}, b"# nothing", "only comments"),
        ({"preset": "influx"}, {"value": 1}, "not line protocol"),
        ({}, {"properties": LOGGER}, 'preset = "geojson"'),
        ({"preset": "geojson"}, {"properties": {}}, "observationNames"),
        ({"preset": "geojson"}, {"properties": LOGGER | {"observations": {ISO: [1]}}}, "the 3 obs"),
        ({"preset": "chirpstack"}, V3 | {"objectJSON": "{tilt"}, "inside a string is broken"),
        ({"preset": "chirpstack"}, V3 | {"objectJSON": "", "data": "AQI="}, "codec"),
        ({"value": "a.b"}, {"a": '{"b":' * 32 + "1" + "}" * 32}, "nested more than 32"),
        ({"value": "*", "sensors": {"s1/a.b": "x"}}, {"a": {"b": "1,234"}}, "1.234 or 1234"),
        ({"value": "r[*]", "sensor": "r[*].id"}, {"r": [{"id": 1, "x": 1}, {"x": 2}]}, "no sensor"),
        (CHANNELS, {"readings": NODE["readings"]}, 'no sensor at "nodeId"'),
    ],
    ids=lambda argument: str(argument)[:30],
)
def test_a_refusal_gives_its_reason(settings, message, reason):
    with pytest.raises(FormatError, match=reason):
        decoded(message, **settings)


def test_random_lines_are_read_back_as_they_were_written():
    rng = random.Random(3)

    def name():
        return "k" + "".join(rng.choices('ab ,="µ#', k=rng.randrange(5))) + "z"

    def escaped(text):
        return "".join("\\" * (letter in " ,=") + letter for letter in text)

    for _ in range(300):
        field, lines, written = name(), [], []
        for second in range(rng.randint(1, 4)):
            sensor, value = name(), rng.choice([rng.randint(-99, 99), rng.gauss(0, 1e-5)])
            fields = [f"{escaped(field)}={value}{'i' * (type(value) is int)}", "on=false"]
            fields.append(f"say={json.dumps(name())}")
            rng.shuffle(fields)
            stamp = (T + second) * 1000 ** rng.randrange(4)
            lines.append(f"{escaped(name())},id={escaped(sensor)} {','.join(fields)} {stamp}")
            written.append((sensor, value, T + second))
        payload = rng.choice(["\n", "\r\n"]).join(lines).encode()
        assert decoded(payload, value=f"['{field}']", sensor="id") == written


def test_no_mutation_crashes_a_decoder_or_yields_nonsense():
    rng, accepted = random.Random(11), 0
    formats = [PayloadFormat(**shape[0]) for shape in SHAPES]
    for _ in range(8000):
        at = rng.randrange(len(SHAPES))
        message = SHAPES[at if rng.random() < 0.8 else rng.randrange(len(SHAPES))][1]
        payload = bytearray(encoded(grafted(message, rng) if rng.random() < 0.5 else message))
        for _ in range(rng.choice([0, 1, 1, 3])):
            start = rng.randrange(len(payload) + 1)
            payload[start : start + rng.randrange(3)] = [rng.choice(b'\\", =\n\x0c{[9-#\xff')]
        try:
            samples = decode(bytes(payload), formats[at], received=NOW)
        except FormatError as error:
            assert 0 < len(str(error).encode()) < 1000
            continue
        accepted += 1
        for name, value, when in samples:
            assert type(name) is str and name.encode()
            assert value is None or (type(value) is float and math.isfinite(value))
            assert when is None or 1e8 <= when < 1e11
    assert 1000 < accepted < 7000


@pytest.mark.parametrize("unit", [b"a=1,", b"\\", b'a="', b" ", b"1", b",t=1", b"#\n"])
def test_the_largest_broken_line_is_refused_quickly(unit):
    began = time.process_time()
    with pytest.raises(FormatError, match="line"):
        decoded(b"m " + unit * ((MAX_PAYLOAD - 3) // len(unit)) + b"=", preset="influx")
    assert time.process_time() - began < 2


def test_json_inside_a_string_is_parsed_once_for_all_its_readings():
    message = {"d": json.dumps({"id": "n", "r": [1] * 10_000})}
    began = time.process_time()
    assert len(decoded(message, value="d.r[*]", sensor="d.id")) == 10_000
    assert time.process_time() - began < 2
