"""Decode the formats that need no JSON paths: SenML, Campbell's, and lists of named values."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..errors import FormatError, quoted
from ..text.times import from_epoch
from .fields import MAX_NAME, Sample, as_name, as_value, is_value, shown
from .paths import follow

# RFC 8428, section 4.5.3: a smaller time is relative to now.
_SENML_ABSOLUTE = 2**28
_SENML_VERSION = 10


def senml(
    pack: Any, sensor: str | None, received: float, sentinels: frozenset[float]
) -> Iterator[Sample]:
    """The samples in a pack. Base fields carry forward, and records without "v" are skipped."""
    if type(pack) is not list or not all(type(record) is dict for record in pack):
        raise FormatError("a SenML pack is a list of objects, and this is not")
    base_name, base_time, base_value = "", 0.0, 0.0
    for record in pack:
        if demand := next((key for key in record if key.endswith("_")), None):
            raise FormatError(f"the SenML field {quoted(demand)} must be understood, and is not")
        if _senml_number(record, "bver", 0) > _SENML_VERSION:
            raise FormatError(f"SenML versions after {_SENML_VERSION} are not understood")
        base_name = _senml_text(record, "bn", base_name)
        base_time = _senml_number(record, "bt", base_time)
        base_value = _senml_number(record, "bv", base_value)
        if "v" not in record:
            continue
        name = base_name + _senml_text(record, "n", "") or sensor
        if not name:
            raise FormatError('a SenML record has no name ("bn" or "n"), and the topic gives none')
        value = as_value(record["v"], sentinels)
        if value is not None and base_value:
            value = as_value(base_value + value, frozenset())
        time = base_time + _senml_number(record, "t", 0.0)
        resolved = from_epoch(time if time >= _SENML_ABSOLUTE else received + time)
        if time and resolved is None:
            raise FormatError(f"the SenML time {time:g} is out of range")
        yield Sample(as_name(name), value, resolved if time else None)


def named_values(message: Any) -> list[tuple[str, Any, Any]]:
    """Each name and value under "values" or "metrics", and the item that may hold its own time."""
    if type(message) is not dict or "value" in message:
        return []
    found = message.get("values", message.get("metrics"))
    if type(found) is dict:
        return [(as_name(name), value, {}) for name, value in found.items()]
    items = [item for item in found if type(item) is dict] if type(found) is list else []
    return [(as_name(i["name"]), i["value"], i) for i in items if "name" in i and "value" in i]


class LoggerTable(NamedTuple):
    """Records of a Campbell logger.

    Attributes:
        ids: What the logger calls itself: its station name and serial number, or its loggerID.
        fields: The names of the columns.
        records: Each record's time, and its value for each field.
    """

    ids: tuple[str, ...]
    fields: list[str]
    records: list[tuple[Any, list[Any]]]

    def samples(
        self, as_time: Callable[[Any], float | None], sentinels: frozenset[float]
    ) -> Iterator[Sample]:
        """Each field is a sensor, and text is skipped. `as_time` reads a record's time."""
        for stamp, values in self.records:
            time = as_time(stamp)
            for name, value in zip(self.fields, values, strict=True):
                if is_value(value):
                    yield Sample(name, as_value(value, sentinels), time)


def campbell(message: Any) -> LoggerTable:
    """The table in a message of CSIJSON or GeoJSON, whichever it is."""
    if type(message) is dict and "head" not in message:
        # Campbell's manual spells the key both ways.
        for key in ("properties", "Properties"):
            if key in message:
                return _geojson(message[key])
    fields, records = follow(message, ("head", "fields")), follow(message, ("data",))
    if type(fields) is not list or type(records) is not list:
        raise FormatError(
            "CSIJSON has the lists head.fields and data, GeoJSON has properties; this is neither"
        )
    if not all(type(field) is dict for field in fields):
        raise FormatError("a CSIJSON field is not an object with a name")
    names = [as_name(field.get("name")) for field in fields]
    rows = []
    for record in records:
        values = follow(record, ("vals",))
        if type(values) is not list or len(values) != len(names):
            raise FormatError(f"a CSIJSON record does not have the {len(names)} vals of its head")
        rows.append((record.get("time"), values))
    ids = _ids(follow(message, ("head", "environment")), "station_name", "serial_no")
    return LoggerTable(ids, names, rows)


def _geojson(properties: Any) -> LoggerTable:
    names, rows = (follow(properties, (key,)) for key in ("observationNames", "observations"))
    if type(names) is not list or type(rows) is not dict:
        raise FormatError(
            "Campbell's GeoJSON has the list properties.observationNames and the object "
            "properties.observations, and this has not"
        )
    for time, values in rows.items():
        if type(values) is not list or len(values) != len(names):
            raise FormatError(
                f"the observation at {quoted(time)} does not have one value for each of the "
                f"{len(names)} observationNames"
            )
    return LoggerTable(_ids(properties, "loggerID"), [*map(as_name, names)], [*rows.items()])


def _ids(node: Any, *keys: str) -> tuple[str, ...]:
    found = (follow(node, (key,)) for key in keys)
    return tuple(str(one)[:MAX_NAME] for one in found if type(one) in (str, int) and one != "")


def _senml_number(record: dict[str, Any], key: str, default: float) -> float:
    if key not in record:
        return default
    number = as_value(record[key], frozenset()) if is_value(record[key]) else None
    if number is None:
        raise FormatError(f'the SenML field "{key}" is {shown(record[key])}, not a number')
    return number


def _senml_text(record: dict[str, Any], key: str, default: str) -> str:
    text = record.get(key, default)
    if type(text) is not str:
        raise FormatError(f'the SenML field "{key}" is {shown(text)}, not text')
    return text
