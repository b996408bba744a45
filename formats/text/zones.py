"""Find the time zone that a header, a title or a cell states."""

import re
from collections.abc import Iterable

from .numbers import says_no_value

ZONE_WORDS = r"time.?zone|tz|(?:utc|gmt).?offset|zeitzone|fuseau(?: horaire)?|zona horaria"

_REGIONS = "Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US"
_ZONE = re.compile(
    rf"\b(?:{_REGIONS})(?:/[A-Z][\w+-]+)+"
    r"|(?<![A-Za-z])(?i:UTC|GMT)(?: ?[+-] ?\d+(?:[:.]\d+)?|(?![A-Za-z]))"
    r"|\b(?:CES?T|MES?Z)\b|(?<![\w:])[+-]\d\d?:\d\d\b"
)
# These mean different things in different countries, or are used loosely for summer time.
_DOUBTFUL = re.compile(r"\b(?:[ECMP][SD]T|[BIJ]ST|[EW]ES?T|(?:A[ECW]|NZ|AK)[SD]T)\b")
_KEYED = re.compile(rf"\b(?:{ZONE_WORDS})(?: offset)?\b[\s:=,;\"]*(.*)", re.IGNORECASE)
_TIME_OFFSET = re.compile(r"\btime.?offset[\s:=,;\"]*([+-]?)(\d\d?:\d\d)\b", re.IGNORECASE)
_HOURS = re.compile(r"(?:UTC|GMT)?([+-]?)(\d\d?)(?:[.,](\d+))?h?", re.IGNORECASE)


def zone_in(text: str) -> str | None:
    """The zone within a longer text, such as `Time (UTC+1)`."""
    found = _ZONE.search(text.replace("−", "-")) or _DOUBTFUL.search(text)
    return _spelt(found[0]) if found else None


def is_zone(cell: str) -> bool:
    return _ZONE.fullmatch(cell) is not None or is_doubtful(cell)


def is_doubtful(zone: str) -> bool:
    return _DOUBTFUL.fullmatch(zone) is not None


def zone_of(cell: str) -> str | None:
    """The zone in a cell that is meant to hold one. The name may prove unknown."""
    if says_no_value(cell) or cell.casefold() in ("n", "local"):
        return None
    return zone_in(cell) or _spelt(cell)


def zone_above(lines: Iterable[str]) -> str | None:
    """The zone in the lines above a table. That of a single time, as of the export, is not."""
    loose = unknown = None
    for line in lines:
        if offset := _TIME_OFFSET.search(line):
            return f"{offset[1] or '+'}{offset[2]}"
        if (keyed := _KEYED.search(line)) and (zone := zone_of(keyed[1].strip(' ",;\t'))):
            if zone_in(zone) or re.fullmatch(r"[+-]\d{4}|Z", zone):
                return zone
            unknown = unknown or zone
        if not re.search(r"(?<![+\d-])\d\d?:\d\d", line) and (found := _ZONE.search(line)):
            loose = loose or _spelt(found[0])
    return loose or unknown


def _spelt(zone: str) -> str:
    """Turn a count of hours, such as 5.5, into an offset."""
    close = re.sub(r" ?([+-]) ?", r"\1", zone)
    if hours := _HOURS.fullmatch(close):
        minutes = round(60 * float(f"0.{hours[3] or 0}"))
        return f"{hours[1] or '+'}{int(hours[2]):02}:{minutes:02}"
    return close
