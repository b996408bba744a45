"""What comes out of a cycle."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ...estimation.history.memory import ComparedByValue
from .array import Floats
from .state import News, Notification, State

Record = dict[str, Any]

CHANNELS = ("value", "expected", "margin", "departure", "change")
"""What every trace holds. The margin is half the width of the expected band, the departure is the
value less the expected, and the change is since the baseline."""


def rate_channel(per: float) -> str:
    """The channel of the change in so many seconds, which a limit on the rate adds."""
    return f"rate {per:.15g}"


@dataclass(frozen=True, eq=False)
class Trace(ComparedByValue):
    """What each sensor read in one cycle, and what was expected of it, in the values' unit.

    `table` has a row for each of the `channels` and a column for each of the `ids`: the sensors,
    then the covariates. NaN is unknown. The next cycle is `every` seconds later.
    """

    time: float
    every: float
    ids: tuple[str, ...]
    channels: tuple[str, ...]
    table: Floats
    sensitivity: Record | None = None

    def of(self, channel: str) -> dict[str, float]:
        """The channel's known values, by id."""
        row = self.table[self.channels.index(channel)]
        return {self.ids[i]: float(row[i]) for i in np.flatnonzero(np.isfinite(row))}


@dataclass(frozen=True)
class Outcome:
    """Everything that one cycle changes. It is stored whole or not at all.

    The `notifications` tell all of the `news`. A receiver may get only some of it.
    """

    array: str
    time: float
    state: State
    assessment: Record | None = None
    events: tuple[Record, ...] = ()
    notifications: tuple[Notification, ...] = ()
    trace: Trace | None = None
    news: tuple[News, ...] = ()


def edit_record(array: str, time: float, what: str, sensors: Sequence[str] = ()) -> Record:
    return {
        "type": "edit",
        "array": array,
        "time": iso(time),
        "state": "edited",
        "sensors": list(sensors),
        "message": f"{array}: after an edit of the site file, {what}.",
    }


def in_force(events: Iterable[Record]) -> list[Record]:
    """The events without the acceptances that were undone."""
    events = list(events)
    undone = {event["of"] for event in events if event["type"] == "undo"}
    return [one for one in events if one["type"] != "accept" or one["time"] not in undone]


def iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")


def seconds(text: str) -> float:
    """The time that `iso` spelt."""
    return datetime.fromisoformat(text).timestamp()
