"""Read InfluxDB's line protocol, so that JSON paths can address each line as a flat object."""

import re
from collections.abc import Iterator
from typing import Any

from ..errors import FormatError, quoted
from .fields import Label

_KEY = r"(?:[^\\,= \r\n]|\\[^\r\n])++"
_TAG_VALUE = r"(?:[^\\, \r\n]|\\[^\r\n])++"
_FIELD_VALUE = r'"(?:[^"\\]|\\.)*+"|[^", \r\n]++'
_FIELD = rf"{_KEY}=(?:{_FIELD_VALUE})"
_LINE = re.compile(
    rf"(?P<measurement>{_TAG_VALUE})(?P<tags>(?:,{_KEY}={_TAG_VALUE})*+) ++"
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: ++(?P<time>-?[0-9]{{1,19}}))?[ \t]*+(?:[\r\n]|\Z)",
    re.DOTALL,
)
_TAGS = re.compile(rf",({_KEY})=({_TAG_VALUE})")
_FIELDS = re.compile(rf"({_KEY})=({_FIELD_VALUE}),?", re.DOTALL)
_BETWEEN = re.compile(r"(?:\s++|#[^\r\n]*+)*+")
_NUMBER = re.compile(
    r"([-+]?[0-9]++)[iu]|([-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|nan|inf))",
    re.IGNORECASE | re.ASCII,
)
_FLAGS = {"t": True, "true": True, "f": False, "false": False}
_ESCAPED_IN_NAME = re.compile(r"\\([,= ])")
_ESCAPED_IN_TEXT = re.compile(r'\\(["\\])')


def points(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each line's series, and its tags, fields, "measurement" and "time" as one object."""
    at = 0
    while (at := _skip(text, at)) < len(text):
        line = _LINE.match(text, at)
        try:
            if not line:
                raise FormatError(
                    f"{quoted(text[at : at + 200].splitlines()[0])} is not line protocol; "
                    "write it like strain,sensor=s1 value=1.5 1772359200000000000"
                )
            yield line["measurement"] + "".join(sorted(_tags(line))), _point(line)
        except FormatError as error:
            number = text.count("\n", 0, at) + 1
            raise FormatError(f"line {number}: {error}") from None
        at = line.end()


def _skip(text: str, at: int) -> int:
    blank = _BETWEEN.match(text, at)
    return blank.end() if blank else at


def _tags(line: re.Match[str]) -> Iterator[str]:
    return (tag[0] for tag in _TAGS.finditer(line["tags"]))


def _point(line: re.Match[str]) -> dict[str, Any]:
    pairs: list[tuple[str, Any]] = [
        *((key, Label(_name(tag))) for key, tag in _TAGS.findall(line["tags"])),
        *((key, _field(key, value)) for key, value in _FIELDS.findall(line["fields"])),
        *([("time", int(line["time"]))] if line["time"] else []),
    ]
    point: dict[str, Any] = {}
    for key, value in pairs:
        if (name := _name(key)) in point:
            raise FormatError(f"{quoted(name)} occurs twice; rename the tag or the field")
        point[name] = value
    point.setdefault("measurement", Label(_name(line["measurement"])))
    return point


def _name(text: str) -> str:
    return _ESCAPED_IN_NAME.sub(r"\1", text) if "\\" in text else text


def _field(key: str, text: str) -> int | float | bool | str:
    if text[0] == '"':
        return _ESCAPED_IN_TEXT.sub(r"\1", text[1:-1])
    if len(text) < 400 and (number := _NUMBER.fullmatch(text)):
        return int(number[1]) if number[1] else float(number[2])
    if text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    raise FormatError(
        f"the field {quoted(key)} is {quoted(text)}; send a number, true, false or text in quotes"
    )
