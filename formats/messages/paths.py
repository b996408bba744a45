"""Paths into a JSON document: `object.tilt`, `data[0].v`, `a["b.c"]`, `readings[*].v`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import FormatError, quoted
from .documents import opened
from .fields import MAX_NAME, is_value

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
        return follow(document, self.steps(key))

    def steps(self, key: Key | None) -> tuple[Key, ...]:
        """The steps with `key` in place of the wildcard, or those before it if there is no key."""
        return self.head if self.tail is None or key is None else (*self.head, key, *self.tail)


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


def follow(node: Any, steps: tuple[Key, ...], *, into: bool = False) -> Any:
    """The item after these steps, or ABSENT. A step may lead on into JSON inside a string.

    With `into`, the last item is opened too. What is opened replaces its string in the document,
    so that it is parsed once however many readings it holds.
    """
    for depth, step in enumerate(steps, 1):
        parent = node
        if type(node) is dict:
            step = step if type(step) is str else str(step)
            node = node.get(step, ABSENT)
        elif type(node) is list and type(step) is int and -len(node) <= step < len(node):
            node = node[step]
        else:
            return ABSENT
        if type(node) is str and (into or depth < len(steps)):
            node = _open_in_place(parent, step, depth)
    return node


def _open_in_place(parent: Any, step: Key, depth: int) -> Any:
    parent[step] = opened(parent[step], depth)
    return parent[step]


def leaves(node: Any, depth: int, room: int = MAX_NAME) -> Iterator[tuple[tuple[Key, ...], Any]]:
    """Each value at or below a node that lies `depth` deep, with the steps to it.

    Branches whose steps would take more than `room` characters cannot be names, and are left out.
    """
    if is_value(node):
        yield (), node
        return
    with suppress(FormatError):  # A remark may start with a bracket too.
        node = opened(node, depth)
    if type(node) in (dict, list):
        for key in node if type(node) is dict else range(len(node)):
            if (left := room - len(str(key)) - 1) >= 0:
                for steps, value in leaves(node[key], depth + 1, left):
                    yield (key, *steps), value
