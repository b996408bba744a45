"""From a payload's bytes to text and to JSON, within the limits of size and depth."""

import json
import re
from itertools import accumulate
from typing import Any

from ..errors import FormatError

MAX_PAYLOAD = 256 * 1024
MAX_DEPTH = 32

_STRINGS = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKETS = re.compile(r"[\[\]{}]")
_OPENING = re.compile(r"\s*[\[{]")
_decode = json.JSONDecoder().decode


def as_text(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD:
        raise FormatError(f"the payload is {len(payload):,} bytes; the limit is {MAX_PAYLOAD:,}")
    try:
        # Firmware in C often sends the NUL that ends its string.
        text = payload.decode().strip(" \t\r\n\0\ufeff")
    except UnicodeDecodeError:
        raise FormatError("the payload is not UTF-8 text") from None
    if not text:
        raise FormatError("the payload is empty")
    return text


def parse_json(text: str, depth: int = 0, what: str = "the JSON") -> Any:
    """The document in `text`, which lies `depth` levels inside another. Errors call it `what`."""
    if depth + text.count("[") + text.count("{") > MAX_DEPTH:
        brackets = _BRACKETS.findall(_STRINGS.sub("", text))
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
        if any(depth + inner > MAX_DEPTH for inner in depths):
            raise FormatError(f"{what} is nested more than {MAX_DEPTH} deep")
    try:
        return _decode(text)
    except json.JSONDecodeError as error:
        raise FormatError(f"{what} is broken at character {error.pos + 1}: {error.msg}") from None
    except ValueError:
        raise FormatError(f"{what} holds a number with thousands of digits") from None


def opened(node: Any, depth: int) -> Any:
    """The object or list that a string holds as JSON. Any other node is returned as it is."""
    if type(node) is str and _OPENING.match(node):
        return parse_json(node, depth, "the JSON inside a string")
    return node
