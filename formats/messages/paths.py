"""Paths into a JSON document: `object.tilt`, `data[0].v`, `a["b.c"]`, `readings[*].v`."""

import re
from dataclasses import dataclass
from typing import Any

from ..errors import FormatError, quoted

Key = str | int

ABSENT: Any = object()

_STEP = re.compile(
    r"""(?:^|\.)(?P<name>[^.\[\]]+)|\.?\[(?:(?P<index>-?\d{1,9}|\*)|(["'])(?P<quoted>.*?)\3)\]"""
)


@dataclass(frozen=True)
class JsonPath:
    """The steps before the wildcard, and those after it (`None` if there is no wildcard)."""

    text: str
    head: tuple[Key, ...]
    tail: tuple[Key, ...] | None

    def find(self, document: Any, key: Key | None = None) -> Any:
        """The item at this path, with `key` in place of its wildcard. ABSENT if there is none."""
        found = follow(document, self.head)
        return found if self.tail is None or key is None else follow(found, (key, *self.tail))


def parse_path(text: str) -> JsonPath:
    rest = re.sub(r"^\$(?=$|[.\[])", "", text.strip())
    parts: list[list[Key]] = [[]]
    at = 0
    while at < len(rest) and (step := _STEP.match(rest, at)):
        at = step.end()
        if "*" in (step["name"], step["index"]):
            parts.append([])
        else:
            parts[-1].append(
                int(step["index"]) if step["index"] else step["name"] or step["quoted"]
            )
    if at < len(rest) or not text.strip():
        raise FormatError(
            f'{quoted(text)} is not a JSON path; write it as object.tilt, data[0].v or a["b.c"]'
        )
    if len(parts) > 2:
        raise FormatError(f"{quoted(text)} has more than one *; a path can have only one")
    return JsonPath(text, tuple(parts[0]), tuple(parts[1]) if parts[1:] else None)


def follow(node: Any, steps: tuple[Key, ...]) -> Any:
    for step in steps:
        if type(node) is dict:
            node = node.get(step, ABSENT)
        elif type(node) is list and type(step) is int and -len(node) <= step < len(node):
            node = node[step]
        else:
            return ABSENT
    return node
