"""The error that every reader raises, and how it quotes what it found."""

from collections.abc import Iterable


class FormatError(ValueError):
    """A file or a payload cannot be read. The message says where, why, and what to do."""


class EmptyFile(FormatError):
    """A file has no rows, as when a logger has only just begun it."""


def quoted(found: object) -> str:
    """Quote text from a file or a payload, on one line and cut to 60 characters."""
    text = " ".join(str(found)[:200].split())
    text = text if len(text) <= 60 else text[:59] + "…"
    return '"' + text.encode("utf-8", "replace").decode() + '"'


def listed(names: Iterable[object], most: int = 8) -> str:
    names = list(names)
    shown = ", ".join(map(quoted, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def place(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{round(value, 7) + 0.0:.10g}" for value in point) + ")"
