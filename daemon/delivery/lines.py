"""InfluxDB line protocol. Every number is a float, and every time is in nanoseconds."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

_IN_NAMES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_IN_TEXT = str.maketrans({"\\": "\\\\", '"': r"\"", "\n": " ", "\r": " "})
_LONGEST_TEXT = 10_000


class InfluxPoint(NamedTuple):
    measurement: str
    tags: dict[str, str]
    fields: dict[str, float | str]


def _series(measurement: str, tags: Mapping[str, str]) -> str:
    # Names have passed `name_fault`, so they hold no backslash or line break.
    pairs = (f"{key}={tags[key].translate(_IN_NAMES)}" for key in sorted(tags) if tags[key])
    return ",".join((measurement, *pairs))


def line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, float | str | None], micros: int
) -> str | None:
    """One line, without the fields that are None or not finite. None if no field is left."""
    pairs = [
        f'{key}="{value[:_LONGEST_TEXT].translate(_IN_TEXT)}"'
        if isinstance(value, str)
        else f"{key}={float(value)!r}"
        for key, value in fields.items()
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    ]
    return f"{_series(measurement, tags)} {','.join(pairs)} {micros * 1000}" if pairs else None


@lru_cache(maxsize=20_000)
def _reading_series(site: str, array: str, sensor: str) -> str:
    return _series("reading", {"site": site, "array": array, "sensor": sensor})


def reading_line(site: str, array: str, sensor: str, micros: int, value: float) -> str:
    return f"{_reading_series(site, array, sensor)} value={value!r} {micros * 1000}"
