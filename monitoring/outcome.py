"""What comes out of a cycle."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ..config.watch import Severity
from .state import State

Record = dict[str, Any]


class Notification(NamedTuple):
    severity: Severity
    title: str
    body: str


@dataclass(frozen=True)
class Outcome:
    """Everything that one cycle changes. It is stored whole or not at all."""

    array: str
    time: float
    state: State
    assessment: Record | None = None
    events: tuple[Record, ...] = ()
    notifications: tuple[Notification, ...] = ()


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
