"""The site's local time. Whatever is stored is in UTC, and is converted as it is shown."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, tzinfo

_ZONE: ContextVar[tzinfo] = ContextVar("zone", default=UTC)
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d(?::\d\d)?) UTC(?![+-])")


@contextmanager
def shown_in(zone: tzinfo) -> Iterator[None]:
    """Pages and pictures that are made meanwhile show their times in this zone."""
    token = _ZONE.set(zone)
    try:
        yield
    finally:
        _ZONE.reset(token)


def local(time: float) -> datetime:
    return datetime.fromtimestamp(time, _ZONE.get())


def offset(time: float) -> str:
    """Such as "UTC+01:00", or just "UTC"."""
    text = f"{local(time):%z}"
    return f"UTC{text[:3]}:{text[3:5]}".removesuffix("+00:00")


def spelt(time: float) -> str:
    return f"{local(time):%Y-%m-%d %H:%M:%S}".removesuffix(":00") + f" {offset(time)}"


def localised(message: str, zone: tzinfo | None = None) -> str:
    """A stored message, with its times in local time."""

    def converted(found: re.Match[str]) -> str:
        try:
            return spelt(datetime.fromisoformat(found[1]).replace(tzinfo=UTC).timestamp())
        except (ValueError, OverflowError):  # in somebody's note
            return found[0]

    with shown_in(zone or _ZONE.get()):
        return _MOMENT.sub(converted, message)
