"""The ways a time is written. Times leave this package as seconds since 1970, in UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from ..errors import FormatError, quoted
from ..options import DateOrder

TimeUnit = Literal["auto", "s", "ms", "us", "ns"]

# 1973 in seconds. A smaller number is a count from some other start, such as the last reboot.
EARLIEST_EPOCH = 1e8
_LATEST_EPOCH = 1e11
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
# Only abbreviations that mean one thing worldwide, in hours east of Greenwich.
_ABBREVIATIONS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_PART = r"(\d{1,4}|[^\W\d_]{3,10})(?:st|nd|rd|th)?"
_WRITTEN = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"{_PART}([-/., ]{{1,2}}){_PART}[-/., ]{{1,2}}{_PART}\.?"
    r"(?:(?:T|_|,? (?:at )?)(\d{1,2})[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?"
    r" ?(?:([ap])\.?m\.?)? ?(\S+)?)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:|$)|\d{8}T\d{4}")
_COMPACT = re.compile(r"((?:19|20)\d{6})[ _]?(\d{4}|\d{6})?")


@lru_cache(maxsize=64)
def time_zone(name: str) -> tzinfo:
    """The time zone with this name. Raises FormatError if there is none.

    Args:
        name: An IANA name such as "Europe/Paris", an offset such as "+01:00" or "UTC-5", or one of
            Z, UTC, GMT, CET, CEST, MEZ and MESZ. "CET" follows summer time, as the IANA zone does.
            The other abbreviations are fixed offsets.
    """
    try:
        # The zone named CET follows summer time. Written after a time, CET is always +01:00.
        return ZoneInfo(name) if name == "CET" else _fixed_zone(name) or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise FormatError(
            f"{quoted(name)} is not a time zone; write a name such as Europe/Paris, "
            "or an offset such as +01:00"
        ) from None


def parse_time(text: str, timezone: str | None = None) -> float:
    """A date and time as seconds since 1970, UTC.

    Args:
        text: Such as "2026-03-01T10:00:00Z" or "1 March 2026 10:00". A date alone is the midnight
            that starts it. An ambiguous date, such as "01/02/2026", raises FormatError.
        timezone: The zone of a time that states none, as `time_zone` takes it. Default: UTC.
    """
    moments = set(datetimes(text.strip()).values())
    if len(moments) != 1:
        fault = "could have the day or the month first" if moments else "is not a time"
        raise FormatError(f"{quoted(text)} {fault}; write it as 2026-03-01T10:00:00Z")
    moment = moments.pop()
    return moment.replace(tzinfo=moment.tzinfo or time_zone(timezone or "UTC")).timestamp()


def from_epoch(count: float, unit: TimeUnit = "auto") -> float | None:
    """Seconds from a count since 1970, or None if that is not from 1e8 s (1973) up to 1e11 s.

    With "auto" the size of the count gives its unit, since the units' ranges do not overlap.
    """
    for per_second in _PER_SECOND.values() if unit == "auto" else (_PER_SECOND[unit],):
        if EARLIEST_EPOCH * per_second <= count < _LATEST_EPOCH * per_second:
            return count / per_second
    return None


def datetimes(text: str, every_order: bool = False) -> dict[DateOrder, datetime]:
    """What the text means under each order of day, month and year that fits it.

    25/03/14 is tried with its year first only with `every_order`, or if nothing else fits.
    """
    try:
        if _ISO.match(text):
            return {"ymd": datetime.fromisoformat(text)}
        if compact := _COMPACT.fullmatch(text):
            return {"ymd": datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")}
    except ValueError:
        pass
    written = _WRITTEN.fullmatch(" ".join(text.split())) if len(text) < 80 else None
    if not written:
        return {}
    first, separator, second, third, *clock, zone_name = written.groups()
    zone = _fixed_zone(zone_name) if zone_name else None
    since_midnight = _since_midnight(*clock)
    if since_midnight is None or (zone_name and not zone):
        return {}
    candidates: dict[DateOrder, tuple[str, str, str]] = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
    }
    short_year = every_order or separator == "-" or (separator == "/" and first > "31")
    if len(first) == 4 or (short_year and second.isdigit()):
        candidates["ymd"] = (first, second, third)
    return {
        order: day + since_midnight
        for order, parts in candidates.items()
        if (day := _day(*parts, zone))
    }


def _fixed_zone(name: str) -> tzinfo | None:
    if (hours := _ABBREVIATIONS.get(name.upper())) is not None:
        return timezone(timedelta(hours=hours)) if hours else UTC
    offset = _OFFSET.fullmatch(name)
    if not offset or int(offset[2]) > 14:
        return None
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(size if offset[1] == "+" else -size)


def _day(year: str, month: str, day: str, zone: tzinfo | None) -> datetime | None:
    if not (year.isdecimal() and len(year) in (2, 4) and day.isdecimal() and len(day) <= 2):
        return None
    named = (n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, month.lower()))
    number = int(month) if month.isdecimal() else next(named, 0)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    if not 1000 <= century + int(year) < 9999:
        return None
    try:
        return datetime(century + int(year), number, int(day), tzinfo=zone)
    except ValueError:
        return None


def _since_midnight(
    hour: str | None, minute: str, second: str | None, fraction: str | None, half: str | None
) -> timedelta | None:
    if hour is None:
        return timedelta()
    hours, minutes, seconds = int(hour), int(minute), float(f"{second or 0}.{fraction or 0}")
    if minutes > 59 or seconds >= 61 or (half and hours > 12):
        return None
    if half:
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    elapsed = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    # Loggers write midnight as 24:00 of the day that ends.
    return elapsed if elapsed <= timedelta(days=1) else None
