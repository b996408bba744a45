"""Decode an MQTT message into readings. The arrival time is an argument; no clock is read."""

import re
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import FormatError, listed, quoted
from ..text.numbers import OVERFLOW
from .documents import MAX_DEPTH as MAX_DEPTH
from .documents import MAX_PAYLOAD as MAX_PAYLOAD
from .documents import as_text, opened, parse_json
from .fields import Sample, as_name, as_time, as_value, is_value, shown
from .lines import points
from .paths import ABSENT, JsonPath, Key, follow, leaves, parse_path
from .presets import PATHS
from .presets import PayloadFormat as PayloadFormat
from .presets import Preset as Preset
from .senders import campbell, named_values, senml
from .uplinks import (
    NoReading,
    as_version_4,
    has_application_payload,
    require_codec,
    why_no_reading,
)

_PLAIN_NUMBER = re.compile(rb"-?\d{1,30}(?:\.\d{1,30})?")
_OTHER_TIMES = ("timestamp", "ts", "Timestamp", "Time", "timeStamp", "datetime")
_EVERY_FIELD = parse_path("*")
# Keys by which a message that was read with the wrong preset gives its own away.
_TELLTALES = {
    "head": "csijson",
    "properties": "geojson",
    "deviceInfo": "chirpstack",
    "objectJSON": "chirpstack",
    "uplink_message": "ttn",
    "bn": "senml",
}


class Origin(NamedTuple):
    """Where a message says that a name comes from, if other senders may use the same name.

    Attributes:
        name: The name, before any renaming by `PayloadFormat.sensors`.
        sender: The logger or the series, as the message calls it. Empty if it does not.
        devices: The names that the topic and the message give the sender.
    """

    name: str
    sender: str
    devices: tuple[str, ...]

    @property
    def full_name(self) -> str:
        """`device/name`, with a device that the name does not hold yet. Empty if there is none."""
        others = [device for device in self.devices if device not in self.name.split("/")]
        return f"{others[0]}/{self.name}" if others else ""


