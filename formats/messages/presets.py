"""How a sender writes its readings: a preset, and the paths that replace the preset's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import Literal, get_args

from ..errors import FormatError, listed, quoted
from ..text.numbers import SENTINELS
from ..text.times import TimeUnit, time_zone
from .paths import JsonPath, parse_path

Preset = Literal["plain", "senml", "chirpstack", "ttn", "csijson", "geojson", "influx"]

# Each preset's paths to the value, the sensor and the time. A format's own paths replace them.
PATHS = {
    "plain": ("value", "sensor", "time"),
    "influx": ("value", "sensor", "time"),
    "chirpstack": ("object.*", "deviceInfo.devEui", "time"),
    "ttn": ("uplink_message.decoded_payload.*", "end_device_ids.device_id", "received_at"),
}


@dataclass(frozen=True)
class _Rules:
    value: JsonPath
    sensor: tuple[JsonPath, ...]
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
    times: it is read as the history of the one sensor that is named. A `*` that ends `value` also
    takes nested numbers, under names such as `device/analogInput.1`. A path may lead into JSON
    inside a string.

    Attributes:
        preset: "plain" (the default) is a bare number, an object with the keys "value", "sensor"
            and "time", or a list of such objects, or line protocol. It also takes "timestamp" or
            "ts" for "time", and several sensors under "values" or "metrics". "influx" is line
            protocol alone; paths name its tags and fields. "chirpstack" (versions 3 and 4) and
            "ttn" are the uplinks of those LoRaWAN servers. "senml" (RFC 8428), and "csijson" and
            "geojson" (Campbell loggers), have fixed shapes and take no paths.
        value: The path to the value. Default: the preset's.
        sensor: The path to the sensor's name, or several paths whose names are joined by "/". If
            given, every message must have it. Default: the preset's; with "plain" JSON, a name in
            the topic comes first.
        time: The path to the time. If given, every message must have it. Default: the preset's, and
            a message may leave it out.
        time_unit: The unit of a time given as a count since 1970: "s", "ms", "us" or "ns". The
            default, "auto", tells it from the size of the number. SenML always uses seconds.
        timezone: The zone of times that state none, such as "Europe/Paris" or "+01:00". Default:
            UTC.
        sensors: Maps the sender's names to the layout's sensor ids. Other names are unchanged. A
            key `device/name` maps the name for that device alone.
        missing: Numbers that mean "no value", in addition to -6999, -7999, -9999, -99999 and
            -2147483648.
    """

    preset: Preset = "plain"
    value: str | None = None
    sensor: str | tuple[str, ...] | None = None
    time: str | None = None
    time_unit: TimeUnit = "auto"
    timezone: str = "UTC"
    sensors: Mapping[str, str] = field(default_factory=dict, hash=False)
    missing: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for given, allowed in ((self.preset, Preset), (self.time_unit, TimeUnit)):
            if given not in get_args(allowed):
                raise FormatError(f"{quoted(given)} is not one of {listed(get_args(allowed))}")
        if self.preset not in PATHS and (self.value or self.sensor or self.time):
            raise FormatError(f"{self.preset} has a fixed shape; leave out the JSON paths")
        rules = self._rules
        for path in (*rules.sensor, rules.time):
            if path.tail is not None and rules.value.tail is None:
                raise FormatError(f"{quoted(path.text)} has a *, so the value's path needs one too")

    @cached_property
    def _rules(self) -> _Rules:
        value, sensor, time = PATHS.get(self.preset, PATHS["plain"])
        parts = self.sensor or sensor
        return _Rules(
            parse_path(self.value or value),
            tuple(map(parse_path, [parts] if isinstance(parts, str) else parts)),
            parse_path(self.time or time),
            time_zone(self.timezone),
            SENTINELS | frozenset(self.missing),
        )
