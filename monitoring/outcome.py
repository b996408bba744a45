"""What comes out of a cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from .state import Notification, State

Record = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """Everything that one cycle changes. It is stored whole or not at all."""

    array: str
    time: float
    state: State
    assessment: Record | None = None
    events: tuple[Record, ...] = ()
    notifications: tuple[Notification, ...] = ()


def edit_record(array: str, time: float, what: str, sensors: Sequence[str] = ()) -> Record:
    return {
        "type": "edit",
        "array": array,
        "time": iso(time),
        "state": "edited",
        "sensors": list(sensors),
        "message": f"{array}: after an edit of the site file, {what}.",
    }


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
