"""Decode an MQTT message into readings. The arrival time is an argument; no clock is read."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal, get_args

from ..errors import FormatError, listed, quoted
from ..text.numbers import SENTINELS
from ..text.times import TimeUnit, time_zone
from .fields import Sample, as_name, as_time, as_value, is_value, shown
from .paths import ABSENT, JsonPath, Key, follow, parse_path
from .senders import csijson, senml
from .uplinks import NoReading, has_application_payload, require_codec, why_no_reading

Preset = Literal["plain", "senml", "chirpstack", "ttn", "csijson"]

MAX_PAYLOAD = 256 * 1024
MAX_DEPTH = 32

# Each preset's paths to the value, the sensor and the time. A format's own paths replace them.
_PATHS = {
    "plain": ("value", "sensor", "time"),
    "chirpstack": ("object.*", "deviceInfo.devEui", "time"),
    "ttn": ("uplink_message.decoded_payload.*", "end_device_ids.device_id", "received_at"),
}
_PLAIN_NUMBER = re.compile(rb"-?\d{1,30}(?:\.\d{1,30})?")
_STRINGS = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKETS = re.compile(r"[\[\]{}]")
_parse_json = json.JSONDecoder().decode


@dataclass(frozen=True)
class _Rules:
    value: JsonPath
    sensor: JsonPath
    time: JsonPath
    zone: tzinfo
    sentinels: frozenset[float]


@dataclass(frozen=True)
class PayloadFormat:
    """How a sender writes its readings.

    `value`, `sensor` and `time` are JSON paths, such as `object.tilt` or `readings[*].v`. With a
    `*` in `value`, a message holds several readings, and a `*` in the other two paths stands for
    the same item. If `sensor` has no `*`, each item's key is the sensor's name, or `device/key` if
    the message or the topic names a device. The exception is a list whose items have their own
    times: it is read as the history of the one sensor that is named.

    Attributes:
        preset: "plain" (the default) is a bare number, an object with the keys "value", "sensor"
            and "time", or a list of such objects. "chirpstack" and "ttn" are the uplinks of those
            LoRaWAN servers. "senml" (RFC 8428) and "csijson" (Campbell loggers) have fixed shapes,
            and take no paths.
        value: The path to the value. Default: the preset's.
        sensor: The path to the sensor's name. If given, every message must have it. Default: the
            preset's; with "plain", a name in the topic comes first.
        time: The path to the time. If given, every message must have it. Default: the preset's, and
            a message may leave it out.
        time_unit: The unit of a time given as a count since 1970: "s", "ms", "us" or "ns". The
            default, "auto", tells it from the size of the number. SenML always uses seconds.
        timezone: The zone of times that state none, such as "Europe/Paris" or "+01:00". Default:
            UTC.
        sensors: Maps the sender's names to the layout's sensor ids. Other names are unchanged.
        missing: Numbers that mean "no value", in addition to -6999, -7999, -9999, -99999 and
            -2147483648.
    """

    preset: Preset = "plain"
    value: str | None = None
    sensor: str | None = None
    time: str | None = None
    time_unit: TimeUnit = "auto"
    timezone: str = "UTC"
    sensors: Mapping[str, str] = field(default_factory=dict, hash=False)
    missing: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for given, allowed in ((self.preset, Preset), (self.time_unit, TimeUnit)):
            if given not in get_args(allowed):
                raise FormatError(f"{quoted(given)} is not one of {listed(get_args(allowed))}")
        if self.preset not in _PATHS and (self.value or self.sensor or self.time):
            raise FormatError(f"{self.preset} has a fixed shape; leave out the JSON paths")
        rules = self._rules
        for path in (rules.sensor, rules.time):
            if path.tail is not None and rules.value.tail is None:
                raise FormatError(f"{quoted(path.text)} has a *, so the value's path needs one too")

    @cached_property
    def _rules(self) -> _Rules:
        value, sensor, time = _PATHS.get(self.preset, _PATHS["plain"])
        return _Rules(
            parse_path(self.value or value),
            parse_path(self.sensor or sensor),
            parse_path(self.time or time),
            time_zone(self.timezone),
            SENTINELS | frozenset(self.missing),
        )


def decode(
    payload: bytes, format: PayloadFormat, *, sensor: str | None = None, received: float
) -> list[Sample]:
    """The samples in one message. The list may be empty, as for a LoRaWAN join.

    Args:
        payload: The message's bytes: UTF-8 text of at most `MAX_PAYLOAD` (256 KiB).
        format: How the sender writes its readings.
        sensor: The sensor or device that the topic names. Default: none, so the name must come from
            the message.
        received: When the message arrived, in seconds since 1970, UTC. SenML's relative times count
            from it, and it decides the hour that occurs twice when summer time ends. A sample
            without a time does not get this one: its `time` is None.

    Raises:
        FormatError: The payload cannot be decoded, or is a LoRaWAN uplink whose application data
            hold nothing at the value's path. No payload raises any other error.
    """
    rules = format._rules
    document = _document(payload)
    if format.preset == "senml":
        samples = list(senml(document, sensor, received, rules.sentinels))
    elif format.preset == "csijson":
        samples = list(
            csijson(
                document,
                lambda time: as_time(time, format.time_unit, rules.zone, received),
                rules.sentinels,
            )
        )
    elif format.preset != "plain":
        samples = _uplink(document, format, sensor, received)
    elif not format.value and type(document) is not dict:
        samples = _bare(document, format, sensor, received)
    else:
        samples = _by_paths(document, format, sensor, received)
    if names := format.sensors:
        return [Sample(names.get(name, name), value, time) for name, value, time in samples]
    return samples


def _document(payload: bytes) -> Any:
    """The parsed JSON, or the text itself if it is not meant as JSON."""
    if _PLAIN_NUMBER.fullmatch(payload):
        return float(payload)
    if len(payload) > MAX_PAYLOAD:
        raise FormatError(f"the payload is {len(payload):,} bytes; the limit is {MAX_PAYLOAD:,}")
    try:
        # Firmware in C often sends the NUL that ends its string.
        text = payload.decode().strip(" \t\r\n\0\ufeff")
    except UnicodeDecodeError:
        raise FormatError("the payload is not UTF-8 text") from None
    if not text:
        raise FormatError("the payload is empty")
    if text[0] not in '{["':
        return text
    if text.count("[") + text.count("{") > MAX_DEPTH:
        brackets = _BRACKETS.findall(_STRINGS.sub("", text))
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
        if any(depth > MAX_DEPTH for depth in depths):
            raise FormatError(f"the JSON is nested more than {MAX_DEPTH} deep")
    try:
        return _parse_json(text)
    except json.JSONDecodeError as error:
        raise FormatError(f"the JSON is broken at character {error.pos + 1}: {error.msg}") from None
    except ValueError:
        raise FormatError("the JSON holds a number with thousands of digits") from None


def _bare(
    document: Any, format: PayloadFormat, sensor: str | None, received: float
) -> list[Sample]:
    """A plain payload that is not one object: a number, or a list of such objects."""
    if type(document) is list and document and all(type(item) is dict for item in document):
        return [s for item in document for s in _by_paths(item, format, sensor, received)]
    value = as_value(document, format._rules.sentinels)
    if sensor is None:
        raise FormatError("a bare number needs {sensor} in the topic to say whose it is")
    return [Sample(sensor, value, None)]


def _uplink(
    document: Any, format: PayloadFormat, sensor: str | None, received: float
) -> list[Sample]:
    rules, preset = format._rules, format.preset
    device = follow(document, rules.sensor.head)
    if device is ABSENT:
        raise _lacks(document, rules.sensor, f"{preset} device")
    require_codec(document, preset)
    found, expected = follow(document, rules.value.head), has_application_payload(document, preset)
    says_no_value = found is None and expected and rules.value.tail is None
    there = says_no_value or found not in (ABSENT, None)
    samples = _by_paths(document, format, sensor, received) if there else []
    if expected and not samples:
        name = str(device) if type(device) in (str, int) else ""
        reason = why_no_reading(document, preset, rules.value)
        raise NoReading(reason, format.sensors.get(name, name))
    return samples


def _by_paths(
    document: Any, format: PayloadFormat, sensor: str | None, received: float
) -> list[Sample]:
    rules = format._rules
    found = follow(document, rules.value.head)
    if found is ABSENT:
        raise _lacks(document, rules.value, "value")
    if rules.value.tail is None:
        name = _name(document, format, sensor, None)
        return [Sample(name, as_value(found, rules.sentinels), _time(document, format, received))]
    if type(found) not in (dict, list):
        raise FormatError(f"{quoted(rules.value.text)} needs several items, not {shown(found)}")
    shared_time = _time(document, format, received) if rules.time.tail is None else None
    samples = []
    for key in found if type(found) is dict else range(len(found)):
        value = follow(found[key], rules.value.tail)
        if rules.value.tail:
            if value is ABSENT:
                continue
        elif not is_value(value) or (*rules.value.head, key) in (
            rules.time.head,
            rules.sensor.head,
        ):
            continue
        time = shared_time if rules.time.tail is None else _time(document, format, received, key)
        name = _name(document, format, sensor, key)
        samples.append(Sample(name, as_value(value, rules.sentinels), time))
    if found and not samples and format.preset == "plain":
        raise _lacks(document, rules.value, "value")
    return samples


def _name(document: Any, format: PayloadFormat, sensor: str | None, key: Key | None) -> str:
    path = format._rules.sensor
    # The topic's name is used, unless the site file or the preset gives a path to the name.
    if sensor is None or format.sensor or format.preset != "plain":
        named = path.find(document, key)
        if named is not ABSENT:
            sensor = as_name(named)
        elif format.sensor or key is None:
            raise _lacks(document, path, "sensor")
    # Items with times of their own and no name are one sensor's history.
    history = type(key) is int and format._rules.time.tail is not None
    if sensor and (key is None or path.tail is not None or history):
        return sensor
    if sensor and f"{sensor}/{key}" not in format.sensors:
        sensor = format.sensors.get(sensor, sensor)
    return as_name(f"{sensor}/{key}" if sensor else key)


def _time(
    document: Any, format: PayloadFormat, received: float, key: Key | None = None
) -> float | None:
    rules = format._rules
    time = rules.time.find(document, key)
    if time is not ABSENT:
        return as_time(time, format.time_unit, rules.zone, received)
    if format.time:
        raise _lacks(document, rules.time, "time")
    return None


def _lacks(document: Any, path: JsonPath, what: str) -> FormatError:
    has = f"its keys are {listed(document, 6)}" if type(document) is dict and document else None
    return FormatError(
        f"the message has no {what} at {quoted(path.text)}; {has or 'it is ' + shown(document)}"
    )
