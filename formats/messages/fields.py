"""One field of a message as a value, a time or a name."""

import json
import math
import re
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from ..errors import FormatError, quoted
from ..text.numbers import meanings, says_no_value
from ..text.times import TimeUnit, datetimes, from_epoch

MAX_NAME = 256

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Sample(NamedTuple):
    """One reading in a message.

    Attributes:
        sensor: The sensor's name, after any renaming by `PayloadFormat.sensors`.
        value: The number, or None if the sender said "no value".
        time: Seconds since 1970, UTC, or None if the message gives no time.
    """

    sensor: str
    value: float | None
    time: float | None


class Label(str):
    """Text that may name a sensor but is never a value, such as a tag of line protocol."""

    __slots__ = ()


def shown(field: Any) -> str:
    if type(field) in (dict, list):
        return "an object" if type(field) is dict else "a list"
    return quoted(field) if isinstance(field, str) else json.dumps(field)[:40]


def is_value(field: Any) -> bool:
    """Whether the field is meant as a measurement, and not as a label, a flag or a structure."""
    if type(field) is str:
        return bool(meanings(field.strip())) or says_no_value(field.strip())
    return field is None or type(field) in (float, int)


def as_value(field: Any, sentinels: frozenset[float]) -> float | None:
    if type(field) is float:
        number = field
    elif field is None:
        return None
    elif type(field) is int and abs(field) < 1e300:
        number = float(field)
    elif type(field) is str and len(field) < 400:
        number = _from_text(field.strip())
    else:
        raise FormatError(f"the value is {shown(field)}, not a number")
    return number if math.isfinite(number) and number not in sentinels else None


def as_time(field: Any, unit: TimeUnit, zone: tzinfo, received: float) -> float | None:
    if field is None or field == "":
        return None
    count = field
    if isinstance(field, str) and len(field) < 80:
        if moments := datetimes(field.strip()):
            count, unit = _seconds(field, set(moments.values()), zone, received), "s"
        else:
            count = meanings(field.strip()).get("point")
    if isinstance(count, float | int) and (time := from_epoch(count, unit)) is not None:
        return time
    counts = "s, ms, µs or ns" if unit == "auto" else unit
    raise FormatError(
        f"the time is {shown(field)}, which is not a plausible ISO 8601 time or count of {counts} "
        "since 1970; is the sender's clock set?"
    )


def as_name(field: Any) -> str:
    if type(field) is int or isinstance(field, str):
        name = str(field)
        if 0 < len(name) <= MAX_NAME and not _CONTROLS.search(name):
            return name
    raise FormatError(
        f"the sensor is {shown(field)}, not a printable name of 1 to {MAX_NAME} characters"
    )


def _from_text(text: str) -> float:
    found = meanings(text)
    if "," in text and len(found) == 2:
        raise FormatError(
            f"the value {quoted(text)} could be {found['comma']:g} or {found['point']:g}; "
            "send it with a decimal point"
        )
    if found:
        return next(iter(found.values()))
    if says_no_value(text):
        return math.nan
    raise FormatError(f"the value is {quoted(text)}, not a number")


def _seconds(text: str, moments: set[datetime], zone: tzinfo, received: float) -> float:
    moment = moments.pop()
    if moments:
        raise FormatError(
            f"the time {quoted(text)} could have the day or the month first; "
            "send it as 2026-03-01T10:00:00Z"
        )
    if moment.tzinfo:
        return moment.timestamp()
    # When summer time ends, one hour occurs twice. Take the time that is nearer to the arrival.
    twice = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return min(twice, key=lambda time: abs(time - received))