def decode(
    payload: bytes,
    format: PayloadFormat,
    *,
    sensor: str | None = None,
    received: float,
    known: Container[str] = (),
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
        known: The ids in the layout. A field is called `device/field` if that name is among them
            or in `format.sensors`. The device is the one that the topic names, a logger's station,
            serial number or loggerID, or a line's measurement. Default: none.

    Raises:
        FormatError: The payload cannot be decoded, or is a LoRaWAN uplink whose application data
            hold nothing at the value's path. No payload raises any other error.
    """
    return Decoding(format, sensor, received, known).samples(payload)


@dataclass(slots=True)
class Decoding:
    """The decoding of one message, for a caller that also needs to know who sent each name.

    Attributes:
        format: How the sender writes its readings.
        named: The sensor or device that the topic names, if any.
        received: When the message arrived, in seconds since 1970, UTC.
        known: The ids in the layout.
        origins: Filled by `samples`.
    """

    format: PayloadFormat
    named: str | None
    received: float
    known: Container[str] = ()
    origins: list[Origin] = field(default_factory=list)

    def samples(self, payload: bytes) -> list[Sample]:
        """The samples in the bytes of `payload`, as `decode` describes them."""
        samples = self._read(payload)
        if names := self.format.sensors:
            return [Sample(names.get(name, name), value, time) for name, value, time in samples]
        return samples

    def _read(self, payload: bytes) -> list[Sample]:
        preset, rules = self.format.preset, self.format._rules
        if preset != "influx" and _PLAIN_NUMBER.fullmatch(payload):
            document = float(payload)
        else:
            document = text = as_text(payload)
            is_json = text[0] in '{["'
            if preset == "influx" or (
                preset == "plain" and not is_json and "=" in text and " " in text
            ):
                return self._lines(text)
            if is_json:
                document = opened(parse_json(text), 0)
        if preset == "senml":
            return self._fields(senml(document, self.named, self.received, rules.sentinels))
        if preset in ("csijson", "geojson"):
            table = campbell(document)
            samples = table.samples(self._as_time, rules.sentinels | {OVERFLOW})
            return self._fields(samples, table.ids)
        if preset != "plain":
            return self._uplink(as_version_4(document) if preset == "chirpstack" else document)
        if not self.format.value and type(document) is not dict:
            return self._bare(document)
        return self._plain(document)

    def _plain(self, document: Any) -> list[Sample]:
        format, rules = self.format, self.format._rules
        self._find_time(document)
        if not (format.value or format.sensor) and (found := named_values(document)):
            time, samples = self._time(document), []
            for name, value, item in found:
                if is_value(value) or self._is_wanted(name):
                    self._find_time(item)
                    own = None if format.time else self._time(item)
                    samples.append(Sample(name, as_value(value, rules.sentinels), own or time))
            return self._fields(samples)
        samples = self._by_paths(document, rules.value)
        return samples if rules.value.tail is None else self._fields(samples)

    def _find_time(self, document: Any) -> None:
        """Move a time that stands under another usual key to "time"."""
        if self.format.time or type(document) is not dict or "time" in document:
            return
        for key in _OTHER_TIMES:
            # Such a key may also hold something else, such as the time since the last restart.
            if key in document and (key,) != self.format._rules.value.head[:1]:
                with suppress(FormatError):
                    if self._as_time(document[key]) is not None:
                        document["time"] = document.pop(key)
                        return

    def _fields(
        self, samples: Iterable[Sample], ids: tuple[str, ...] = (), sender: str = ""
    ) -> list[Sample]:
        """The samples of a sender that calls itself `ids`, under the names that the site uses."""
        devices = tuple(device for device in (self.named, *ids) if device)
        samples, names, sender = list(samples), {}, sender or ", ".join(ids)
        for name in dict.fromkeys(sample.sensor for sample in samples):
            if devices and (full := self._full_name(name, devices)):
                names[name] = full
            self.origins.append(Origin(names.get(name, name), sender, devices))
        if not names:
            return samples
        return [Sample(names.get(name, name), value, time) for name, value, time in samples]

    def _full_name(self, name: str, devices: tuple[str, ...]) -> str | None:
        """`device/name` for the first device, or its new name, with which the site knows it."""
        for device in devices:
            for prefix in (device, self.format.sensors.get(device)):
                if prefix and self._is_wanted(full := f"{prefix}/{name}"):
                    return full
        return None

    def _is_wanted(self, name: str) -> bool:
        return name in self.known or name in self.format.sensors

    def _bare(self, document: Any) -> list[Sample]:
        """A plain payload that is not one object: a number, or a list of such objects."""
        rules = self.format._rules
        if type(document) is list and document and all(type(item) is dict for item in document):
            items = [item for item in document if not self._is_stray(item)] or document
            return [sample for item in items for sample in self._plain(item)]
        value = as_value(document, rules.sentinels)
        if self.named is None:
            raise FormatError("a bare number needs {sensor} in the topic to say whose it is")
        return [Sample(self.named, value, None)]

    def _is_stray(self, item: dict[str, Any]) -> bool:
        """Whether the item is a flag or a text, of a sensor that the site does not use."""
        name = item.get("sensor")
        is_own = type(name) is not str or self.named or self.format.sensor or self._is_wanted(name)
        return not is_own and not is_value(item.get("value"))

    def _lines(self, text: str) -> list[Sample]:
        """Lines without the value are passed over, since Telegraf batches all its measurements."""
        value, samples, point = self.format._rules.value, [], None
        for series, point in points(text):
            path = value if self.format.value or "value" in point else _EVERY_FIELD
            if follow(point, path.head) is not ABSENT:
                own = self._by_paths(point, path, topic_first=False, optional=True)
                samples += self._fields(own, (str(point["measurement"]),), series)
        if point is None:
            raise FormatError("the payload has only comments, and no line of values")
        if not samples:
            raise _lacks(point, value, "value")
        return samples

    def _uplink(self, document: Any) -> list[Sample]:
        rules, preset = self.format._rules, self.format.preset
        device = follow(document, rules.sensor[0].head)
        if device is ABSENT:
            raise _lacks(document, rules.sensor[0], f"{preset} device")
        require_codec(document, preset)
        found = follow(document, rules.value.head)
        expected = has_application_payload(document, preset)
        says_no_value = found is None and expected and rules.value.tail is None
        # Version 3 of ChirpStack leaves objectJSON empty where there was nothing to decode.
        there = says_no_value or (found not in (ABSENT, None) and (expected or found != ""))
        samples = []
        if there:
            samples = self._by_paths(
                document, rules.value, topic_first=False, optional=True, nested=expected
            )
        if expected and not samples:
            name = str(device) if type(device) in (str, int) else ""
            reason = why_no_reading(document, preset, rules.value)
            raise NoReading(reason, self.format.sensors.get(name, name))
        return samples

    def _by_paths(
        self,
        document: Any,
        path: JsonPath,
        *,
        topic_first: bool = True,
        optional: bool = False,
        nested: bool = True,
    ) -> list[Sample]:
        """The values at `path`. Its `*` may find none if `optional`, and descends if `nested`."""
        rules = self.format._rules
        found = follow(document, path.head, into=path.tail is not None)
        if found is ABSENT:
            raise _lacks(document, path, "value")
        if path.tail is None:
            name = self._name(document, topic_first)
            if not name:
                raise _lacks(document, rules.sensor[0], "sensor")
            value = as_value(found, rules.sentinels)
            return [Sample(name, value, self._time(document))]
        if type(found) not in (dict, list):
            raise FormatError(f"{quoted(path.text)} needs several items, not {shown(found)}")
        own_times = rules.time.tail is not None
        own_names = any(one.tail is not None for one in rules.sensor)
        name, time = None, None if own_times else self._time(document)
        samples = []
        for key, values in self._items(document, found, path, nested):
            if own_names or name is None:
                name = self._name(document, topic_first, key) or ""
            if own_times:
                time = self._time(document, key)
            # Items with times of their own and no name are one sensor's history.
            whole = name and (own_names or (own_times and type(key) is int))
            for below, value in values:
                if not below:
                    sensor = name if whole else self._within(name, str(key))
                    # A flag or a text among named items must not cost the others their message.
                    if is_value(value) or not own_names or self._is_wanted(sensor):
                        samples.append(Sample(sensor, as_value(value, rules.sentinels), time))
                    continue
                sensor = ""
                try:
                    steps = below if whole else (key, *below)
                    sensor = self._within(name, ".".join(map(str, steps)))
                    samples.append(Sample(sensor, as_value(value, rules.sentinels), time))
                except FormatError:
                    # A nested extra that the site does not use must not cost it the whole message.
                    if self._is_wanted(sensor):
                        raise
        if found and not samples and not optional:
            raise _lacks(document, path, "value")
        return samples

    def _items(
        self, document: Any, found: Any, path: JsonPath, nested: bool
    ) -> Iterator[tuple[Key, list[tuple[tuple[Key, ...], Any]]]]:
        """Each key of `found` that has values, and those values with their steps below the key."""
        rules = self.format._rules
        labels = [one for one in (rules.time, *rules.sensor) if one.tail != ()]
        beside = {one.head[-1] for one in labels if one.head and one.head[:-1] == path.head}
        for key in found if type(found) is dict else range(len(found)):
            if path.tail:
                if (item := path.find(document, key)) is not ABSENT:
                    yield key, [((), item)]
            elif is_value(item := found[key]):
                if key not in beside:
                    yield key, [((), item)]
            elif nested:
                steps, taken = path.steps(key), [one.steps(key) for one in labels]
                below = leaves(item, len(steps))
                if values := [one for one in below if (*steps, *one[0]) not in taken]:
                    yield key, values

    def _name(self, document: Any, topic_first: bool, key: Key | None = None) -> str | None:
        """The sensor or device that the message or the topic names, if either does."""
        format = self.format
        if topic_first and self.named is not None and not format.sensor:
            return self.named
        parts = []
        for path in format._rules.sensor:
            if (part := path.find(document, key)) is not ABSENT:
                parts.append(as_name(part))
            elif format.sensor:
                raise _lacks(document, path, "sensor")
            else:
                return self.named
        return self._joined(parts)

    def _within(self, device: str, name: str) -> str:
        return self._joined([device, name]) if device else as_name(name)

    def _joined(self, parts: list[str]) -> str:
        """The parts as one name. The first is a device, which `sensors` may rename."""
        if len(parts) == 1:
            return parts[0]
        names, name = self.format.sensors, "/".join(parts)
        if name not in names and parts[0] in names:
            name = "/".join([names[parts[0]], *parts[1:]])
        return as_name(name)

    def _time(self, document: Any, key: Key | None = None) -> float | None:
        path = self.format._rules.time
        time = path.find(document, key)
        if time is not ABSENT:
            return self._as_time(time)
        if self.format.time:
            raise _lacks(document, path, "time")
        return None

    def _as_time(self, time: Any) -> float | None:
        return as_time(time, self.format.time_unit, self.format._rules.zone, self.received)


def _lacks(document: Any, path: JsonPath, what: str) -> FormatError:
    lack = f"the message has no {what} at {quoted(path.text)}"
    if type(document) is not dict or not document:
        return FormatError(f"{lack}; it is {shown(document)}")
    presets = [preset for key, preset in _TELLTALES.items() if key in document]
    is_default = any(path.text in paths[:2] for paths in PATHS.values())
    guess = f'; it has the shape of preset = "{presets[0]}"' if presets and is_default else ""
    return FormatError(f"{lack}; its keys are {listed(document, 6)}{guess}")
